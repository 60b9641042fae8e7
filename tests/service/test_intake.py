import json
import os

import msgpack
import numpy as np
import pytest
import zmq
from msgspec.structs import replace

from fieldproc.formats.messages.wire import MOST_MESSAGE_BYTES
from support import scripted
from support.peers import new_socket, of_type, packed, until
from support.scripted import background, shot


def test_each_shot_gets_one_verdict_and_each_anomaly_one_result(start):
    peer = start().peer
    peer.send(background(1), shot(2), shot(3, kind="function_test"), shot(4, kind="ivs"))
    events = peer.finished()
    assert [event["event"] for event in events] == [1, 2, 3, 4, 5, 6]
    assert [event["id"] for event in of_type(events, "verdict")] == [f"cart-1-{n}" for n in (1, 2, 3, 4)]
    assert {event["id"]: event["score"] for event in of_type(events, "result")} == {
        "cart-1-2": 1,
        "cart-1-4": 3,
    }


def test_published_events_are_the_stored_ones(start):
    daemon = start()
    with new_socket(zmq.SUB) as listener:
        listener.subscribe(b"")
        listener.connect(daemon.publish)
        numbers = iter(range(1, 1000))
        until(lambda: daemon.peer.send(shot(next(numbers))) or listener.poll(100))
        topic, body = listener.recv_multipart()
    event = msgpack.unpackb(body)
    assert topic.decode() == event["type"]
    assert event == daemon.peer.events(event["event"] - 1)[0]


def test_each_cart_has_its_own_latest_sound_background(start):
    peer = start().peer
    peer.send(
        background(1), background(2, source="cart-2"), background(3, "bad"), shot(4), shot(5, source="cart-2")
    )
    peer.send(shot(6, sensor="metalmapper"), background(7), shot(8))
    assert {event["id"]: event["background_id"] for event in of_type(peer.finished(), "result")} == {
        "cart-1-4": "cart-1-1",
        "cart-2-5": "cart-2-2",
        "cart-1-6": None,
        "cart-1-8": "cart-1-7",
    }


def test_a_resent_shot_is_not_redone_and_an_id_is_not_reused(start):
    peer, first = start().peer, shot(1)
    peer.send(first, first, replace(first, seq=9, volts=first.volts.astype(float)))
    assert peer.ask(dict(reversed(msgpack.unpackb(packed(first)).items())))["type"] == "ack"
    for other in (replace(first, flag="B2"), replace(first, volts=first.volts + 1)):
        reply = peer.ask(other)
        assert (reply["type"], reply["id"], reply["code"]) == ("reject", first.id, "id_conflict")
    assert [event["type"] for event in peer.finished()] == ["verdict", "result"]


def test_bad_messages_are_rejected_by_cause_and_the_next_shot_works(start):
    peer, good = start().peer, msgpack.unpackb(packed(shot(1)))
    rng = np.random.default_rng(0)
    cases = [
        (b"", "malformed", "msgpack"),
        (packed(good)[:-9], "malformed", "cut short"),
        (b"\x91" * 5000 + b"\x00", "too_large", "nested"),
        (bytes(MOST_MESSAGE_BYTES + 1), "too_large", "limit"),
        ({"type": "dance"}, "bad_type", "dance"),
        (good | {"v": 2}, "bad_version", "2"),
        (good | {"sensor": "em-99"}, "unknown_sensor", "em-99"),
        (good | {"current_a": good["gates_s"]}, "bad_shape", "current_a"),
        ({"type": "events", "after": "x"}, "bad_value", "after"),
        ({"type": "fetch", "id": "nobody"}, "unknown_id", "nobody"),
        ({"type": "outcome", "id": "nobody"}, "unknown_id", "nobody"),
    ]
    for message, code, cause in cases:
        reply = peer.ask(message)
        assert (reply["type"], reply["code"], reply["retry"]) == ("reject", code, False)
        assert cause in reply["message"]
    assert peer.ask(good | {"sensor": "em-99"})["id"] == good["id"]
    assert {peer.ask(rng.bytes(size))["type"] for size in range(1, 200)} == {"reject"}
    assert peer.ask({"type": "events", "after": 2**64 - 1})["events"] == []
    peer.socket.send_multipart([b"shot", packed(good)])
    assert "one frame" in msgpack.unpackb(peer.socket.recv())["message"]
    peer.send(shot(1))
    assert len(peer.finished()) == 2
    assert "internal_error" not in peer.status()["rejected"]


