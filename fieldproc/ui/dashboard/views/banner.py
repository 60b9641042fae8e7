"""Drawing a headline large. Only a current one is a block of solid colour."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from fieldproc.model.arrays import Mask
from fieldproc.ui.dashboard.drawing.canvas import Canvas
from fieldproc.ui.dashboard.drawing.lettering import bitmap
from fieldproc.ui.dashboard.drawing.theme import Theme
from fieldproc.ui.dashboard.views.headline import Headline

_FACTS_WIDTH = 18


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
