"""A small SVG plot. A report holds thousands, so each must take a millisecond and a few kilobytes.

Colours and line styles are the style sheet's: a mark only names its class.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from fieldproc.model.arrays import Array
from fieldproc.ui.safe_text import printable

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 14, 10, 38
_LINE = 13
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Box = tuple[float, float, float, float]


class Axis(NamedTuple):
    label: str
    low: float
    high: float
    log: bool = False

    @classmethod
    def around(cls, label: str, values: ArrayLike, decades: float = 12) -> "Axis":
        """A logarithmic axis that holds the positive values, or their top `decades`."""
        shown = np.ravel(values)
        shown = shown[np.isfinite(shown) & (shown > 0)]
        low, high = (shown.min(), shown.max()) if len(shown) else (0.1, 1.0)
        return cls(label, max(low, high * 10**-decades) / 1.5, high * 1.5, log=True)

    def share(self, values: ArrayLike) -> Array:
        """0 at the low end and 1 at the high."""
        points = np.asarray(values, dtype=float)
        if not self.log:
            return np.asarray((points - self.low) / (self.high - self.low))
        return np.asarray(np.log(np.maximum(points, 1e-300) / self.low) / math.log(self.high / self.low))

    def ticks(self, most: int) -> Iterator[tuple[float, str]]:
        if self.log:
            powers = range(math.ceil(math.log10(self.low)), math.floor(math.log10(self.high)) + 1)
            for power in powers[:: 1 + len(powers) // (most + 1)]:
                plain = abs(power) <= 3
                yield 10.0**power, f"{10.0**power:g}" if plain else "10" + str(power).translate(_SUPERSCRIPTS)
            return
        rough = (self.high - self.low) / most
        step = min(
            size for times in (1, 2, 5, 10) if (size := times * 10 ** math.floor(math.log10(rough))) >= rough
        )
        for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1):
            yield count * step, f"{count * step:.9g}"


class Plot:
    """`title` is for a screen reader. Sizes are in the figure's own pixels."""

    def __init__(self, title: str, x: Axis, y: Axis, width: int = 340, height: int = 260) -> None:
        self._title, self._x, self._y = title, x, y
        self._width, self._height = width - _LEFT - _RIGHT, height - _TOP - _BOTTOM
        self._marks: list[str] = []

    @classmethod
    def plan(cls, title: str, labels: Sequence[str], points_m: Array, width: int, height: int) -> "Plot":
        """With one scale along both axes, and room for all the (point, 2)."""
        low, high = points_m.min(axis=0), points_m.max(axis=0)
        pixels = np.array([width - _LEFT - _RIGHT, height - _TOP - _BOTTOM])
        reach = 0.54 * pixels * max(((high - low) / pixels).max(), 1 / pixels.min())
        x, y = (
            Axis(*each)
            for each in zip(labels, (low + high) / 2 - reach, (low + high) / 2 + reach, strict=True)
        )
        return cls(title, x, y, width, height)

    def line(self, style: str, x: ArrayLike, y: ArrayLike, closed: bool = False) -> None:
        points = self._pixels(x, y)
        points = points[np.isfinite(points).all(axis=1)]
        points = points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)]
        if len(points) > 1:
            path = " ".join(f"{across:g},{down:g}" for across, down in points.tolist())
            self._marks.append(f'<path class="{style}" d="M{path}{"Z" * closed}"/>')

    def dot(self, style: str, at: ArrayLike, radius: float = 3, hint: str = "", link: str = "") -> None:
        across, down = self._pixel(at)
        mark = f'<circle class="{style}" cx="{across:g}" cy="{down:g}" r="{radius:g}"'
        mark += f"><title>{escape(printable(hint))}</title></circle>" if hint else "/>"
        self._marks.append(f'<a href="#{escape(link)}">{mark}</a>' if link else mark)

    def labels(self, texts: Sequence[str], points: ArrayLike) -> None:
        """Each in the nearest place that covers no other label and none of the (point, 2)."""
        pixels = [self._pixel(point) for point in np.asarray(points)]
        taken = [(x - 7, y - 7, x + 7, y + 7) for x, y in pixels]
        for text, (x, y) in zip(texts, pixels, strict=True):
            half = 3.6 * len(text)
            places = [
                (x + across * (half + gap), y + down * (_LINE / 2 + gap))
                for gap in (9, 22, 38, 56)
                for across, down in ((1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (1, 1), (-1, -1), (-1, 1))
            ]
            boxes = [(a - half, b - _LINE / 2, a + half, b + _LINE / 2) for a, b in places]
            left, top, right, bottom = box = next((box for box in boxes if self._free(box, taken)), boxes[0])
            taken.append(box)
            self._marks.append(
                f'<path class="leader" d="M{x:g},{y:g} {min(max(x, left), right):.0f},'
                f'{min(max(y, top), bottom):.0f}"/>'
                f'<text class="label" x="{left + half:.0f}" y="{bottom - 3:.0f}">'
                f"{escape(printable(text))}</text>"
            )

    def svg(self) -> Markup:
        width, height, grid, words = self._width, self._height, [], []
        for value, text in self._x.ticks(width // 55):
            at = round(float(self._x.share(value)) * width)
            grid.append(f"M{at},0v{height}")
            words.append(f'<text x="{at}" y="{height + 15}">{text}</text>')
        for value, text in self._y.ticks(height // 36):
            at = round((1 - float(self._y.share(value))) * height)
            grid.append(f"M0,{at}h{width}")
            words.append(f'<text class="y" x="-5" y="{at + 4}">{text}</text>')
        box = f"{-_LEFT} {-_TOP} {width + _LEFT + _RIGHT} {height + _TOP + _BOTTOM}"
        return Markup(
            f'<svg class="plot" viewBox="{box}" role="img" aria-label="{escape(self._title)}">'
            f'<path class="grid" d="{"".join(grid)}"/><rect width="{width}" height="{height}"/>'
            f"{''.join(words)}"
            f'<text x="{width // 2}" y="{height + 32}">{escape(self._x.label)}</text>'
            f'<text transform="translate(-41,{height // 2})rotate(-90)">{escape(self._y.label)}</text>'
            # The inner picture clips what runs off the axes.
            f'<svg width="{width}" height="{height}">{"".join(self._marks)}</svg></svg>'
        )

    def _free(self, box: Box, taken: Sequence[Box]) -> bool:
        left, top, right, bottom = box
        inside = left >= 0 and top >= 0 and right <= self._width and bottom <= self._height
        return inside and not any(a < right and left < c and b < bottom and top < d for a, b, c, d in taken)

    def _pixel(self, point: ArrayLike) -> tuple[float, float]:
        [(across, down)] = self._pixels(*np.reshape(point, (2, 1))).tolist()
        return across, down

    def _pixels(self, x: ArrayLike, y: ArrayLike) -> Array:
        shares = np.column_stack([self._x.share(x), 1 - self._y.share(y)]).clip(-0.5, 1.5)
        return np.asarray(np.round(shares * (self._width, self._height), 1))
