"""`fieldproc demo`."""

import contextlib
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli.cart.dashboard import AsciiOption, PlainOption, ThemeName, ThemeOption
from fieldproc.cli.running import as_typed, say
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import built_in_sensors

_WATCHING_PAUSE_S = 3.0
_READING_PAUSE_S = 0.2  # Enough for each result to come before the next verdict.


def demo(
    sensor: Annotated[str, typer.Option(metavar="NAME", help="A built-in sensor.")] = "temtads-2x2",
    flags: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="How many flags to visit.")] = 12,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Another seed gives another site.")] = 1,
    pause: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0, max=3600, help="Between shots. Default: 3, or 0.2 for plain lines."
        ),
    ] = None,
    keep: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keep the store and the site's files in this new folder."),
    ] = None,
    theme: ThemeOption = ThemeName.DARK,
    ascii_only: AsciiOption = False,
    plain: PlainOption = False,
) -> None:
    """Watch a simulated crew work a small site.

    It starts a real daemon, and shows the dashboard. Every shot is synthetic.
    """
    from fieldproc.ui.dashboard.board import Board
    from fieldproc.ui.dashboard.live import has_screen, show_lines, show_screen
    from fieldproc.ui.dashboard.terminal import interrupted_by_signals
    from fieldproc.ui.demo import KNOWN, STORE, Demo, DemoError

    if (sensor := sensor.lower()) not in built_in_sensors():
        raise InputError(f"no built-in sensor is named {sensor!r}; there are {', '.join(built_in_sensors())}")
    if keep and keep.exists() and any(keep.iterdir()):
        raise InputError(f"{keep} is not empty; choose a new folder")
    plain = plain or not has_screen()
    pause_s = pause if pause is not None else _READING_PAUSE_S if plain else _WATCHING_PAUSE_S
    say(f"Starting a daemon and a simulated {sensor} cart. Every shot is synthetic.")
    try:
        with interrupted_by_signals(), contextlib.ExitStack() as stack:
            folder = keep or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fieldproc-demo-")))
            running = stack.enter_context(Demo.started(folder, sensor, flags, seed, pause_s))
            stack.callback(lambda: say(running.summary()))
            if plain:
                show_lines(running.address, attend=running.attend)
            else:
                board = Board(running.address.intake, light=theme is ThemeName.LIGHT, badge="DEMO")
                show_screen(running.address, board, ascii_only=ascii_only, attend=running.attend)
    except DemoError as error:
        for line in f"fieldproc: {error}".splitlines():
            say(line)
        raise typer.Exit(1) from None
    if keep and (keep / KNOWN).exists():
        store, known = (as_typed(keep / name) for name in (STORE, KNOWN))
        say(f"Try: fieldproc qa --store {store} --known {known}")
        say(f"     fieldproc image F0001 --store {store}")
