import os
import shutil
import signal
import sqlite3
import types

import psutil
import pytest
import zmq

from fieldproc.model.errors import InputError
from fieldproc.service.daemon.admission import Admission
from fieldproc.service.store import Store
from support.peers import new_socket, of_type, until
from support.scripted import background, shot

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs Unix signals and limits")


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_after_a_kill_the_backlog_is_finished_and_numbering_goes_on(start, tmp_path):
    daemon = start()
    daemon.peer.send(background(1), shot(2, f"wait:{tmp_path / 'go'}"), background(3), shot(4))
    until(lambda: len(daemon.peer.events()) == 4 and daemon.peer.status()["workers"][1]["state"] == "busy")
    before, workers = daemon.peer.events(), psutil.Process(daemon.process.pid).children()
    daemon.process.kill()
    until(lambda: all(map(is_gone, workers)))
    (tmp_path / "go").touch()
    peer = start(like=daemon).peer
    peer.send(shot(4), shot(5))
    events = peer.finished()
    assert events[:4] == before
    assert [event["event"] for event in events] == list(range(1, 9))
    used = {event["id"]: event["background_id"] for event in of_type(events, "result")}
    assert used == {"cart-1-2": "cart-1-1", "cart-1-4": "cart-1-3", "cart-1-5": "cart-1-3"}


def test_a_killed_worker_is_replaced_and_its_shot_is_done_again(start, tmp_path):
    peer = start().peer
    peer.send(shot(1, f"wait:{tmp_path / 'go'}"))
    until(lambda: peer.status()["workers"][1]["state"] == "busy")
    for worker in peer.status()["workers"]:
        psutil.Process(worker["pid"]).kill()
    until(lambda: [worker["replaced"] for worker in peer.status()["workers"]] == [1, 1])
    (tmp_path / "go").touch()
    peer.send(shot(2))
    assert [event["decision"] for event in of_type(peer.finished(), "result")] == ["dig", "dig"]


@pytest.mark.parametrize(
    ("flag", "action", "cause", "replaced"),
    [
        ("crash-analyse", "ok", "attempt 2", [0, 2]),
        ("hang-analyse", "ok", "no answer in 2 s", [0, 2]),
        ("raise-analyse", "ok", "ZeroDivisionError", [0, 0]),
        ("crash-screen", "remeasure", "attempt 2", [2, 0]),
    ],
)
def test_a_shot_that_defeats_the_workers_ends_as_cannot_analyze(start, flag, action, cause, replaced):
    peer = start(max_attempts=2, shot_timeout_s=2 if "hang" in flag else 60).peer
    peer.send(background(1), shot(2, flag), shot(3))
    events = {(event["id"], event["type"]): event for event in peer.finished()}
    assert len(events) == len(peer.events()) == 5
    assert events["cart-1-2", "verdict"]["action"] == action
    assert events["cart-1-2", "result"]["decision"] == "cannot_analyze"
    assert cause in events["cart-1-2", "result"]["reason"]
    assert events["cart-1-3", "result"]["background_id"] == "cart-1-1"
    until(lambda: [worker["replaced"] for worker in peer.status()["workers"]] == replaced)


def test_a_cache_that_crashes_workers_is_left_for_a_fresh_one(start, tmp_path, monkeypatch):
    monkeypatch.setenv("FIELDPROC_CACHE", str(tmp_path))
    monkeypatch.setenv("SCRIPTED_DAMAGED_CACHE", str(tmp_path))
    peer = start().peer
    peer.send(shot(1))
    assert of_type(peer.finished(), "result")[0]["decision"] == "dig"


