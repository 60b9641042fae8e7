"""The dashboard's idle load, and how soon it shows a lost link: `python -m benchmarks.dashboard`."""

import signal
import tempfile
import time
from pathlib import Path

import psutil

from fieldproc.service.client.sender import Client
from fieldproc.service.launch import LocalDaemon
from fieldsim import survey
from tests.support.pseudo_terminal import PseudoTerminal

_IDLE_S = 20


def idle_percent(terminal: PseudoTerminal) -> float:
    """Of one core, for the dashboard and its imaging process together."""
    own = psutil.Process(terminal.process.pid)

    def cpu_s() -> float:
        return sum(sum(process.cpu_times()[:2]) for process in (own, *own.children()))

    before, started = cpu_s(), time.monotonic()
    terminal.wait_until(lambda: time.monotonic() > started + _IDLE_S)
    return 100 * (cpu_s() - before) / (time.monotonic() - started)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, LocalDaemon(Path(folder) / "survey.db") as daemon:
        with Client(daemon.intake) as client:
            client.wait_until_ready()
            for shot_id in [client.send(shot) for shot, _ in survey("site", flags=300, seed=1)]:
                client.result(shot_id)
        with PseudoTerminal("dashboard", "--intake", daemon.intake, size=(160, 48)) as terminal:
            terminal.wait_for("grid image")
            print(f"idle in the operator's view: {idle_percent(terminal):.1f} % of a core")
            terminal.press("2")
            terminal.wait_for("Coils")
            print(f"idle in the QA view: {idle_percent(terminal):.1f} % of a core")
            for what, number in (("falls silent", signal.SIGSTOP), ("is killed", signal.SIGKILL)):
                terminal.wait_for("● linked")
                started = time.monotonic()
                daemon.process.send_signal(number)
                terminal.wait_for("NO LINK")
                print(f"NO LINK shows {time.monotonic() - started:.1f} s after the daemon {what}")
                daemon.process.send_signal(signal.SIGCONT)


if __name__ == "__main__":
    main()
