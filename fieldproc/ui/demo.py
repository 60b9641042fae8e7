"""The demonstration's processes: a daemon on free ports, and the simulator that feeds it."""

import contextlib
import subprocess
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from fieldproc.formats.tables.flag_list import read_flags
from fieldproc.qa.survey import Survey
from fieldproc.service.launch import LocalDaemon
from fieldproc.service.store import Store
from fieldproc.ui import child, phrases
from fieldproc.ui.dashboard.board import Board
from fieldproc.ui.dashboard.known_strip import read_strip
from fieldproc.ui.dashboard.live import Address

STORE, KNOWN = "survey.db", "site/known.csv"
_LAST_LINES = 8


class DemoError(RuntimeError):
    """One of the processes failed. The message ends with what it last wrote."""


class Demo:
    """The simulator runs twice: to lay the site out while the daemon starts, then as the cart's operator."""

    def __init__(self, folder: Path, daemon: LocalDaemon, site: Sequence[object], pause_s: float) -> None:
        self.address = Address(daemon.intake, daemon.publish)
        self._folder, self._daemon, self._site, self._pause_s = folder, daemon, site, pause_s
        self._simulator = self._simulate("make", folder / "site")
        self._operating = False
        self._last_event: int | None = None

    @classmethod
    @contextlib.contextmanager
    def started(cls, folder: Path, sensor: str, flags: int, seed: int, pause_s: float) -> Iterator["Demo"]:
        folder.mkdir(parents=True, exist_ok=True)
        site = ("--preset", "tour", "--checks", "--sensor", sensor, "--flags", flags, "--seed", seed)
        with LocalDaemon(folder / STORE, "--workers", "1", log=folder / "daemon.log") as daemon:
            demo = cls(folder, daemon, site, pause_s)
            try:
                yield demo
            finally:
                child.stop(demo._simulator)

    def _simulate(self, *arguments: object) -> subprocess.Popen[bytes]:
        with (self._folder / "simulator.log").open("ab") as log:
            return child.start_module("fieldsim", *arguments, *self._site, stdout=log, stderr=log)

    def attend(self, board: Board) -> bool:
        """Move on when the simulator has ended. True once the survey is over and all of it was heard."""
        if self._daemon.process.poll() is not None:
            raise self._failure("daemon")
        if self._simulator.poll() is None:
            return False
        if self._simulator.returncode:
            raise self._failure("simulator")
        if not self._operating:
            board.survey.expect(read_flags(self._folder / "site" / "flags.csv"))
            board.strip = read_strip(self._folder / KNOWN)
            child.stop(self._simulator)
            working = (
                "--intake",
                self.address.intake,
                "--pause",
                self._pause_s,
                "--quiet",
                "--end-with-stdin",
            )
            self._simulator, self._operating = self._simulate("operate", *working), True
            return False
        if self._last_event is None:
            with Store(self._folder / STORE) as store:
                self._last_event = store.last_event
            board.badge = "DEMO OVER: q quits"
        return board.last_event >= self._last_event

    def _failure(self, name: str) -> DemoError:
        lines = (self._folder / f"{name}.log").read_text(errors="replace").splitlines()
        return DemoError("\n".join([f"the demo's {name} stopped early", *lines[-_LAST_LINES:]]))

    def summary(self) -> str:
        survey, reshoots = Survey(), 0
        with Store(self._folder / STORE) as store:
            for verdict, result in store.latest():
                survey.add(result or verdict)
                reshoots += verdict.action == "remeasure"
        done = Counter(flag.shot.decision for flag in survey.flags() if flag.state == "done" and flag.shot)
        return (
            f"{phrases.counted(done.total(), 'flag')} done: {done.total() - done['leave']} to dig, "
            f"{done['leave']} to leave; {phrases.counted(reshoots, 'reshoot')} asked for."
        )