def test_a_req_socket_is_answered_too(start):
    with new_socket(zmq.REQ) as socket:
        socket.connect(start().intake)
        socket.send(packed(shot(1)))
        assert msgpack.unpackb(socket.recv())["type"] == "ack"


def test_a_sender_that_reads_no_reply_until_the_end_gets_them_all(start):
    peer = start().peer
    for seq in range(1, 601):
        peer.socket.send(packed(background(seq)))
    assert [msgpack.unpackb(peer.socket.recv())["id"] for _ in range(600)] == [
        f"cart-1-{n}" for n in range(1, 601)
    ]
    assert [event["event"] for event in peer.finished()] == list(range(1, 601))
    assert len(peer.ask({"type": "events", "after": 0})["events"]) < 600


def test_shots_are_taken_while_kernels_compile(start, tmp_path, monkeypatch):
    monkeypatch.setenv("SCRIPTED_WARM_WHEN", str(tmp_path / "warm"))
    peer = start().peer
    peer.send(shot(1))
    assert until(lambda: peer.status()["progress"]) == {"label": "nothing", "done": 0, "total": 1}
    assert (peer.status()["ready"], peer.status()["queued"]) == (False, 1)
    (tmp_path / "warm").touch()
    assert len(peer.finished()) == 2
    assert (peer.status()["ready"], peer.status()["progress"]) == (True, None)


def test_verdicts_do_not_wait_and_a_live_cart_goes_before_a_replay(start, tmp_path):
    peer = start().peer
    peer.send(shot(1, f"wait:{tmp_path / 'go'}", source="replay"))
    peer.send(*(shot(seq, source="replay") for seq in range(2, 30)))
    until(lambda: peer.status()["workers"][1]["state"] == "busy")
    peer.send(shot(1), shot(2))
    until(lambda: peer.status()["unscreened"] == 0)
    assert [event["type"] for event in peer.events()] == ["verdict"] * 31
    (tmp_path / "go").touch()
    order = [event["id"] for event in of_type(peer.finished(), "result")]
    assert order[:3] == ["replay-1", "cart-1-1", "cart-1-2"]


def test_a_full_backlog_holds_back_the_replay_but_not_a_cart(start, tmp_path):
    peer = start(max_backlog=3).peer
    peer.send(*(shot(seq, f"wait:{tmp_path / 'go'}", source="replay") for seq in (1, 2, 3)))
    reply = peer.ask(shot(4, source="replay"))
    assert (reply["code"], reply["retry"]) == ("backlog_full", True)
    peer.send(shot(1))
    (tmp_path / "go").touch()
    peer.finished()
    peer.send(shot(4, source="replay"))


def test_status_command(start):
    daemon = start()
    daemon.peer.send(shot(1, source="[red]cart\x1b[2J"))
    daemon.peer.finished()
    status = json.loads(scripted.command("status", "--intake", daemon.intake, "--json").stdout)
    assert (status["ready"], status["queued"], status["shots"], status["pid"]) == (
        True,
        0,
        1,
        daemon.process.pid,
    )
    assert status["per_minute"]["result"] == 1
    assert 0 < status["latency"]["verdict"]["p99_ms"] <= status["latency"]["result"]["p50_ms"]
    assert [worker["done"] for worker in status["workers"]] == [1, 1]
    assert "[red]cart\\x1b[2J" in scripted.command("status", "--intake", daemon.intake).stdout


def test_the_log_is_json_lines(start, tmp_path):
    daemon = start("--verbose")
    daemon.peer.send(shot(1, "A\n1"))
    daemon.peer.ask(b"junk")
    daemon.peer.finished()
    daemon.close()
    lines = {
        line["log"]: line for line in map(json.loads, (tmp_path / "daemon.log").read_text().splitlines())
    }
    assert lines["listening"]["intake"] == daemon.intake
    assert (lines["result"]["flag"], lines["rejected"]["code"]) == ("A\n1", "malformed")
    assert {"ready", "stopping"} <= lines.keys()


@pytest.mark.skipif(os.name != "posix", reason="systemd listens on a Unix socket")
def test_systemd_hears_of_readiness_and_gets_its_watchdog(start, tmp_path, monkeypatch):
    import socket

    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", "notify")
        daemon = start()
        until(lambda: systemd.recv(1000) == b"READY=1")
        assert daemon.peer.status()["ready"]
        assert systemd.recv(1000).startswith(b"WATCHDOG=1")
