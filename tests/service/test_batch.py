import csv
import json
import os
import signal
import subprocess

import msgpack
import pytest
from msgspec.structs import replace

from fieldproc.formats.messages import codec
from fieldproc.formats.messages.archive import write_archive
from fieldproc.service.store import Store
from support import scripted
from support.peers import packed, until
from support.scripted import background, shot

SURVEY = [
    shot(1),
    background(2),
    background(3, source="cart-2"),
    shot(4, "B4"),
    background(5, "bad"),
    shot(6, source="cart-2"),
    shot(7, "B7"),
    background(8),
    *(shot(seq) for seq in range(9, 60)),
]


@pytest.fixture
def archive(tmp_path):
    write_archive(tmp_path / "day.shots", SURVEY)
    return tmp_path / "day.shots"


def run(command, *arguments, workers=0, status=0):
    done = scripted.command(command, *arguments, "--jsonl", "--workers", workers)
    assert done.returncode == status, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


def unnumbered(events):
    return {(event["id"], event["type"]): {**event, "event": None} for event in events}


def results(events, key):
    return {event["id"]: event[key] for event in events if event["type"] == "result"}


def test_process_gives_the_daemons_events_even_for_shots_that_kill_workers(start, tmp_path):
    shots = [
        *SURVEY,
        shot(60, "crash-analyse"),
        background(61, "crash-screen"),
        shot(62, "crash-screen"),
        shot(63),
    ]
    peer = start(max_attempts=1).peer
    peer.send(*shots)
    write_archive(tmp_path / "day.shots", shots)
    events, summary = run("process", tmp_path / "day.shots", "--config", tmp_path / "daemon.toml", workers=2)
    assert unnumbered(events) == unnumbered(json.loads(codec.event_json(event)) for event in peer.finished())
    assert [event["id"] for event in events if event["type"] == "verdict"] == [one.id for one in shots]
    assert "63 shots in" in summary


def test_process_goes_past_bad_input_and_lists_it(tmp_path):
    messages = [
        shot(1),
        shot(1),
        replace(shot(1), flag="other"),
        shot(2, sensor="em-99"),
        {"type": "shot"},
        shot(3),
    ]
    (tmp_path / "a.shots").write_bytes(b"".join(map(packed, messages)) + packed(shot(4))[:100])
    (tmp_path / "b.shots").write_text("not an archive")
    write_archive(tmp_path / "c.shots", [shot(5, "=1+1")])
    table, features = tmp_path / "out" / "day.csv", tmp_path / "out" / "day.geojson"
    inputs = sorted(tmp_path.glob("*.shots"))
    table.parent.mkdir()
    events, told = run("process", *inputs, "--csv", table, "--geojson", features, "--epsg", 32631, status=1)
    assert list(results(events, "id")) == ["cart-1-1", "cart-1-3", "cart-1-5"]
    for cause in ("different content", "em-99", "missing required field", "100 bytes into", "b.shots"):
        assert cause in told.partition("Left out (5)")[2]
    assert [row["flag"] for row in csv.DictReader(table.read_text("utf-8-sig").splitlines())] == [
        "A1",
        "A1",
        "'=1+1",
    ]
    assert json.loads(features.read_text())["features"][0]["geometry"]["coordinates"][0] == pytest.approx(
        3, abs=1e-4
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--method", "guess"], "choose from dipole"),
        (["--csv", "day.shots"], "overwrite"),
        (["nowhere"], "not exist"),
    ],
)
def test_a_bad_option_gets_one_line(archive, options, cause):
    done = scripted.command("process", archive, "--workers", 0, *options, cwd=archive.parent)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs Unix signals")