def test_workers_that_can_never_start_end_the_daemon_with_a_message(start, tmp_path, monkeypatch):
    monkeypatch.setenv("SCRIPTED_DAMAGED_CACHE", "any")
    assert start().process.wait(60) == 2
    assert "the workers can't start" in (tmp_path / "daemon.log").read_text()


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_end_it_even_with_a_hung_worker(start, number):
    daemon = start()
    daemon.peer.send(shot(1, "hang-analyse"))
    until(lambda: daemon.peer.status()["workers"][1]["state"] == "busy")
    workers = psutil.Process(daemon.process.pid).children()
    daemon.process.send_signal(number)
    assert daemon.process.wait(10) == 0
    assert all(map(is_gone, workers))


def test_a_stalled_subscriber_holds_nothing_up(start):
    daemon = start()
    with new_socket(zmq.SUB) as stalled:
        stalled.rcvhwm, stalled.rcvbuf = 1, 1024
        stalled.subscribe(b"")
        stalled.connect(daemon.publish)
        daemon.peer.send(*(shot(seq) for seq in range(1, 1001)))
        assert len(daemon.peer.finished()) == 2000
        daemon.close()
    assert daemon.process.returncode == 0


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs Linux's prlimit")
def test_a_disk_that_fails_to_write_gets_rejects_and_recovers(start, store, tmp_path):
    daemon = start()
    peer, process = daemon.peer, psutil.Process(daemon.process.pid)
    peer.send(shot(1, f"wait:{tmp_path / 'go'}"))
    until(peer.events)
    process.rlimit(psutil.RLIMIT_FSIZE, (4096, psutil.RLIM_INFINITY))
    (tmp_path / "go").touch()
    until(lambda: peer.status()["trouble"])
    reply = peer.ask(shot(2))
    assert (reply["type"], reply["id"], reply["retry"]) == ("reject", "cart-1-2", True)
    assert "disk" in reply["message"]
    process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
    until(lambda: not peer.status()["trouble"])
    peer.send(shot(2))
    events = peer.finished()
    assert [(event["event"], event["type"]) for event in events] == list(
        enumerate(["verdict", "result"] * 2, 1)
    )


def test_the_last_of_the_disk_is_kept_for_acknowledged_shots(store, monkeypatch):
    admission = Admission(
        None, types.SimpleNamespace(path=store), None, types.SimpleNamespace(min_free_mb=64)
    )
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(total=1e11, free=65e6))
    assert admission.check_space(100_000) == 65
    with pytest.raises(InputError, match="is full") as refusal:
        admission.check_space(2_000_000)
    assert refusal.value.code == "disk_full"


def test_a_second_daemon_and_a_port_in_use_are_told_so(start, tmp_path):
    first = start()
    with pytest.raises(InputError, match=r"site\.db is in use by another fieldproc"):
        start(log=None)
    with pytest.raises(InputError, match=f"{first.intake} is in use"):
        start(like=first, store=tmp_path / "other.db", log=None)
    first.peer.send(shot(1))


def test_a_damaged_or_foreign_store_is_named_and_left_alone(start, store):
    daemon = start()
    daemon.peer.send(*(shot(seq) for seq in range(1, 20)))
    daemon.close()
    sound = store.read_bytes()
    for damaged in (
        sound[: len(sound) // 2],
        sound[:8192] + b"\xff" * 8192 + sound[16384:],
        b"flag,x,y\n" * 99,
    ):
        store.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            start()
        assert store.read_bytes() == damaged
    store.unlink()
    sqlite3.connect(store).execute("CREATE TABLE recipes (name)").connection.close()
    with pytest.raises(InputError, match="another program's database"):
        start()


def test_a_store_can_be_read_while_the_daemon_runs(start, store):
    peer = start("--method", "onvms").peer
    peer.send(background(1), shot(2), shot(3, "B7"))
    peer.finished()
    with Store(store) as reading:
        assert [result and result.score for _, result in reading.latest()] == [None, 1, 2]
        assert [verdict.id for verdict, _ in reading.latest("B7")] == ["cart-1-3"]
        assert reading.setup().settings.analysis.method == "onvms"
        assert reading.shot("cart-1-2").seq == 2
        peer.send(shot(4))
        peer.finished()
        assert len(list(reading.events())) == 7
