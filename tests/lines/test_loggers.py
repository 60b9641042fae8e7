"""Columns, units and times as loggers write them."""

import datetime

import numpy as np
import pytest

from fieldproc.formats.lines.files import read_lines
from fieldproc.formats.lines.line_data import Told
from fieldproc.formats.messages.archive import read_archive
from fieldproc.model.errors import InputError
from fieldsim.lines.field import FLAWLESS
from fieldsim.lines.logs import write_stn, write_xyz
from support.commands import fieldproc
from support.saved_as import ANY_TEXT
from support.walked import walked

# The newest row is first. One line is walked north from (0, 0), and the next back south.
STN = """\
99 0 0
3  1.000  0.000 09:00:12.00 06/01/24 2 1 1 5
0  50004.000  50014.000 09:00:11.50 06/01/24 0
0  50003.000  50013.000 09:00:10.50 06/01/24 0
3  1.000  4.000 09:00:10.00 06/01/24 0 1 0 4
3  0.000  4.000 09:00:02.00 06/01/24 2 0 1 5
0  50002.000  50012.000 09:00:01.50 06/01/24 0
0  50001.000  50011.000 09:00:00.50 06/01/24 0
3  0.000  0.000 09:00:00.00 06/01/24 0 0 0 4
"""


def unix(*when):
    return datetime.datetime(*when, tzinfo=datetime.UTC).timestamp()


def read(folder, text, **told):
    (path := folder / "lines.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_lines(path, Told(**told))


@pytest.mark.parametrize(
    ("header", "told", "metres", "size", "channels"),
    [
        ("EAST[m] NORTH[m] STD-4-1[mV] STD-4-2[mV]", {}, 1, 1, 2),
        ("EAST[ft] NORTH[ft] STD-D-1 STD-D-T", {}, 0.3048, 1, 1),
        ("Easting_ft Northing_ft CH_1(V) CH_2(V)", {}, 0.3048, 1000, 2),
        ("X Y Ch1_lev Ch2_lev", {"xy_unit": "ft"}, 0.3048, 1, 2),
        ("X Y Gate1 Gate2", {"epsg": 2229}, 1200 / 3937, 1, 2),
        ("X Y TOP_RDG BOTTOM_RDG", {}, 1, 1, 2),
        ("X Y Coil Spare", {"channels": ["coil"]}, 1, 1, 1),
    ],
)
def test_headings_and_their_units(tmp_path, header, told, metres, size, channels):
    lines = read(tmp_path, f"{header}\n1000 2000 3 4\n", **told)
    np.testing.assert_allclose(lines.places_m, [[1000 * metres, 2000 * metres]], rtol=1e-9)
    assert lines.values.tolist() == [[3 * size, 4 * size][:channels]]
    assert lines.total_field == ("RDG" in header)


@pytest.mark.parametrize(
    ("names", "cells", "time_s"),
    [
        ("Date,Time", "2024/06/01,09:30:00.5", unix(2024, 6, 1, 9, 30) + 0.5),
        ("Date,Time", "06/13/24,1:30:00 PM", unix(2024, 6, 13, 13, 30)),
        ("Date,Time", "13.06.2024,34200", unix(2024, 6, 13, 9, 30)),
        ("Timestamp", "2024-06-01T09:30:00Z", unix(2024, 6, 1, 9, 30)),
        ("Time", "1717234200.25", 1717234200.25),
        ("Time", "09:30:00", 34200),
        ("Date,Time", "06/01/24,09:30:00", 34200),
    ],
)
def test_times_and_dates(tmp_path, names, cells, time_s):
    lines = read(tmp_path, f"X,Y,Ch1,{names}\n1,2,3,{cells}\n")
    assert lines.times_s.tolist() == [time_s]
    assert ("two ways" in "".join(lines.notes)) == cells.startswith("06/01")


@pytest.mark.parametrize("saved", ANY_TEXT)
def test_a_g858_reading_is_placed_by_its_time_between_marks(tmp_path, saved):
    lines = read(tmp_path, ANY_TEXT[saved](STN))
    assert lines.places_m.tolist() == [[0, 1], [0, 3], [1, 3], [1, 1]]
    assert (lines.values - 50000).tolist() == [[1, 11], [2, 12], [3, 13], [4, 14]]
    assert (lines.lines.tolist(), lines.times_s[0]) == ([0, 0, 1, 1], unix(2024, 6, 1, 9) + 0.5)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("3  1.000  4.000", "3  1.000", "line 5: the mark"),
        ("06/01", "31/01", "month/day/year"),
        ("\n3 ", "\n9 ", "too few marks"),
    ],
)
def test_a_damaged_g858_file_says_why(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, STN.replace(old, new))


def test_a_shot_has_the_time_at_which_its_flag_was_passed(tmp_path):
    record, flags = walked("magnetometer", [], (2, 10), FLAWLESS), tmp_path / "flags.csv"
    flags.write_text("flag,x,y\nA,1,5\n")
    passed_s = unix(2024, 6, 1, 8) + record.times_s[2].mean()
    for write, name, time_s in ((write_stn, "dated.stn", passed_s), (write_xyz, "undated.xyz", 0)):
        write(path := tmp_path / name, record, (0, 0))
        assert fieldproc("cut", path, "--flags", flags).status == 0
        assert [shot.time for shot in read_archive(path.with_suffix(".shots"))] == [
            pytest.approx(time_s, abs=1)
        ]


def test_lines_in_feet_that_say_nothing_of_it_earn_the_right_advice(tmp_path):
    record = walked("em61-mk2", [], (3, 5))
    record.places_m[:] /= 0.3048
    write_xyz(path := tmp_path / "lines.xyz", record, (0, 0))
    path.write_text(path.read_text().replace("[m]", ""))
    arguments = ("pick", path, "--csv", tmp_path / "flags.csv")
    assert "--xy-unit ft" in fieldproc(*arguments).err
    assert "0.50 m apart" in fieldproc(*arguments, "--xy-unit", "feet").err


@pytest.mark.parametrize("command", [("process", "--workers", 0), ("inspect",)])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.xyz", "/ X Y Ch1\n1 2 3\n"),
        ("a.csv", "Line,X,Y,Ch1\n1,1,2,3\n"),
        ("a.stn", STN),
        ("a.dat", "X Y TOP_RDG BOTTOM_RDG\n1 2 3 4\n"),
    ],
    ids=["xyz", "csv", "stn", "dat"],
)
def test_other_commands_send_line_data_to_cut(tmp_path, command, name, text):
    (path := tmp_path / name).write_text(text)
    assert "`fieldproc cut`" in fieldproc(*command, path).err
