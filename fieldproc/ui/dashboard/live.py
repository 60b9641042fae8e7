"""The dashboard at work: events and keys in, frames or plain lines out."""

import contextlib
import dataclasses
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rich.console import Console

from fieldproc.formats.messages.wire import Message
from fieldproc.service.client.feed import Feed
from fieldproc.service.client.sender import Client
from fieldproc.service.clock import steady_s
from fieldproc.ui.dashboard.board import Board, Step
from fieldproc.ui.dashboard.drawing.theme import THEMES
from fieldproc.ui.dashboard.image_worker import ImageWorker
from fieldproc.ui.dashboard.keyboard import keyboard
from fieldproc.ui.dashboard.screen import Screen
from fieldproc.ui.dashboard.terminal import Painter, full_screen, terminal_size
from fieldproc.ui.plain_lines import plain_line
from fieldproc.ui.safe_text import printable
from fieldproc.ui.windows_console import without_quick_edit

# An event ends the wait at once; a key or a picture is noticed within this long.
_TICK_S = 0.05
_CATCHING_UP_FRAME_S = 0.5
_EPOCH_S = time.time() - steady_s()

# Called between waits with the board. True means that the last event has come.
Attendant = Callable[[Board], bool]


class Address(NamedTuple):
    """Where the daemon is. With no `publish`, it is asked."""

    intake: str
    publish: str | None = None
    key: Path | None = None


def has_screen() -> bool:
    """Whether standard output is a terminal that can be drawn on."""
    console = Console()
    # A Windows console that would not turn escape codes on can't place its cursor.
    limited = console.is_dumb_terminal or console.legacy_windows
    return console.file.isatty() and console.is_terminal and not limited


def show_screen(
    address: Address, board: Board, *, ascii_only: bool = False, attend: Attendant | None = None
) -> None:
    """Fill the terminal until `q` is pressed."""
    console = Console(highlight=False)
    # The Linux console takes UTF-8, but its font has no braille.
    unicode = console.encoding.startswith("utf") and not ascii_only and os.environ.get("TERM") != "linux"
    colour = console.color_system in ("256", "truecolor") and not console.no_color
    themes = [dataclasses.replace(THEMES[name], colour=colour, unicode=unicode) for name in ("dark", "light")]
    screen, painter, size, drawn_at = Screen(console), Painter(console, unicode), (0, 0), 0.0

    def start_again(store_id: str) -> int:
        board.forget()
        return 0

    with (
        Feed(address.intake, address.publish, key=address.key, resume=start_again) as feed,
        Client(address.intake, key=address.key) as client,
        contextlib.closing(ImageWorker(client)) as image_worker,
        without_quick_edit(),
        full_screen(console),
        keyboard() as read_keys,
    ):
        while True:
            if _take_news(feed, board):
                console.bell()
            if attend:
                attend(board)
            for key in read_keys(0):
                if key == "q":
                    return
                if key == "redraw":
                    painter.invalidate()
                else:
                    board.press(key)
            image_worker.serve(board)
            if size != (size := terminal_size(console)):
                painter.invalidate()
            if board.link != "catching up" or time.monotonic() - drawn_at > _CATCHING_UP_FRAME_S:
                painter.paint(screen.frame(board, themes[board.light], *size, _now()))
                drawn_at = time.monotonic()


def _now() -> float:
    """The board's clock: Unix seconds as they ran at the start, so that setting the date changes no age."""
    return _EPOCH_S + steady_s()


def _take_news(feed: Feed, board: Board) -> bool:
    """Wait a tick for events. True when one calls for the bell."""
    alarm = False
    for got in feed.poll(_TICK_S):
        if event := got.event:
            age_s = feed.age_s(got)
            alarm |= board.take(event, None if age_s is None else _now() - age_s, got.live)
        elif got.live:
            alarm |= board.take_mishap(got.message.get("source"), _mishap(got.message))
        board.last_event = got.number
    status = feed.status
    compiling = status.progress if status and not status.ready else None
    board.link, board.queued = feed.link, status.queued if status else 0
    board.trouble = feed.trouble or (status.trouble if status else None) or ""
    board.compiling = Step(compiling.label, compiling.done, compiling.total) if compiling else None
    return board.take_alerts(status.alerts if status else ()) or alarm


def _mishap(message: Message) -> str:
    lead = {"reject": "SHOT REJECTED", "gap": "SHOT MISSING"}.get(message["type"], message["type"])
    return f"{lead}: {message.get('message', '')}"


def show_lines(address: Address, source: str | None = None, attend: Attendant | None = None) -> None:
    """Print each event as a line, and the link's changes on standard error, until `attend` says so."""
    board, said = Board(address.intake, source=source), ""
    with without_quick_edit(), Feed(address.intake, address.publish, key=address.key) as feed:
        while not (attend and attend(board)):
            for got in feed.poll(4 * _TICK_S):
                if (event := got.event) is None:
                    print(printable(_mishap(got.message)), flush=True)
                elif source in (None, event.source):
                    print(plain_line(event), flush=True)
                board.last_event = got.number
            if feed.status and board.take_alerts(feed.status.alerts):
                for alert in board.own_alerts:
                    print(printable(f"ALERT: {alert.message}"), file=sys.stderr, flush=True)
            if (news := _link_news(feed, address.intake)) and news != said:
                print(printable(said := news), file=sys.stderr, flush=True)


def _link_news(feed: Feed, intake: str) -> str:
    if feed.link == "starting" and feed.status and (step := feed.status.progress):
        return f"Compiling kernels, {step.done} of {step.total}: {step.label}"
    if feed.link in ("connecting", "lost") and feed.trouble:
        return f"NO LINK: {feed.trouble}"
    if feed.link == "up" and feed.status and feed.status.trouble:
        return f"NOT TAKING SHOTS: {feed.status.trouble}"
    return {
        "connecting": f"Looking for the daemon at {intake}",
        "up": f"Linked to the daemon at {intake}",
        "lost": f"NO LINK: the daemon at {intake} does not answer",
    }.get(feed.link, "")