@pytest.mark.parametrize("number", [signal.SIGINT, 9])
def test_an_interrupted_run_resumes(store, tmp_path, number):
    archive, table = tmp_path / "day.shots", tmp_path / "day.csv"
    write_archive(archive, [*SURVEY[:6], replace(SURVEY[6], flag=f"wait:{tmp_path / 'go'}"), *SURVEY[7:]])
    command = [
        *scripted.PROGRAM,
        "process",
        archive,
        "--store",
        store,
        "--csv",
        table,
        "--jsonl",
        "--workers",
        "2",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as first:
        try:
            until(lambda: json.loads(first.stdout.readline())["event"] == 9)
            first.send_signal(number)
            first.wait(30)
        finally:
            first.kill()
    assert not table.exists()
    (tmp_path / "go").touch()
    events, told = run("process", archive, "--store", store)
    assert "6 of them already in the store" in told
    assert events == run("process", archive)[0]


def test_a_store_carries_backgrounds_to_the_next_day_and_never_passes_off_old_settings(
    archive, store, tmp_path
):
    run("process", archive, "--store", store)
    write_archive(tmp_path / "next.shots", [shot(100)])
    assert results(run("process", tmp_path / "next.shots", "--store", store)[0], "background_id") == {
        "cart-1-100": "cart-1-8"
    }
    events, _ = run("process", archive, "--store", store, "--method", "onvms")
    assert set(results(events, "method").values()) == {"onvms"}
    assert results(events, "background_id")["cart-1-1"] is None


def test_reprocess_adds_revisions_and_keeps_the_rest_of_the_setup(archive, store, tmp_path):
    first, _ = run("process", archive, "--store", store, "--method", "onvms")
    library = tmp_path / "library.csv"
    library.write_text("name,class,time_ms,l1,l2,l3\nnew,toi,0.1,3,2,2\nnew,toi,10,1,0.5,0.5\n")
    events, told = run("reprocess", "--store", store, "--library", library, "--flag", "B7")
    assert [(event["id"], event["revision"], event["event"]) for event in events] == [
        ("cart-1-7", 2, len(first) + 1),
        ("cart-1-7", 2, len(first) + 2),
    ]
    assert (events[1]["match"]["name"], events[1]["method"], events[1]["background_id"]) == (
        "new",
        "onvms",
        "cart-1-2",
    )
    assert "No decision changed" in told
    with Store(store) as reading:
        kept = [
            event.match.name for event in reading.events() if event.flag == "B7" and hasattr(event, "match")
        ]
        assert kept == ["37mm", "new"]
        assert [result.match.name for _, result in reading.latest("B7")] == ["new"]


def test_reprocess_with_other_backgrounds(archive, store):
    run("process", archive, "--store", store)

    def used(rule, *selection):
        events, told = run("reprocess", "--store", store, "--background", rule, *selection)
        return [results(events, "background_id").get(f"cart-1-{seq}") for seq in (1, 4, 7, 9)], told

    later, told = used("later")
    assert later == ["cart-1-2", "cart-1-8", "cart-1-8", "cart-1-8"]
    assert "3 shots changed from dig to leave: A1, B4, B7" in told
    assert used("nearest")[0] == ["cart-1-2", "cart-1-2", "cart-1-8", "cart-1-8"]
    assert used("cart-1-2", "--source", "cart-1")[0] == ["cart-1-2"] * 4
    for options, cause in [
        (["--background", "cart-1-5"], "not a sound background"),
        (["--background", "cart-1-2"], "is of cart-2's"),
        (["--flag", "Z9"], "'Z9'"),
    ]:
        assert cause in run("reprocess", "--store", store, *options, status=2)[1]


def test_export_is_byte_for_byte_and_salvages_a_damaged_store(start, store, tmp_path):
    messages = [packed(msgpack.unpackb(packed(one)) | {"vendor": [1, 2]}) for one in SURVEY]
    daemon, out = start(), tmp_path / "out.shots"
    assert {daemon.peer.ask(message)["type"] for message in messages} == {"ack"}
    daemon.peer.finished()
    done = scripted.command("export", out, "--store", store, "--jsonl")
    assert out.read_bytes() == b"".join(messages)
    assert len(done.stdout.splitlines()) == len(daemon.peer.events())
    daemon.close()

    sound = store.read_bytes()
    store.write_bytes(sound.replace(SURVEY[3].volts.tobytes()[:64], bytes(64)))
    done = scripted.command("export", out, "--store", store)
    assert (done.returncode, out.read_bytes()) == (1, b"".join(messages[:3] + messages[4:]))
    assert "1 shot could not be read" in done.stderr

    store.write_bytes(sound[: sound.index(SURVEY[40].volts.tobytes()[:64]) // 4096 * 4096])
    assert scripted.command("export", out, "--store", store).returncode == 1
    assert out.read_bytes().startswith(b"".join(messages[:10]))


def test_input_with_no_shots_leaves_earlier_outputs_alone(tmp_path):
    (tmp_path / "empty.shots").touch()
    (tmp_path / "day.csv").write_text("yesterday")
    assert (
        "found no shots"
        in run("process", tmp_path / "empty.shots", "--csv", tmp_path / "day.csv", status=2)[1]
    )
    assert (tmp_path / "day.csv").read_text() == "yesterday"
