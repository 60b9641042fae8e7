"""A grid of character cells to draw on, finer than a cell where the terminal allows."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from rich.cells import cell_len
from rich.color import Color, blend_rgb
from rich.console import Console, ConsoleOptions
from rich.segment import Segment
from rich.style import Style

from fieldproc.model.arrays import Array, Mask
from fieldproc.ui.dashboard.drawing.theme import Theme

# A braille character is two dots wide and four high; this is each dot's bit.
_DOT_BITS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))
_HALF_BLOCKS = " ▀▄█"
_SHADES = " ░▒▓█"
_HEAT_STEPS = 48


class Canvas:
    """x counts cells to the right and y cells down. Whatever falls outside is dropped."""

    def __init__(self, width: int, height: int, theme: Theme, style: str = "") -> None:
        self.width, self.height, self.theme = width, height, theme
        self._marks = [[" "] * width for _ in range(height)]
        self._styles = [[style] * width for _ in range(height)]
        self._grounds = [[""] * width for _ in range(height)]
        self._written: set[tuple[int, int]] = set()

    def write(self, x: int, y: int, text: str, style: str) -> None:
        """Text from a cell onwards, over that cell's ground. It must already be printable."""
        if not 0 <= y < self.height:
            return
        for column, mark in enumerate(text, x):
            if 0 <= column < self.width:
                self._marks[y][column] = mark if cell_len(mark) == 1 else "?"
                self._styles[y][column] = style
                self._written.add((column, y))

    def is_free(self, x: int, y: int, length: int) -> bool:
        """Whether text of this length would fit there without covering other text."""
        inside = 0 <= y < self.height and 0 <= x <= self.width - length
        return inside and self._written.isdisjoint((column, y) for column in range(x, x + length))

    def label(self, x: int, y: int, text: str, style: str, gap: int = 2) -> None:
        """Text beside a cell, on the side away from the middle if that is free; nothing if no side is."""
        sides = [(x + 1 + gap, y), (x - gap - len(text), y)][:: 1 if x >= self.width // 2 else -1]
        centred = min(max(x - len(text) // 2, 0), self.width - len(text))
        for column, row in (*sides, (centred, y + 1), (centred, y - 1)):
            if self.is_free(column, row, len(text)):
                return self.write(column, row, text, style)
        return None

    def tint(self, x: int, y: int, colour: str) -> None:
        """Set the ground of one cell, behind whatever is drawn there."""
        if 0 <= x < self.width and 0 <= y < self.height:
            self._grounds[y][x] = colour

    def line(self, x: Array, y: Array, style: str, plain: str = "*", dashed: bool = False) -> None:
        """Join points with dots, or with `plain` in ASCII. A point that isn't finite leaves a gap."""
        for column, row in self._dots_along(x, y):
            if dashed and column % 4 > 1:
                continue
            cell_x, cell_y = column // 2, row // 4
            there = ord(self._marks[cell_y][cell_x]) - 0x2800
            bits = (there if 0 <= there < 256 else 0) | _DOT_BITS[row % 4][column % 2]
            self._marks[cell_y][cell_x] = chr(0x2800 + bits) if self.theme.unicode else plain
            self._styles[cell_y][cell_x] = style

    def _dots_along(self, x: Array, y: Array) -> Iterator[tuple[int, int]]:
        across, down = 2 * self.width, 4 * self.height
        points = np.clip(np.column_stack([2 * x, 4 * y]), -1e4, 1e4).tolist()
        for (x0, y0), (x1, y1) in itertools.pairwise(points):
            length = abs(x1 - x0) + abs(y1 - y0)
            if length != length:
                continue
            steps = int(max(abs(x1 - x0), abs(y1 - y0))) + 1
            for step in range(steps + 1):
                column, row = x0 + (x1 - x0) * step / steps, y0 + (y1 - y0) * step / steps
                if 0 <= column < across and 0 <= row < down:
                    yield int(column), int(row)

    def stamp(self, x: int, y: int, pixels: Mask, style: str) -> None:
        """Draw a (row, column) bitmap whose pixels are half a cell high; a whole cell in ASCII."""
        if not self.theme.unicode:
            for row, line in enumerate(pixels, y):
                self.write(x, row, "".join("#" if pixel else " " for pixel in line), style)
            return
        padded = np.pad(pixels, ((0, len(pixels) % 2), (0, 0)))
        for row, halves in enumerate(padded[::2] + 2 * padded[1::2], y):
            self.write(x, row, "".join(_HALF_BLOCKS[half] for half in halves), style)

    def shade(self, values: Array) -> None:
        """Paint an image of (2 * height, width) values from 0 to 1. It covers lines where it isn't faint."""
        steps = np.rint(np.clip(np.nan_to_num(values), 0, 1) * (_HEAT_STEPS - 1)).astype(int)
        colours = _heat_colours(self.theme.heat)
        for y, x in np.argwhere(steps[::2] + steps[1::2]).tolist():
            upper, lower = steps[2 * y, x], steps[2 * y + 1, x]
            mean = (upper + lower) // 2
            if not (self.theme.colour and self.theme.unicode):
                if level := mean * len(_SHADES) // _HEAT_STEPS:
                    self._marks[y][x], self._styles[y][x] = _SHADES[level], colours[max(mean, 28)]
                continue
            self._grounds[y][x] = colours[mean]
            if self._marks[y][x] == " " or mean > _HEAT_STEPS // 5:
                self._marks[y][x], self._styles[y][x] = "▀", f"{colours[upper]} on {colours[lower]}"

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Segment]:
        for marks, styles, grounds in zip(self._marks, self._styles, self._grounds, strict=True):
            cells = zip(marks, styles, grounds, strict=True)
            for (style, ground), run in itertools.groupby(cells, key=lambda cell: cell[1:]):
                yield Segment("".join(cell[0] for cell in run), _style(style, ground))
            yield Segment.line()


@dataclass(frozen=True)
class Drawing:
    """A renderable that draws on a canvas of whatever size rich gives it."""

    theme: Theme
    draw: Callable[[Canvas], None]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Canvas]:
        canvas = Canvas(options.max_width, options.height or 1, self.theme)
        if canvas.width >= 10 and canvas.height >= 3:
            self.draw(canvas)
        yield canvas


@functools.lru_cache(maxsize=4096)
def _style(style: str, ground: str) -> Style:
    return Style(bgcolor=ground or None) + Style.parse(style)


@functools.cache
def _heat_colours(stops: tuple[str, ...]) -> list[str]:
    triplets = [Color.parse(stop).get_truecolor() for stop in stops]
    places = np.linspace(0, len(stops) - 1 - 1e-9, _HEAT_STEPS)
    return [blend_rgb(triplets[int(at)], triplets[int(at) + 1], at % 1).hex for at in places]
