"""When a watched file counts as finished, on a clock that the tests turn."""

import os
import shutil
import sys
import types
from pathlib import Path

import pytest

from fieldproc.formats.folders import folder_watch
from fieldproc.formats.folders.folder_watch import PATIENCE_S, SETTLE_S, FolderWatch
from fieldproc.formats.folders.sent_files import SentFiles
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import built_in_sensors
from support.vendor_files import wide_csv, write_hdf5


class Rig:
    def __init__(self, root):
        self.folder, self.record = root / "shots", root / "sent.jsonl"
        self.folder.mkdir()
        self.now, self.bad, self.shots = 0.0, [], []
        self.restart()

    def restart(self):
        on_bad = lambda _, cause: self.bad.append(cause)  # noqa: E731
        self.watch = FolderWatch(self.folder, SentFiles(self.record), built_in_sensors(), on_bad, len)

    def write(self, name, text):
        (self.folder / name).write_bytes(text.encode())

    def send(self, found):
        self.shots.append(found.shot)

    def wait(self, seconds=SETTLE_S):
        """The flags that were sent meanwhile."""
        before = len(self.shots)
        self.watch.poll(self.now, self.send)
        self.now += seconds
        self.watch.poll(self.now, self.send)
        return [shot.flag for shot in self.shots[before:]]


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def test_a_file_is_sent_once_through_restarts_touches_and_renames(rig):
    rig.write("a.csv", wide_csv(flag="A"))
    assert rig.wait(SETTLE_S / 2) == []
    assert rig.wait(SETTLE_S / 2) == ["A"]
    rig.restart()
    os.utime(rig.folder / "a.csv", (1e9, 1e9))
    shutil.copy(rig.folder / "a.csv", rig.folder / "copy.csv")
    rig.write("b.csv", wide_csv(flag="B"))
    assert rig.wait() == ["B"]
    assert (rig.wait(PATIENCE_S), rig.bad, rig.watch.waiting) == ([], [], 0)


def test_a_background_that_is_copied_in_last_is_still_sent_first(rig):
    rig.write("a.csv", wide_csv(flag="A", minute=1))
    rig.wait(SETTLE_S / 2)
    rig.write("b.csv", wide_csv(flag="BG", kind="SBG", minute=0))
    assert rig.wait(SETTLE_S / 2) == []
    assert rig.wait(SETTLE_S / 2) == ["BG", "A"]


@pytest.mark.parametrize(
    "kept", [-3, wide_csv().rindex("\n", 0, -1) + 1], ids=["in a number", "between rows"]
)
def test_a_writer_that_pauses_is_waited_for(rig, kept):
    rig.write("a.csv", wide_csv(flag="A16"))
    rig.wait()
    rig.write("b.csv", wide_csv()[:kept])
    assert rig.wait(PATIENCE_S / 2) == []
    rig.write("b.csv", wide_csv())
    assert rig.wait() == ["A17"]


def test_a_program_that_never_ends_its_last_line_is_waited_for_only_once(rig):
    rig.write("a.csv", wide_csv(flag="A").rstrip())
    assert rig.wait(PATIENCE_S) == ["A"]
    rig.write("b.csv", wide_csv(flag="B").rstrip())
    assert rig.wait() == ["B"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who has a file open")
def test_a_file_that_is_still_open_is_waited_for(rig):
    with (rig.folder / "a.csv").open("w") as file:
        print(wide_csv(), end="", file=file, flush=True)
        assert rig.wait(PATIENCE_S / 2) == []
    assert rig.wait(0) == ["A17"]


def test_a_bad_file_is_reported_once_left_alone_and_sent_when_whole(rig, tmp_path):
    whole = write_hdf5(tmp_path / "whole.h5").read_bytes()
    (rig.folder / "a.h5").write_bytes(whole[:2000])
    rig.write("b.csv", wide_csv(flag="B"))
    assert rig.wait() + rig.wait(PATIENCE_S) == ["B"]
    assert len(rig.bad) == 1
    assert (rig.folder / "a.h5").read_bytes() == whole[:2000]
    (rig.folder / "a.h5").write_bytes(whole)
    assert rig.wait() == ["A17"]


def test_mending_the_profile_brings_a_refused_file_back(rig):
    rig.write("a.csv", wide_csv(kind="cued"))
    assert rig.wait() == []
    rig.write("profile.toml", "kinds = { cued = ")
    assert rig.wait() == []
    assert "profile.toml" in rig.watch.trouble
    rig.write("profile.toml", 'kinds = { cued = "Anomaly" }')
    assert (rig.wait(), len(rig.bad), rig.watch.trouble) == (["A17"], 1, None)


def test_a_folder_that_goes_away_is_trouble_until_it_is_back(rig, tmp_path):
    rig.write("a.csv", wide_csv(flag="A"))
    assert rig.wait() == ["A"]
    rig.folder.rename(tmp_path / "away")
    assert rig.wait() == []
    assert "is gone" in rig.watch.trouble
    rig.folder.touch()
    assert rig.wait() == []
    assert "can't be read" in rig.watch.trouble
    rig.folder.unlink()
    (tmp_path / "away").rename(rig.folder)
    rig.write("b.csv", wide_csv(flag="B", minute=1))
    assert (rig.wait(), rig.watch.trouble, rig.bad) == (["B"], None, [])


def test_the_empty_folder_that_an_unmounted_drive_leaves_is_trouble(rig, monkeypatch):
    assert (rig.wait(), rig.watch.trouble) == ([], None)
    with monkeypatch.context() as unmounted:
        unmounted.setattr(Path, "stat", lambda _: types.SimpleNamespace(st_dev=-1))
        rig.wait()
    assert "on another drive" in rig.watch.trouble


def test_a_listing_that_hangs_is_trouble_while_it_lasts(rig, monkeypatch):
    during = []
    monkeypatch.setattr(folder_watch, "_STALL_S", -1.0)
    monkeypatch.setattr(folder_watch, "shot_files", lambda *_: during.append(rig.watch.trouble) or [])
    rig.wait()
    assert "does not answer" in during[0]
    assert rig.watch.trouble is None


def test_a_rejected_shot_is_not_recorded_as_sent(rig):
    def reject(_):
        raise InputError("unknown sensor")

    rig.write("a.csv", wide_csv())
    for now in (0, SETTLE_S):
        rig.watch.poll(now, reject)
    assert "was rejected: unknown sensor" in rig.bad[0]
    rig.restart()
    assert rig.wait() == ["A17"]


def test_a_record_survives_a_cut_line_and_never_replaces_another_file(tmp_path):
    golden = (Path(__file__).with_name("golden") / "sent.jsonl").read_bytes()
    (record := tmp_path / "sent.jsonl").write_bytes(golden + b'{"name": "cut')
    SentFiles(record).add("b.h5", (1, 2), "abc")
    assert SentFiles(record).stamps == {"day 1/A17.h5": (58344, 1780300845000000000), "b.h5": (1, 2)}
    record.write_text("my notes")
    with pytest.raises(InputError, match="not a record of sent files"):
        SentFiles(record)
