"""A survey through seeded kills of the daemon, its workers, the client and the logger, amid garbage.

    python -m benchmarks.service_kills [--shots 2000] [--kills 50] [--seed 1] [--physics full]

It fails unless the logger's file holds each event once, equal to those of `fieldproc process`, and the store
gives the archive back byte for byte. The seed fixes what is killed and after which shot, not the instant.
"""

import argparse
import contextlib
import itertools
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import zmq

from benchmarks import service_workload
from fieldproc.formats.messages.archive import read_messages, write_archive
from fieldproc.formats.whole_file import writing_whole
from fieldproc.service.client.sender import Client
from fieldproc.service.launch import LocalDaemon

VICTIMS = ("daemon", "worker", "client", "logger")
_PATIENCE_S = 600


class Tally(NamedTuple):
    kills: dict[str, int]
    garbage: int
    events: int
    lost: int
    doubled: int
    different: int
    numbered_in_order: bool
    export_is_identical: bool

    @property
    def passed(self) -> bool:
        sound = self.numbered_in_order and self.export_is_identical
        return sound and not (self.lost or self.doubled or self.different)


def adapter(archive: str, intake: str, folder: str) -> None:
    """Submits each shot once, as far as each line of input allows. Only the spool can resend one."""
    bookmark = Path(folder) / "submitted"
    done = int(bookmark.read_text()) if bookmark.exists() else 0
    messages = itertools.islice(read_messages(archive), done, None)
    with Client(intake, spool=Path(folder) / "cart.spool") as client:
        for line in sys.stdin:
            for _, message in itertools.islice(messages, max(int(line) - done, 0)):
                client.submit(message)
                done += 1
                with writing_whole(bookmark) as file:
                    file.write(b"%d" % done)


class Field(contextlib.ExitStack):
    """The processes of a survey. Each that is killed is started again, as a supervisor would."""

    def __init__(self, folder: Path, archive: Path, program: Sequence[str]) -> None:
        super().__init__()
        self._folder, self._archive, self._program = folder, archive, program
        self._allowed = 0

    def begin(self) -> None:
        self.daemon = self._start_daemon()
        self.watcher = self.enter_context(Client(self.daemon.intake))
        self.noise = self.enter_context(zmq.Context.instance().socket(zmq.DEALER))
        self.noise.linger = 0
        self.noise.connect(self.daemon.intake)
        self.client, self.logger = self._start_client(), self._start_logger()

    def allow(self, count: int) -> None:
        self._allowed = count
        assert self.client.stdin
        self.client.stdin.write(b"%d\n" % count)

    def send_garbage(self, frames: list[bytes]) -> None:
        # A socket that is full of unread rejects never notices that its daemon has died.
        while self.noise.poll(0):
            self.noise.recv()
        self.noise.send_multipart(frames)

    def kill(self, victim: str, rng: random.Random) -> None:
        if victim == "worker":
            worker = rng.choice(_until(self._workers))
            worker.kill()
            _until(lambda: not worker.is_running())
            return
        process = {"daemon": self.daemon.process, "client": self.client, "logger": self.logger}[victim]
        process.kill()
        process.wait()
        if victim == "daemon":
            self.daemon = self._start_daemon("--intake", self.daemon.intake, "--publish", self.daemon.publish)
        elif victim == "client":
            self.client = self._start_client()
            self.allow(self._allowed)
        else:
            self.logger = self._start_logger()

    def finished(self) -> int:
        status = self.watcher.status(_PATIENCE_S)
        return status.shots - status.queued

    def _workers(self) -> list[psutil.Process]:
        children = psutil.Process(self.daemon.process.pid).children()
        return [child for child in children if child.is_running()]

    def _start_daemon(self, *ports: str) -> LocalDaemon:
        store, log, program = self._folder / "site.db", self._folder / "daemon.log", (*self._program, "serve")
        return self.enter_context(LocalDaemon(store, "--workers", "2", *ports, log=log, program=program))

    def _start_client(self) -> "subprocess.Popen[bytes]":
        code = "import sys; from benchmarks.service_kills import adapter; adapter(*sys.argv[1:])"
        return self._start(sys.executable, "-c", code, self._archive, self.daemon.intake, self._folder)

    def _start_logger(self) -> "subprocess.Popen[bytes]":
        return self._start(
            *self._program, "log", self._folder / "events.jsonl", "--intake", self.daemon.intake
        )

    def _start(self, *command: str | Path) -> "subprocess.Popen[bytes]":
        with (self._folder / "others.log").open("ab") as log:
            process = subprocess.Popen(
                command,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=log,
                cwd=Path(__file__).parents[1],
            )
        self.enter_context(process)
        self.callback(process.kill)
        return process


