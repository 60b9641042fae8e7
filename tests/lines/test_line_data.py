import json

import numpy as np
import pytest

from fieldproc.formats.lines.files import read_lines
from fieldproc.formats.messages.archive import read_archive
from fieldproc.model.errors import InputError
from fieldproc.service.client.sender import Client
from fieldproc.service.launch import LocalDaemon
from support.commands import fieldproc, fieldsim
from support.saved_as import ANY_TEXT, CSV

XYZ = """\
/ Übungsplatz, X and Y in metres
/        X         Y    Ch2    Ch1  Quality
/ ======== ========= ====== ====== ========
/
Line 10
    500.25   7000.25   1.25   2.50        4
    500.25   7000.50      *   3.50        4
    500.25   7000.75   2.25   4.50        *
Tie 20
    501.00   7001.00   3.25  -5.50        4
    500.75   7001.00  -1e32   6.50        4
    500.50   7001.00   4.25   7.50        4
"""
TABLE = """\
Line,Easting,Northing,Ch1,Ch2
10,500.25,7000.25,2.50,1.25
10,500.25,7000.50,3.50,
10,500.25,7000.75,4.50,2.25
20,501.00,7001.00,-5.50,3.25
20,500.75,7001.00,6.50,*
20,500.50,7001.00,7.50,4.25
"""
SAVED = {f"XYZ, {name}": save(XYZ) for name, save in ANY_TEXT.items()}
SAVED |= {f"CSV, {name}": save(TABLE) for name, save in CSV.items()}
SAVED |= {"XYZ, decimal commas": XYZ.replace(".", ",").encode(), "XYZ, lower case": XYZ.lower().encode()}


@pytest.mark.parametrize("name", SAVED)
def test_line_data_read_alike_however_they_were_saved(tmp_path, name):
    (path := tmp_path / "lines.xyz").write_bytes(SAVED[name])
    lines = read_lines(path)
    assert lines.places_m[[0, 1, 5]].tolist() == [[500.25, 7000.25], [500.25, 7000.5], [500.5, 7001]]
    np.testing.assert_equal(lines.values[[0, 1, 3]], [[2.5, 1.25], [3.5, np.nan], [-5.5, 3.25]])
    assert (lines.lines.tolist(), lines.line_names) == ([0, 0, 0, 1, 1, 1], ("10", "20"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2 3\n", "no line that names its columns"),
        ("/ X Y Depth\n1 2 3\n", "--channels"),
        ("/ X Y Ch1 Ch2\n1 2 3 4\n1 2 3\n", "line 3: 3 values under 4"),
        ("/ X Y Ch1\n1 2 three\n", "line 2: Ch1 is 'three'"),
        ("/ X Y Ch1\n1 2 *\n", "no row with a place"),
    ],
)
def test_what_cannot_be_read_says_why(tmp_path, text, words):
    (path := tmp_path / "lines.xyz").write_text(text)
    with pytest.raises(InputError, match=words):
        read_lines(path)


def simulated_and_cut(folder, sensor, *options):
    assert (
        fieldsim("grid", folder, "--sensor", sensor, "--flags", 3, "--seed", 4, "--format", "xyz").status == 0
    )
    return fieldproc(
        "cut", folder / "lines.xyz", "--flags", folder / "flags.csv", "--sensor", sensor, *options
    )


def test_lines_are_cut_and_replayed_through_a_daemon(tmp_path):
    coils, field = tmp_path / "coils", tmp_path / "field"
    assert "Assumed the usual 4 gates" in simulated_and_cut(coils, "em61-mk2").err
    assert simulated_and_cut(field, "magnetometer", "--earth-field", "51000,65,-8").status == 0
    with LocalDaemon(tmp_path / "store.db", "--workers", "1") as daemon, Client(daemon.intake) as client:
        client.wait_until_ready()
        for folder in (coils, field):
            truths = map(json.loads, (folder / "truth.jsonl").read_text().splitlines())
            for shot, truth in zip(read_archive(folder / "lines.shots"), truths, strict=True):
                result, item = client.result(client.send(shot), 120), truth["items"][0]
                place = np.array([item["easting_m"], item["northing_m"]])
                assert min(np.linalg.norm(place - (t.easting_m, t.northing_m)) for t in result.targets) < 0.2
                assert result.decision == "dig" or not item["toi"]


def test_a_cut_keeps_the_nearest_stations_and_names_the_flags_it_missed(tmp_path):
    across = np.arange(-30, 31) / 20
    rows = "".join(f"{x} {y} {np.sin(97 * x + 61 * y)}\n" for x in across for y in across)
    (tmp_path / "a.xyz").write_text(f"/ X Y TMI\n{rows}")
    (tmp_path / "flags.csv").write_text("flag,easting,northing\nfar,50,50\nnear,0.1,0\n")
    options = ("--flags", tmp_path / "flags.csv", "--sensor", "magnetometer", "--earth-field", "50000,60,0")
    options += ("--diurnal", 0)
    run = fieldproc("cut", tmp_path / "a.xyz", *options)
    assert (run.status, run.err.strip().endswith("no shot: far")) == (1, True)
    [shot] = read_archive(tmp_path / "a.shots")
    x_m, y_m = shot.stations[:, :2].T
    assert (len(x_m), np.hypot(x_m, y_m).max() < 1.3) == (2000, True)
    # These readings had the Earth's field taken off, and get it back.
    np.testing.assert_allclose(1e9 * shot.field_t - 50000, np.sin(97 * (x_m + 0.1) + 61 * y_m), atol=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--sensor", "em63"], "need 26"),
        (["--sensor", "em63", "--earth-field", "50000,60,0"], "--earth-field"),
        (["--gates-ms", "0.2,soon"], "must be numbers"),
        (["--gates-ms", "0.3,0.2"], "rising"),
        (["--channels", "Ch1,Top"], "no column 'Top'"),
        (["--gates-ms", "0.2,0.3", "--flags", "far.csv"], "same projection"),
    ],
)
def test_a_cut_that_cannot_be_made_says_why(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.xyz").write_text(XYZ, "utf-8")
    (tmp_path / "flags.csv").write_text("flag,x,y\nA,500,7000\n")
    (tmp_path / "far.csv").write_text("flag,x,y\nA,0,0\n")
    run = fieldproc("cut", "a.xyz", "--flags", "flags.csv", *options)
    assert (run.status, words in run.err) == (2, True), run.err
    assert not (tmp_path / "a.shots").exists()
