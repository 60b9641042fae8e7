"""Libraries, flag lists, sensor files and stand positions, however they were saved."""

from pathlib import Path

import numpy as np
import pytest

from fieldproc.formats.exports.spreadsheet import original_text, safe_cell
from fieldproc.formats.instruments.sensor_file import read_sensor, sensor_text
from fieldproc.formats.libraries.library_file import extend_library, library_text, read_library
from fieldproc.formats.settings_file import read_settings
from fieldproc.formats.tables.flag_list import read_flags
from fieldproc.formats.tables.numbers import parse_number
from fieldproc.formats.tables.stand_positions import read_positions
from fieldproc.formats.text import read_text
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.errors import InputError
from fieldproc.model.flag import Flag
from fieldproc.model.library import Library
from fieldproc.model.sensor import built_in_sensors
from support import saved_as

GOLDEN = Path(__file__).with_name("golden")
LIBRARY = """name,class,time_ms,l1,l2,l3
Mörser,toi,0.1,12.5,4.25,4.125
Mörser,toi,1.5,1.375,0.5,0.25
nail,clutter,0.1,0.5,2.5,0.125
nail,clutter,1.5,0.001,0.25,1e-05
"""
FLAGS = "flag,easting,northing\nBö-1,598256.25,4139852.5\n007,598260.125,4139850.75\n"
VENDOR_FLAGS = """# Made by the office
/ second comment
North field
G000,SAM,Bö-1,598256.25,4139852.5,10N
G000,SBG,BG1,598200,4139800,10N
G000,SAM,007,598260.125,4139850.75,10N
"""


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file.csv"

    return save


def shouting_header(text):
    header, _, body = text.partition("\n")
    return f"{header.upper()}\n{body.replace(',toi,', ',TOI,')}".encode()


@pytest.mark.parametrize("way", [*saved_as.CSV, "capitals"])
def test_a_library_reads_the_same_however_it_was_saved(saved, way):
    mortar, nail = read_library(saved(saved_as.CSV.get(way, shouting_header)(LIBRARY))).items
    assert [(item.name, item.toi) for item in (mortar, nail)] == [("Mörser", True), ("nail", False)]
    assert mortar.times_s.tolist() == pytest.approx([1e-4, 1.5e-3])
    assert mortar.polarizability.tolist() == [[12.5, 1.375], [4.25, 0.5], [4.125, 0.25]]
    assert nail.polarizability.tolist() == [[2.5, 0.25], [0.5, 0.001], [0.125, 1e-5]]


@pytest.mark.parametrize("text", [FLAGS, VENDOR_FLAGS], ids=["header", "vendor"])
@pytest.mark.parametrize("way", [*saved_as.CSV, "capitals"])
def test_a_flag_list_reads_the_same_however_it_was_saved(saved, way, text):
    assert read_flags(saved(saved_as.CSV.get(way, shouting_header)(text)), 26910) == (
        Flag("Bö-1", 598256.25, 4139852.5, 26910),
        Flag("007", 598260.125, 4139850.75, 26910),
    )


@pytest.mark.parametrize("title", ["", "North field, 3 May 2026\n", "\n  Einstellungen: Süd\n\n"])
def test_settings_may_have_a_title_and_decimal_commas(saved, title):
    text = "[analysis]\nclearance_depth_m = 1,25  # m\nmodel_error=0,030\n[screening]\ngps_quality = [4,5]\n"
    settings = read_settings(saved(title + text))
    assert (settings.analysis.clearance_depth_m, settings.analysis.model_error) == (1.25, 0.03)
    assert list(settings.screening.gps_quality) == [4, 5]


