"""One stream from any mix of files."""

import pytest
from msgspec.structs import replace

from fieldproc.formats.folders.inputs import stream_shots
from fieldproc.formats.messages.archive import write_archive
from fieldproc.formats.messages.codec import encode_shot
from fieldproc.model.errors import InputError
from fieldsim import Cart
from support.vendor_files import JUNE_1, wide_csv, write_hdf5


def archived(minute):
    return replace(Cart().background(), id=f"m{minute}", flag=f"m{minute}", time=JUNE_1 + 60.0 * minute)


def test_files_of_every_kind_are_merged_by_time_and_bad_ones_are_listed(tmp_path):
    (day := tmp_path / "day" / "pm").mkdir(parents=True)
    (day / "a.CSV").write_text(wide_csv(flag="m4", minute=4))
    (day.parent / "z.csv").write_text(wide_csv(flag="m1", minute=1))
    write_hdf5(day / "b.h5", LocationID="m3", Created=JUNE_1 + 180)
    (day / "broken.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    (day / "unknown.csv").write_text("a,b,c\n1,2,3\n")
    (day / "flags.csv").write_text("flag,easting,northing\nA,1,2\n")
    (day / "notes.txt").write_text("rain")
    (day / "~$a.csv").write_text("lock")
    messages = [encode_shot(archived(minute)) for minute in (0, 2, 5, 6)]
    write_archive(archive := tmp_path / "cut.shots", [messages[0], b"\x80", *messages[1:3], messages[3][:-9]])

    bad, progress = [], []
    stream = stream_shots(
        [day.parent, archive],
        lambda path, _: bad.append(path.name),
        on_progress=lambda *at: progress.append(at),
    )
    found = list(stream)
    assert [each.shot.flag for each in found] == ["m0", "m1", "m2", "m3", "m4", "m5"]
    assert found[0].message == messages[0]
    assert sorted(bad) == ["broken.h5", "cut.shots", "cut.shots", "unknown.csv"]
    assert progress == sorted(progress)
    assert progress[-1][0] == progress[-1][1]


def test_files_of_one_time_come_in_the_order_of_their_numbers(tmp_path):
    for number in (10, 9, 100):
        (tmp_path / f"shot{number}.csv").write_text(wide_csv(flag=number))
    assert [found.shot.flag for found in stream_shots([tmp_path], pytest.fail)] == ["9", "10", "100"]


def test_a_later_file_is_not_read_until_its_turn(tmp_path):
    for minute in range(3):
        write_archive(tmp_path / f"{minute}.shots", [archived(minute)])
    bad = []
    stream = stream_shots([tmp_path], lambda path, _: bad.append(path.name))
    next(stream)
    (tmp_path / "1.shots").unlink()
    assert ([found.shot.flag for found in stream], bad) == (["m2"], ["1.shots"])


def test_a_name_that_comes_round_again_is_another_shot(tmp_path):
    for day, minute in (("monday", 0), ("tuesday", 1), ("copy", 1)):
        (tmp_path / day).mkdir()
        (tmp_path / day / "001.csv").write_text(wide_csv(minute=minute))
    assert len({found.shot.id for found in stream_shots([tmp_path], pytest.fail)}) == 2


def test_a_folders_own_profile_serves_the_folders_below(tmp_path):
    (tmp_path / "profile.toml").write_text('source = "cart 2"')
    (tmp_path / "day").mkdir()
    (tmp_path / "day" / "a.csv").write_text(wide_csv())
    assert [found.shot.source for found in stream_shots([tmp_path], pytest.fail)] == ["cart 2"]


def test_a_missing_path_is_refused_and_an_empty_folder_reported(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        stream_shots([tmp_path / "typo"], pytest.fail)
    bad = []
    assert not list(stream_shots([tmp_path], lambda _, cause: bad.append(cause)))
    assert "holds no archives" in bad[0]
