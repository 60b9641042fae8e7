"""The verdict, large. Only a current one is a block of solid colour."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from fieldproc.model.arrays import Mask
from fieldproc.ui import phrases
from fieldproc.ui.dashboard.board import CURRENT_S, Board, Seen
from fieldproc.ui.dashboard.drawing.canvas import Canvas
from fieldproc.ui.dashboard.drawing.lettering import arrow, bitmap
from fieldproc.ui.dashboard.drawing.theme import Theme
from fieldproc.ui.safe_text import printable

_FACTS_WIDTH = 18


class Headline(NamedTuple):
    """What a banner says.

    signs: what to write large; the first that fits is used.
    word: the same in plain letters, before the remedy.
    number: how many objects, to write large if there is room.
    facts: short lines beside the sign.
    """

    signs: tuple[str, ...]
    word: str
    remedy: str
    colour: str
    solid: bool = False
    aside: str = ""
    number: str = ""
    facts: tuple[str, ...] = ()


def headline(board: Board, theme: Theme, now: float) -> Headline:
    seen = board.shown
    if board.link == "lost" and not board.cursor:
        remedy = f"No answer from {printable(board.address)}. Trying again."
        last = _verdict_headline(seen, theme, now, None) if seen else None
        aside = f"Last heard: {last.word}, {', '.join(last.facts)}" if last else ""
        return Headline(("! NO LINK",), "! NO LINK", remedy, theme.warn, solid=True, aside=aside)
    if board.link == "catching up":
        return Headline(("WAIT",), "WAIT", "Catching up with earlier shots.", theme.muted)
    if seen is None:
        waiting_for = f"a shot from {printable(board.source)}" if board.source else "the first shot"
        if board.link == "up":
            return Headline(("READY",), "READY", f"Waiting for {waiting_for}.", theme.accent)
        if board.link == "starting":
            return Headline(("WAIT",), "WAIT", "The daemon is compiling its kernels.", theme.muted)
        looking = f"Looking for the daemon at {printable(board.address)}."
        return Headline(("WAIT",), "WAIT", looking, theme.muted)
    place = f"EARLIER {board.shots.index(seen) + 1}/{len(board.shots)}" if board.cursor else None
    return _verdict_headline(seen, theme, now, place)


def _verdict_headline(seen: Seen, theme: Theme, now: float, place: str | None) -> Headline:
    event, age_s = seen.latest, seen.age_s(now)
    solid = age_s < CURRENT_S and not place
    when = f"{phrases.duration(age_s)} ago" if age_s < math.inf else "age unknown"
    facts = [
        printable(phrases.title(event)),
        when if solid or place else f"OLD: {when}",
    ]
    if place:
        facts.append(place)
    elif seen.heard is not None and 0 < event.time < seen.heard - 120:  # A replay; line data has no time.
        facts.append(
            f"taken {phrases.clock(event.time) if now - event.time < 86400 else phrases.date(event.time)}"
        )
    notes = [printable(problem.message) for problem in (*event.problems, *event.warnings)]
    if event.action == "ok":
        buried = phrases.is_inverted(event)
        go_on = ": go on to the next flag" if buried and solid else ""
        if buried:
            facts.insert(0, phrases.objects(event))
        return Headline(
            ("✓ KEEP",),
            "✓ KEEP",
            f"Sound {'shot' if buried else phrases.KINDS[event.kind]}{go_on}.",
            theme.good if solid else theme.muted,
            solid,
            " · ".join(f"! {note}" for note in notes),
            f"{event.count}{'+' * event.count_is_lower_bound}" if buried else "",
            tuple(facts),
        )
    signs: tuple[str, ...] = ("✗ RESHOOT", "RESHOOT")
    mark, colour = "✗", theme.bad
    if event.move and event.problems and event.problems[0].code == "off_centre":
        mark, colour = arrow(event.move.x_m, event.move.y_m), theme.warn
        distance = 5 * round(20 * math.hypot(event.move.x_m, event.move.y_m))  # As the remedy rounds it.
        signs = (f"{mark} MOVE {distance}cm", f"{mark} MOVE {distance}", f"{mark} MOVE")
    remedy, aside = "".join(notes[:1]), " · ".join(notes[1:])
    return Headline(signs, f"{mark} RESHOOT", remedy, colour, solid, aside, facts=tuple(facts))


def banner(said: Headline, theme: Theme, width: int, sign_rows: int) -> RenderableType:
    """Two rows of text under a sign of 0, 5 or 9 rows. With no sign, the text has the facts too."""
    style = theme.filled(said.colour) if said.solid else f"bold {said.colour} on {theme.wash}"
    text_style = style if said.solid else f"{theme.ink} on {theme.wash}"
    remedy = said.remedy
    if not sign_rows and len(said.word) + len(remedy) + 6 > width:
        remedy = remedy.partition(": ")[2] or remedy  # With one row, what to do matters more than why.
    lead = Text.assemble((said.word, style), "  ", remedy, style=text_style)
    aside = " · ".join(filter(None, (*(() if sign_rows else said.facts), said.aside)))
    if not sign_rows or lead.cell_len <= width - 4:
        lead.truncate(width - 4, overflow="ellipsis")
        lead.append(f"\n{aside}")
    text = Padding(_TwoRows(lead), (0, 2), style=text_style)
    return Group(_sign(said, Canvas(width, sign_rows, theme, style), style), text) if sign_rows else text


class _TwoRows(NamedTuple):
    """Text that wraps to exactly two rows, so that nothing under the banner ever jumps."""

    text: Text

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        rows = [*self.text.wrap(console, options.max_width), Text(), Text()]
        if rows[2]:
            rows[1].append(" …")
        for row in rows[:2]:
            row.truncate(options.max_width, overflow="ellipsis")
            yield row


def _sign(said: Headline, canvas: Canvas, style: str) -> Canvas:
    doubled = canvas.height > 5

    def pixels(text: str) -> Mask:
        if canvas.theme.unicode:
            return np.pad(bitmap(text, doubled), ((2, 0), (0, 0)))
        if doubled:  # An ASCII pixel is a whole cell high.
            return np.pad(bitmap(text).repeat(2, axis=1), ((1, 0), (0, 0)))
        return bitmap(text)[[0, 2, 3, 4, 6]]

    room = canvas.width - _FACTS_WIDTH - 3
    signs = [pixels(sign) for sign in said.signs]
    sign = next((sign for sign in signs if sign.shape[1] <= room), signs[-1])
    canvas.stamp(2, 0, sign, style)

    longest = max(map(len, said.facts), default=0)
    left = max(canvas.width - 2 - max(longest, _FACTS_WIDTH - 2), sign.shape[1] + 4)
    if (
        said.number
        and (count := pixels(said.number)).shape[1] + sign.shape[1] + 10 <= canvas.width - _FACTS_WIDTH
    ):
        left = max(left, sign.shape[1] + count.shape[1] + 10)
        canvas.stamp(left - count.shape[1] - 2, 0, count, style)
    for row, fact in enumerate(said.facts, max((canvas.height + 1 - len(said.facts)) // 2, 0)):
        canvas.write(left, row, _shortened(fact, canvas.width - left - 1), style)
    return canvas


def _shortened(text: str, width: int) -> str:
    """Cut from the middle, since flags of one site differ at the end."""
    if len(text) <= width:
        return text
    head = max(width - 1, 0) // 3
    return f"{text[:head]}…{text[len(text) - (width - 1 - head) :]}"
