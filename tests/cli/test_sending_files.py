"""`fieldproc watch`, `fieldsim replay` and `fieldsim operate`, against real daemons."""

import json
import subprocess

import pytest

from fieldproc.service.launch import LocalDaemon
from fieldproc.service.store import Store
from support import scripted
from support.commands import fieldsim
from support.vendor_files import JUNE_1, wide_csv, write_hdf5


@pytest.fixture
def daemon(tmp_path):
    with LocalDaemon(
        tmp_path / "store.db", "--workers", "1", program=(*scripted.PROGRAM, "serve")
    ) as running:
        yield running


def stored(tmp_path):
    with Store(tmp_path / "store.db") as store:
        return list(store.latest())


def test_watch_sends_each_file_once_across_a_kill(daemon, tmp_path):
    (folder := tmp_path / "shots").mkdir()
    options = ["watch", folder, "--intake", daemon.intake, "--state", tmp_path / "sent", "--settle", "0.2"]
    with subprocess.Popen(
        [*scripted.PROGRAM, *map(str, options)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as watch:
        try:
            write_hdf5(folder / "1.h5", LocationID="first")
            assert "first" in watch.stdout.readline()
        finally:
            watch.kill()
    (folder / "2.csv").write_text(wide_csv(flag="second", minute=1))
    (folder / "3.h5").write_bytes(b"junk")
    run = scripted.command(*options, "--once")
    assert (run.returncode, "second" in run.stdout, "first" in run.stdout) == (1, True, False)
    assert "3.h5 is damaged" in run.stderr
    assert [verdict.flag for verdict, _ in stored(tmp_path)] == ["first", "second"]


def test_replay_sends_a_folder_in_order_and_goes_on_past_a_rejection(daemon, tmp_path):
    (folder := tmp_path / "shots").mkdir()
    write_hdf5(folder / "a.h5", LocationID="last", Created=JUNE_1 + 120, ShotID="one")
    write_hdf5(folder / "b.h5", LocationID="BG", MeasurementTypeCode="SBG", ShotID="two")
    write_hdf5(folder / "c.h5", LocationID="clash", Created=JUNE_1 + 60, ShotID="two")
    run = fieldsim("replay", folder, "--intake", daemon.intake, "--speed", 1000, "--wait")
    assert (run.status, "c.h5: shot two was rejected" in run.err) == (1, True)
    (background, _), (anomaly, result) = stored(tmp_path)
    assert (background.flag, anomaly.flag, result.background_id) == ("BG", "last", "two")

    daemon.close()
    run = fieldsim("replay", folder, "--intake", daemon.intake, "--timeout", 0.2)
    assert (run.status, daemon.intake in run.err) == (2, True)


def test_the_operator_moves_onto_a_missed_target_and_mends_a_fault(tmp_path):
    with LocalDaemon(tmp_path / "store.db", "--workers", "1") as real:
        run = fieldsim("operate", "--intake", real.intake, "--flags", 5, "--pause", 0)
    assert run.status == 0, run.err
    story = {}
    for verdict, _ in stored(tmp_path):
        story.setdefault(verdict.flag, []).append(verdict.problems[0].code if verdict.problems else "ok")
    assert (story["F0003"], story["F0005"]) == (["off_centre", "ok"], ["reversed_coil", "ok"])


def test_process_gives_an_archives_results_from_its_instrument_files(tmp_path):
    outputs = []
    for layout in ("archive", "hdf5"):
        fieldsim("make", tmp_path / layout, "--flags", 2, "--format", layout)
        run = scripted.command("process", tmp_path / layout, "--jsonl", "--workers", 1)
        assert run.returncode == 0, run.stderr
        outputs.append(list(map(json.loads, run.stdout.splitlines())))
    assert len(outputs[0]) == 5
    assert outputs[0] == outputs[1]
