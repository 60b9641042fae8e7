"""`fieldproc library` and `fieldproc inspect`."""

import h5py
import numpy as np
import pytest

from fieldproc.formats.libraries.library_file import read_library
from fieldproc.model.demonstration import demonstration_library
from support.commands import fieldproc, fieldsim
from support.vendor_files import wide_csv, write_hdf5

TIMES_MS = np.geomspace(0.1, 10, 9)
ISO = next(item for item in demonstration_library().items if item.name == "ISO-medium")


@pytest.fixture
def uxolab(tmp_path):
    """Two entries of one name, in a unit a thousand times smaller than ours. One ends in noise."""
    with h5py.File(tmp_path / "uxolab.h5", "w") as file:
        for number, size in ((10, 1100), (2, 1000)):
            curves = size * ISO.at(TIMES_MS * 1e-3)
            curves[2, -1] *= -1 if number == 10 else 1
            group = file.create_group(f"ordnance/{number}")
            group["Name"], group["size_mm"], group["time"] = [b"Pipe $1$"], [[60.0]], TIMES_MS[None]
            group["L1ref"], group["L2ref"], group["L3ref"] = curves[:, :, None]
    return tmp_path / "uxolab.h5"


def test_a_uxolab_library_is_imported_at_its_stated_scale(uxolab, tmp_path):
    options = ["import", uxolab, "--library", tmp_path / "site.csv"]
    assert fieldproc("library", *options).status == 2, "the scale must be stated"
    assert "loses 1 of 9 times" in fieldproc("library", *options, "--scale", 1e-3).err
    assert "2 were there already" in fieldproc("library", *options, "--scale", 1e-3).err
    library = read_library(tmp_path / "site.csv")
    first, second = library.items
    np.testing.assert_allclose(first.polarizability, ISO.at(TIMES_MS * 1e-3), rtol=1e-7)
    assert (first.name, first.diameter_m, len(second.times_s), library.nominal) == (
        "Pipe $1$",
        0.06,
        8,
        False,
    )

    assert fieldproc("library", "list", *options[2:]).out.count("Pipe $1$") == 2
    shown = fieldproc("library", "show", "PIPE $1$", *options[2:]).out
    assert f"{first.polarizability[0, 0]:.5g}" in shown
    assert fieldproc("library", "plot", *options[2:], "--out", tmp_path / "pipe.png").status == 0
    assert (tmp_path / "pipe.png").read_bytes().startswith(b"\x89PNG")


def test_an_unlikely_scale_marks_the_library_as_nominal(uxolab, tmp_path):
    run = fieldproc("library", "import", uxolab, "--library", tmp_path / "site.csv", "--scale", 1)
    assert "Check --scale" in run.err
    assert read_library(tmp_path / "site.csv").nominal


def test_an_unknown_entry_is_refused_with_the_known_names():
    run = fieldproc("library", "show", "61mm")
    assert run.status == 2
    assert "60mm" in run.err


def test_an_entry_from_test_stand_shots_has_the_items_curves(tmp_path):
    assert fieldsim("make", tmp_path, "--preset", "stand", "--flags", 5).status == 0
    options = [tmp_path / "survey.shots", "--library", tmp_path / "site.csv", "--diameter", 0.06]
    run = fieldproc("library", "add", "pipe", *options)
    assert run.status == 0, run.err
    library = read_library(tmp_path / "site.csv")
    (entry,) = library.items
    times_s = np.array([2e-4, 5e-4, 1e-3, 2e-3])
    np.testing.assert_allclose(entry.at(times_s), ISO.at(times_s), rtol=0.2)
    assert library.nominal, "its sensor was"


def test_inspect_shows_what_is_held_how_it_is_read_and_what_is_assumed(tmp_path):
    run = fieldproc("inspect", write_hdf5(tmp_path / "shot.h5", LocationID="\x1b[2JA17"))
    assert run.status == 0
    for words in ("/Transients/A", "5 x 13", "<- MeasurementTypeCode", "us alone makes sense", r"\x1b[2JA17"):
        assert words in run.out
    assert "\x1b" not in run.out


def test_inspect_lists_everything_that_the_profile_lacks(tmp_path):
    lines = wide_csv().replace(" (mV)", "").splitlines(keepends=True)
    kept = [line for line in lines if not line.startswith(("kind", "height", "current"))]
    (tmp_path / "shot.csv").write_text("".join(kept))
    run = fieldproc("inspect", tmp_path / "shot.csv")
    assert run.status == 1
    for words in ("no kind", "no height", "no current", "no unit"):
        assert words in run.out.partition("Lacking:")[2]


def test_a_printed_profile_can_be_used_as_it_is(tmp_path):
    (tmp_path / "mine.toml").write_text(fieldproc("inspect", "--print-profile", "csv").out)
    (tmp_path / "shot.csv").write_text(wide_csv())
    assert fieldproc("inspect", tmp_path / "shot.csv", "--profile", tmp_path / "mine.toml").status == 0
