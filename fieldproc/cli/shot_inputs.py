"""What the commands that read shot files share."""

import fnmatch
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli.running import say
from fieldproc.formats.instruments.sensor_file import read_sensor
from fieldproc.model.sensor import Sensor, built_in_sensors
from fieldproc.model.shot import Shot

InputsArgument = Annotated[
    list[Path], typer.Argument(metavar="INPUT...", help="Archives, instruments' files, or folders of them.")
]
ProfileOption = Annotated[
    str | None,
    typer.Option(
        "--profile", metavar="NAME", help="How to read instruments' files: a built-in profile, or a file."
    ),
]
StandFlagsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--flag", metavar="NAME", help="Use this flag's shots; * is any text. Default: the test stand's."
    ),
]


class BadFiles:
    """Tells the user of each bad file and each guess as it is met, and counts the bad ones."""

    def __init__(self) -> None:
        self.count = 0

    def add(self, path: Path, message: str) -> None:
        self.count += 1
        say(f"Left out: {message}")

    @staticmethod
    def note(guess: str) -> None:
        say(f"Note: {guess}")

    def exit_status(self) -> int:
        return 1 if self.count else 0


def known_sensors(files: Sequence[Path] | None) -> dict[str, Sensor]:
    """The built-in sensors and those of `--sensor` files, by name."""
    return dict(built_in_sensors()) | {sensor.name: sensor for sensor in map(read_sensor, files or ())}


def on_the_stand(shot: Shot, flags: Sequence[str] | None) -> bool:
    """Whether `--flag` chooses this shot."""
    if not flags:
        return shot.kind == "test_stand"
    named = any(fnmatch.fnmatchcase(shot.flag.casefold(), flag.casefold()) for flag in flags)
    return (named or shot.flag in flags) and shot.kind != "background"
