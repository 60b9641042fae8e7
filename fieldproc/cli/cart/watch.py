"""`fieldproc watch`: the adapter that runs beside an instrument's acquisition program."""

import contextlib
import time
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldproc.cli.interrupts import interrupt_on_signals
from fieldproc.cli.options import IntakeOption, KeyOption, SensorOption
from fieldproc.cli.running import say
from fieldproc.cli.shot_inputs import BadFiles, ProfileOption, known_sensors
from fieldproc.formats.settings_file import DEFAULT_INTAKE
from fieldproc.model.errors import InputError
from fieldproc.service.closing import Closing
from fieldproc.service.status import NO_INPUT, Alert
from fieldproc.ui.safe_text import printable

if TYPE_CHECKING:
    from fieldproc.formats.folders.folder_watch import FolderWatch
    from fieldproc.formats.folders.shot_files import Found

_LOOK_EVERY_S = 0.2
_SILENCE_S = 5.0


def watch(
    folder: Annotated[Path, typer.Argument(help="Where the acquisition program writes its files.")],
    intake: IntakeOption = DEFAULT_INTAKE,
    profile: ProfileOption = None,
    sensors: SensorOption = None,
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, max=3600, help="How long a file must stay unchanged.")
    ] = 2.0,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The record of sent files. Default: in your user data."),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Send what is there, then end.")] = False,
    key: KeyOption = None,
) -> None:
    """Send an instrument's files to the daemon as they appear.

    Each file is sent once it is completely written, and its verdict is printed.
    """
    from fieldproc.formats.folders.folder_watch import FolderWatch
    from fieldproc.formats.folders.sent_files import SentFiles, default_record
    from fieldproc.formats.instruments.profile import find_profile, read_profile
    from fieldproc.ui.windows_console import without_quick_edit

    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    if chosen := None if profile is None else find_profile(profile):
        read_profile(chosen)
    sent, bad = SentFiles(state or default_record(folder)), BadFiles()
    watcher = FolderWatch(
        folder, sent, known_sensors(sensors), bad.add, bad.note, profile=chosen, settle_s=settle
    )
    interrupt_on_signals()
    with (
        without_quick_edit(),
        _Courier(watcher, intake, key) as courier,
        contextlib.suppress(*[KeyboardInterrupt] * (not once)),
    ):
        say(f"Watching {folder} for {intake}. {len(sent.stamps)} files were sent before, by {sent.path}")
        told = None
        while True:
            began = time.process_time()
            watcher.poll(time.monotonic(), courier.send)
            courier.print_verdicts(wait_s=_LOOK_EVERY_S)
            if once and watcher.trouble:
                raise InputError(watcher.trouble)
            if told != (told := watcher.trouble):
                say(f"NO DATA. {told}" if told else f"{folder} can be read again.")
            if once and not watcher.waiting and not courier.awaited:
                raise typer.Exit(bad.exit_status())
            # A season's files take a while to list, and the acquisition program needs the processor.
            time.sleep(min(max(_LOOK_EVERY_S, 10 * (time.process_time() - began)), 2.0))


class _Courier(Closing):
    """Sends shots through any outage, and prints their verdicts as they come."""

    def __init__(self, watcher: "FolderWatch", intake: str, key: Path | None) -> None:
        from fieldproc.service.client.sender import Client

        self._watcher = watcher
        self._source: str | None = None
        self.awaited: deque[str] = deque()
        self._client = Client(intake, key=key, alert=self._alert)

    def close(self) -> None:
        self._client.close()

    def _alert(self) -> Alert | None:
        trouble = self._watcher.trouble
        return Alert(NO_INPUT, printable(trouble), self._source) if trouble else None

    def send(self, found: "Found") -> None:
        try:
            self._client.send(found.message, _SILENCE_S)
        except TimeoutError as error:
            say(f"{found.path} and later files are waiting: {error}")
            self._client.send(found.message)
            say("The daemon is taking shots again.")
        self.awaited.append(found.shot.id)
        self._source = found.shot.source

    def print_verdicts(self, wait_s: float) -> None:
        from fieldproc.ui.plain_lines import plain_line

        with contextlib.suppress(TimeoutError):
            while self.awaited:
                # A daemon that has since been given a new store doesn't know the shot.
                with contextlib.suppress(InputError):
                    print(plain_line(self._client.verdict(self.awaited[0], wait_s)), flush=True)
                self.awaited.popleft()