@pytest.mark.parametrize("way", saved_as.ANY_TEXT)
def test_a_sensor_file_reads_the_same_however_it_was_saved(saved, way):
    sensor = built_in_sensors()["mpv2"]
    assert read_sensor(saved(saved_as.ANY_TEXT[way](sensor_text(sensor, "geprüft")))) == sensor


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_library, LIBRARY.replace("4.25", "lots"), "line 2: l2 is 'lots', not a number"),
        (read_library, LIBRARY.replace("1.375", "-1"), "line 3: l1 is -1; it must be above zero"),
        (read_library, LIBRARY.replace("12.5", "12,5"), "line 2: 7 cells under a header of 6"),
        (read_library, LIBRARY.replace("clutter", "junk"), "line 4: class is 'junk'"),
        (read_library, LIBRARY.replace(",l3", ",l4"), "line 1: the header lacks the column l3"),
        (read_library, LIBRARY.replace("1.5,", "1500,"), "line 3: time_ms is 1500; is it in microseconds"),
        (read_library, LIBRARY.replace("nail", '"nail', 1), "line 4: a cell never ends"),
        (read_library, b"PK\x03\x04\0\0", "save it from the spreadsheet as CSV"),
        (read_library, b"\x89HDF\r\n\x1a\n\0", "fieldproc library import"),
        (read_flags, "flag;easting;northing\nA;1.234;5.678\n", "line 2: easting_m is 1.234, which may be"),
        (read_flags, FLAGS.replace("Bö", "\u0424\u043b\u0430\u0433").encode("cp1251"), "save it as UTF-8"),
        (read_flags, FLAGS.encode() + b"\xeb,1,2", "save it as UTF-8"),
        (read_flags, FLAGS + "Total,1196516,8279703\n", "line 4: Total looks like"),
        (read_positions, "flag,depth_m\nA,35\n", "line 2: the item lies over 3 m away"),
        (read_sensor, "name = 'x'\nnominal_current_a = 6,500\n", "line 2.*write decimals with a point"),
        (read_sensor, "nominal: true\nname = 'x'\n", "line 1"),
        (read_settings, "clearance_depth_m 1.2\n[analysis]\nmethod = 'onvms'\n", "line 1"),
        (read_settings, "North field\n[analysis]\nmethod onvms\nmodel_error = 0.1\n", "line 3"),
        (read_settings, "Not a settings file at all\n", "line 1"),
        (read_sensor, "name = 'x'\n", "missing required field `nominal_current_a`"),
    ],
)
def test_a_bad_or_ambiguous_file_is_named_with_its_line_and_cause(saved, read, text, message):
    with pytest.raises(InputError, match=rf"file\.csv.*{message}"):
        read(saved(text))


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1,5", 1.5), ("1.234,5", 1234.5), ("4,139,852.5", 4139852.5), ("4 139 852", 4139852), ("1_0", None)],
)
def test_numbers_are_read_as_people_write_them(cell, value):
    assert parse_number(cell) == value


def test_a_file_past_the_limit_is_refused(saved):
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(saved("x" * 2000), most_bytes=1000)


def test_a_site_may_start_from_an_empty_library(saved):
    assert read_library(saved(library_text(Library(items=())))).items == ()


def test_a_first_flag_whose_code_is_misspelt_is_kept(saved):
    assert len(read_flags(saved(VENDOR_FLAGS.replace("SAM", "SAMM", 1)))) == 2


@pytest.mark.parametrize("way", saved_as.ANY_TEXT)
def test_settings_read_the_same_in_capitals_and_with_no_break_spaces(saved, way):
    text = '[Analysis]\nMETHOD\u00a0=\u00a0"Gauss-Newton"\n[site]\nflags = "Flags.CSV"\n'
    file = read_settings(saved(saved_as.ANY_TEXT[way](text)))
    assert (file.settings.analysis.method, Path(file.site.flags).name) == ("gauss-newton", "Flags.CSV")


def test_entries_may_share_a_name(saved):
    twice = LIBRARY + "".join(LIBRARY.splitlines(keepends=True)[1:3]).replace("12.5", "13")
    library = read_library(saved(twice))
    again = read_library(saved(library_text(library)))
    for items in (library.items, again.items):
        assert [item.polarizability[0, 0] for item in items if item.name == "Mörser"] == [12.5, 13]


def test_extending_a_library_keeps_what_the_new_file_would_lose(saved):
    path, more = saved("# From the 2024 trials\n" + LIBRARY), Library(items=demonstration_library().items[:1])
    library, added, backup = extend_library(path, more)
    assert (added, [item.name for item in read_library(path).items]) == (1, ["Mörser", "nail", "37mm"])
    assert backup.read_text("utf-8").startswith("# From the 2024 trials")
    assert extend_library(path, more)[1:] == (0, None)
    assert not library.nominal


@pytest.mark.parametrize("text", ["=1+1", "@SUM(A1)", "-2", " +x", "'=quoted"])
def test_a_formula_stays_text_and_comes_back(text):
    assert safe_cell(text).startswith("'")
    assert original_text(safe_cell(text)) == text


def test_the_first_releases_files_still_open():
    library = read_library(GOLDEN / "library.csv")
    assert library.nominal
    assert [(item.name, item.diameter_m) for item in library.items] == [("=A", 0.06), ("=A", None)]
    np.testing.assert_array_equal(library.items[1].polarizability, [[8, 0.8], [2, 0.2], [1, 0.1]])
    sensor = read_sensor(GOLDEN / "sensor.toml")
    assert (sensor.transmitters[0].radius_m, sensor.receivers[0].turns, sensor.nominal) == (
        0.25,
        -812.5,
        False,
    )
