"""`fieldproc dashboard`."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli.options import IntakeOption, KeyOption, PublishOption
from fieldproc.formats.settings_file import DEFAULT_INTAKE


class ThemeName(enum.StrEnum):
    DARK = "dark"
    LIGHT = "light"


ThemeOption = Annotated[ThemeName, typer.Option(case_sensitive=False, help="Light is for sunlight.")]
AsciiOption = Annotated[bool, typer.Option("--ascii", help="Draw with ASCII characters only.")]
PlainOption = Annotated[bool, typer.Option("--plain", help="Print lines of text, as without a terminal.")]


def dashboard(
    intake: IntakeOption = DEFAULT_INTAKE,
    publish: PublishOption = None,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="The cart to stay with. Default: the one at work.")
    ] = None,
    known: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Known items, for the IVS checks. Seeds are never shown."),
    ] = None,
    theme: ThemeOption = ThemeName.DARK,
    ascii_only: AsciiOption = False,
    plain: PlainOption = False,
    key: KeyOption = None,
) -> None:
    """Show a daemon's verdicts and results as they come.

    Press ? for the keys.
    """
    from fieldproc.ui.dashboard.board import Board
    from fieldproc.ui.dashboard.known_strip import KnownStrip
    from fieldproc.ui.dashboard.live import Address, has_screen, show_lines, show_screen
    from fieldproc.ui.dashboard.terminal import interrupted_by_signals

    address, attend = Address(intake, publish, key), KnownStrip(known).attend if known else None
    with interrupted_by_signals():
        if plain or not has_screen():
            show_lines(address, source)
        else:
            board = Board(intake, source=source, light=theme is ThemeName.LIGHT)
            show_screen(address, board, ascii_only=ascii_only, attend=attend)
