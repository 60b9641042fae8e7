import csv
import json
import os
import shutil
import signal
import subprocess
import time
import types

import pytest
import zmq

from fieldproc.formats.messages import codec
from fieldproc.model.errors import InputError
from fieldproc.service.client.event_log import EventLog
from fieldproc.service.client.feed import Feed, Received
from fieldproc.service.daemon import event_ages
from support import made_events, scripted
from support.peers import new_socket, until
from support.scripted import background, shot


def take(feed, count):
    got = []
    until(lambda: got.extend(feed.poll(0.1)) or len(got) >= count)
    return got


def reach(feed, link):
    until(lambda: (feed.poll(0.1) == [] or pytest.fail("an event came twice")) and feed.link == link)


@pytest.mark.parametrize("paused_s", [0.0, 2.0])
def test_an_age_runs_from_when_the_event_was_made_however_late_it_is_read(start, monkeypatch, paused_s):
    daemon = start()
    daemon.peer.send(background(1))
    with Feed(daemon.intake) as feed:
        take(feed, 1)
        until(lambda: feed.poll(0.1) or feed._subscription.state == "connected")
        sent = time.monotonic()
        daemon.peer.send(background(2))
        daemon.peer.finished()
        made_by = time.monotonic()
        monkeypatch.setattr(time, "time", lambda: 0.0)  # This computer's date plays no part.
        until(lambda: time.monotonic() > made_by + paused_s)
        [received] = take(feed, 1)
        least_s, age_s, most_s = time.monotonic() - made_by, feed.age_s(received), time.monotonic() - sent
    assert least_s - 0.05 <= age_s <= most_s + 1.05


def test_the_daemon_times_its_newest_events_without_the_date(monkeypatch):
    now = types.SimpleNamespace(steady_s=0.0, date_s=1000.0)
    monkeypatch.setattr(event_ages, "steady_s", lambda: now.steady_s)
    monkeypatch.setattr(event_ages.time, "time", lambda: now.date_s)
    ages = event_ages.EventAges(types.SimpleNamespace(event_time=lambda _: 900.0))
    ages.note(2)
    found = []
    for now.steady_s, now.date_s in [(40.0, 1040.0), (50.0, 905.0), (60.0, 0.0)]:
        found.append((ages.age_s(1), ages.age_s(2)))
    assert found == [(140, 40), (50, 50), (None, 60)]


def test_a_feed_catches_up_goes_live_and_outlives_the_daemon(start, store, tmp_path):
    daemon, stores = start(), []
    daemon.peer.send(background(1), shot(2))
    daemon.peer.finished()
    with Feed(daemon.intake, resume=lambda store: stores.append(store) or 0) as feed:
        assert feed.link == "connecting"
        assert [(got.number, got.live) for got in take(feed, 3)] == [(1, False), (2, False), (3, False)]
        daemon.peer.send(shot(3))
        assert [(got.event.id, got.live) for got in take(feed, 2)] == [("cart-1-3", True)] * 2
        assert feed.link == "up"
        daemon.close()
        reach(feed, "lost")
        shutil.copy(store, tmp_path / "copy.db")

        daemon = start(like=daemon)
        daemon.peer.send(background(4))
        assert [got.number for got in take(feed, 1)] == [6]
        assert len(stores) == 1
        daemon.close()

        daemon = start(like=daemon, store=tmp_path / "copy.db")
        assert [got.number for got in take(feed, 5)] == [1, 2, 3, 4, 5]
        daemon.close()

        start(like=daemon, store=tmp_path / "new.db").peer.send(*map(background, range(1, 8)))
        assert [got.number for got in take(feed, 7)] == [1, 2, 3, 4, 5, 6, 7]
        assert len(set(stores)) == 2


@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
def test_a_feed_needs_no_publication_and_notices_silence(start):
    daemon = start()
    with new_socket(zmq.PUB) as mute:
        mute.bind("tcp://127.0.0.1:*")
        with Feed(daemon.intake, mute.last_endpoint.decode()) as feed:
            reach(feed, "up")
            daemon.peer.send(shot(1))
            assert [(got.number, got.live) for got in take(feed, 2)] == [(1, True), (2, True)]
            daemon.process.send_signal(signal.SIGSTOP)
            reach(feed, "lost")
            daemon.process.send_signal(signal.SIGCONT)
            reach(feed, "up")


def test_a_killed_logger_goes_on_where_its_file_ends(start, tmp_path):
    daemon, file = start(), tmp_path / "events.jsonl"
    daemon.peer.send(shot(1), shot(2))
    with subprocess.Popen([*scripted.PROGRAM, "log", file, "--intake", daemon.intake]) as logger:
        try:
            until(lambda: file.exists() and file.read_bytes().count(b"\n") == 4)
            with pytest.raises(InputError, match="another logger"):
                EventLog(file, "jsonl")
        finally:
            logger.kill()
    file.write_bytes(file.read_bytes()[:-20])
    daemon.peer.send(shot(3))
    daemon.peer.finished()
    assert scripted.command("log", file, "--intake", daemon.intake, "--once").returncode == 0
    events = [json.loads(line) for line in file.read_text().splitlines()]
    assert [event["event"] for event in events] == [1, 2, 3, 4, 5, 6]
    assert len(events[-1]["targets"][0]["polarizability"]) == 3
    printed = scripted.command("log", "--intake", daemon.intake, "--once", "--after", 5).stdout
    assert json.loads(printed) == events[-1]


@pytest.mark.parametrize("layout", ["jsonl", "csv"])
def test_a_log_cut_at_any_byte_resumes_exactly(tmp_path, layout):
    gap = {"v": 1, "type": "gap", "source": 'x\nabc,9,"', "message": "=1+1"}
    events = [Received(number, gap | {"event": number}, True) for number in (1, 2)]
    file = tmp_path / "log"
    with EventLog(file, layout) as log:
        log.write(events, "abc")
    whole = file.read_bytes()
    for length in range(0, len(whole), 7):
        file.write_bytes(whole[:length])
        with EventLog(file, layout) as log:
            log.write(events[log.last_event("abc") :], "abc")
        assert file.read_bytes() == whole


def test_a_csv_log_is_safe_in_a_spreadsheet_and_remembers_each_store(tmp_path):
    message = codec.decode_message(codec.encode_event(made_events.result("=cmd()")))
    with EventLog(tmp_path / "log.csv", "csv") as log:
        log.write([Received(7, message, True)], "aaa")
        log.write([Received(1, message, True)], "bbb")
        assert [log.last_event(store) for store in ("aaa", "bbb", "ccc")] == [7, 1, 0]
    row = next(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert (row["event"], row["flag"], row["decision"]) == ("7", "'=cmd()", "dig")


def test_another_file_is_never_taken_for_a_log(tmp_path):
    (tmp_path / "notes.csv").write_text("flag,x\nA,1")
    with pytest.raises(InputError, match="is not a csv log"):
        EventLog(tmp_path / "notes.csv", "csv")
    assert (tmp_path / "notes.csv").read_text() == "flag,x\nA,1"
