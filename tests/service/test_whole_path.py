"""The service with the real pipeline, and the short form of the fault run."""

import json
import subprocess

from msgspec.structs import replace

import fieldsim
from benchmarks import service_workload
from benchmarks.service_kills import fault_run
from fieldproc.formats.messages import codec
from fieldproc.formats.messages.archive import read_archive, write_archive
from fieldproc.pipeline import Pipeline
from fieldproc.service.launch import LocalDaemon
from support import scripted
from support.peers import Peer


def test_the_daemon_a_batch_and_the_python_api_agree(store, tmp_path):
    archive = tmp_path / "day.shots"
    write_archive(archive, (shot for shot, _ in fieldsim.survey("faults", flags=16, seed=1, checks=True)))
    shots = list(read_archive(archive))
    made = (event for pair in Pipeline().survey(shots) for event in pair if event)
    expected = [json.loads(codec.event_json(event)) for event in made]
    command = [*service_workload.PROGRAM, "process", archive, "--jsonl", "--workers", "2"]
    batch = list(
        map(json.loads, subprocess.run(command, capture_output=True, check=True).stdout.splitlines())
    )
    with LocalDaemon(store) as daemon, (peer := Peer(daemon.intake)).socket:
        assert peer.ask(replace(shots[0], sensor="temtads-5x5"))["code"] == "bad_shape"
        peer.send(*shots)
        live = [json.loads(codec.event_json(event)) for event in peer.finished()]

    def by_shot(events):
        return {(event["id"], event["type"]): event | {"event": 0} for event in events}

    assert by_shot(live) == by_shot(batch)
    *_, last = (event for event in batch if event["type"] == "verdict")
    assert (last["setup"], bool(last["health"]["flaws"])) == ("verified", True)
    # This process may use several BLAS threads, which round differently.
    assert [(event["id"], event["action"], event.get("decision")) for event in batch] == [
        (event["id"], event["action"], event.get("decision")) for event in expected
    ]


def test_nothing_is_lost_or_doubled_through_kills_and_garbage(tmp_path):
    shots = [scripted.background(seq) if seq % 20 == 1 else scripted.shot(seq) for seq in range(1, 401)]
    write_archive(tmp_path / "day.shots", shots)
    tally = fault_run(tmp_path, tmp_path / "day.shots", kills=12, seed=1, program=scripted.PROGRAM)
    assert tally.passed, tally
    assert tally.events == 780
