"""The options that describe a simulated survey, shared by `make` and `operate`."""

from pathlib import Path
from typing import Annotated

import typer

from fieldproc.formats.libraries.library_file import read_library
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library
from fieldsim.conditions import Conditions
from fieldsim.sites import PRESETS

PresetOption = Annotated[str, typer.Option(metavar="NAME", help=f"A random site: {', '.join(PRESETS)}.")]
SceneOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="A scene file or a built-in scene, in place of a preset.")
]
DrawingOption = Annotated[
    str | None,
    typer.Option(
        "--sensor", metavar="NAME", help="A built-in sensor or a sensor file. Default: temtads-2x2."
    ),
]
FlagCountOption = Annotated[
    int, typer.Option("--flags", metavar="N", min=1, max=1_000_000, help="How many flags a preset has.")
]
SeedOption = Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same survey.")]
ChecksOption = Annotated[
    bool, typer.Option("--checks", help="Open and close the day with a function test and the IVS.")
]
SourceOption = Annotated[str | None, typer.Option(metavar="NAME", help="The cart's name.")]
LevelsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=LEVEL", help=f"Change a condition: {', '.join(Conditions.__struct_fields__)}."
    ),
]


def levels_from(settings: list[str] | None) -> dict[str, float]:
    levels = {}
    for setting in settings or ():
        name, _, level = setting.partition("=")
        try:
            levels[name.strip().replace("-", "_")] = float(level)
        except ValueError:
            raise InputError(f"--set {setting} must be a name and a number, as in noise=2") from None
    return levels


def library_from(path: Path | None) -> Library | None:
    return read_library(path) if path else None
