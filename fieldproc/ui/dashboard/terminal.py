"""The full-screen terminal: frames out, and everything put back on the way out."""

import contextlib
import os
import signal
from collections.abc import Iterator
from types import FrameType

from rich.console import Console
from rich.control import Control
from rich.segment import Segment, Segments

from fieldproc.ui.dashboard.drawing.theme import to_ascii
from fieldproc.ui.dashboard.screen import Row


class Painter:
    """Writes only the rows that changed, in one write, and never clears: nothing flickers."""

    def __init__(self, console: Console, unicode: bool) -> None:
        self._console, self._unicode = console, unicode
        self._on_screen: list[Row] = []

    def paint(self, frame: list[Row]) -> None:
        if len(frame) != len(self._on_screen):
            self._on_screen = [[] for _ in frame]
        output: list[Segment] = []
        for y, (row, old) in enumerate(zip(frame, self._on_screen, strict=True)):
            if row is not old and row != old:
                output.append(Control.move_to(0, y).segment)
                output += row if self._unicode else (Segment(to_ascii(text), style) for text, style, _ in row)
        self._on_screen = frame
        if output:
            self._console.print(Segments(output), end="", crop=False)

    def invalidate(self) -> None:
        """Paint everything next time, since something else has drawn on the screen."""
        self._on_screen = []


@contextlib.contextmanager
def full_screen(console: Console) -> Iterator[None]:
    """The alternate screen, with no cursor."""
    console.set_alt_screen(True)
    console.show_cursor(False)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # The terminal may have been closed.
            console.set_alt_screen(False)
            console.show_cursor(True)


def terminal_size(console: Console) -> tuple[int, int]:
    """Columns and rows as they are now. COLUMNS and LINES, which rich prefers, never follow a resize."""
    try:
        columns, rows = os.get_terminal_size(console.file.fileno())
    except OSError:
        columns = rows = 0
    return columns or 80, rows or 24


@contextlib.contextmanager
def interrupted_by_signals() -> Iterator[None]:
    """Make every signal that asks a program to end act as Ctrl-C does, so that clean-up runs.

    Only the first is heeded: a second would cut the clean-up short.
    """
    heeded = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal heeded
        if not heeded:
            heeded = True
            raise KeyboardInterrupt

    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        with contextlib.suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