def fault_run(folder: Path, archive: Path, kills: int, seed: int, program: Sequence[str]) -> Tally:
    rng, messages = random.Random(seed), [message for _, message in read_messages(archive)]
    victims = list(itertools.islice(itertools.cycle(VICTIMS), kills))
    rng.shuffle(victims)
    marks = [0, *sorted(rng.sample(range(1, len(messages)), kills)), len(messages)]
    garbage = 0
    with Field(folder, archive, program) as field:
        field.begin()
        for victim, mark, next_mark in zip(victims, marks, marks[1:], strict=False):
            # Each kill falls while new shots are arriving and earlier ones are being worked on.
            _until(lambda mark=mark: field.finished() >= mark - 10)  # type: ignore[misc]
            field.allow(next_mark)
            for frames in _garbage(rng, rng.choice(messages)):
                field.send_garbage(frames)
                garbage += 1
            time.sleep(rng.uniform(0, 0.15))
            field.kill(victim, rng)
        field.allow(len(messages))
        with contextlib.suppress(TimeoutError):  # What is missing is counted below.
            _until(lambda: field.finished() == len(messages))
            last = b'"event":%d,' % field.watcher.status(_PATIENCE_S).last_event
            _until(lambda: _ends_with_line(folder / "events.jsonl", last))

    def output_of(*arguments: str | Path) -> bytes:
        return subprocess.run([*program, *arguments], capture_output=True, check=True).stdout

    output_of("export", folder / "export.shots", "--store", folder / "site.db")
    logged = [json.loads(line) for line in (folder / "events.jsonl").read_bytes().splitlines()]
    expected = _by_shot(map(json.loads, output_of("process", archive, "--jsonl").splitlines()))
    got = _by_shot(logged)
    return Tally(
        kills=dict(Counter(victims)),
        garbage=garbage,
        events=len(logged),
        lost=len(expected.keys() - got.keys()),
        doubled=len(logged) - len(got),
        different=sum(event != expected.get(key) for key, event in got.items()),
        numbered_in_order=[event["event"] for event in logged] == list(range(1, len(logged) + 1)),
        export_is_identical=(folder / "export.shots").read_bytes() == archive.read_bytes(),
    )


def _garbage(rng: random.Random, message: bytes) -> list[list[bytes]]:
    cut = rng.randrange(len(message))
    return [
        [rng.randbytes(rng.randrange(2000))],
        [message[:cut]],
        [message + b"\0"],
        [message[:cut], message[cut:], b""],
        [b"\x91" * 3000],
        [message.replace(b"<f", b"<i")],
    ]


def _by_shot(events: Any) -> dict[tuple[str, str], dict[str, Any]]:
    return {(event["id"], event["type"]): event | {"event": 0, "store": ""} for event in events}


def _ends_with_line(file: Path, marked: bytes) -> bool:
    if not file.exists():
        return False
    with file.open("rb") as lines:
        lines.seek(max(file.stat().st_size - 2**20, 0))
        tail = lines.read()
    return marked in tail and tail.endswith(b"\n")


def _until(condition: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + _PATIENCE_S
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.05)
    return value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=2000)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    service_workload.add_physics_option(parser)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_archive(folder / "survey.shots", service_workload.shots(given.shots, given.seed))
        tally = fault_run(
            folder, folder / "survey.shots", given.kills, given.seed, service_workload.program(given.physics)
        )
    for name, value in tally._asdict().items():
        print(f"{name:<20} {value}")
    sys.exit(not tally.passed)


if __name__ == "__main__":
    main()
