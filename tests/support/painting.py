"""Painting a dashboard's frame on a terminal that a test can read."""

import io

import pyte
from rich.console import Console
from rich.segment import Segment

from fieldproc.model.events import Move, Problem
from fieldproc.ui.dashboard.board import Board
from fieldproc.ui.dashboard.drawing.theme import THEMES
from fieldproc.ui.dashboard.screen import Screen
from fieldproc.ui.dashboard.terminal import Painter
from support.made_events import MORNING

DARK = THEMES["dark"]
OFF_CENTRE = {"problems": (Problem("off_centre", "Move 50 cm forward-left"),), "move": Move(-0.3, 0.4)}


def board_with(*events, **options):
    board = Board("tcp://127.0.0.1:1", link="up", **options)
    for event in events:
        board.take(event, MORNING)
    return board


def console():
    return Console(file=io.StringIO(), force_terminal=True, color_system="truecolor", no_color=False)


def painted(board, size=(80, 24), theme=DARK, age_s=2):
    """What was written, and the terminal screen that it draws."""
    out = console()
    frame = Screen(out).frame(board, theme, *size, MORNING + age_s)
    assert [Segment.get_line_length(row) for row in frame] == [size[0]] * size[1]
    Painter(out, theme.unicode).paint(frame)
    screen = pyte.Screen(*size)
    pyte.Stream(screen).feed(out.file.getvalue())
    return out.file.getvalue(), screen


def text_of(*arguments, **options):
    return "\n".join(painted(*arguments, **options)[1].display)
