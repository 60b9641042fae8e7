"""Decay curves on log-log axes, and trends."""

import math
from collections.abc import Sequence
from string import ascii_lowercase

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.events import Match, Result, Verdict
from fieldproc.ui.dashboard.drawing.canvas import Canvas

_MARGIN = 5
_MOST_DECADES = 6
_MOST_CURVES = 18
_SAME_OBJECT_M = 0.2


class LogAxes:
    """Milliseconds along the bottom row of a canvas, and powers of ten down its left."""

    def __init__(self, canvas: Canvas, times_s: Array, low: float, high: float) -> None:
        self._canvas, self._rows = canvas, canvas.height - 1
        self._times = np.log10(times_s * 1e3)
        self._top = math.log10(high) + 0.15
        decades = min(max(self._top - math.log10(low) + 0.15, 2), _MOST_DECADES)
        # Labels a whole number of rows apart, or the axis would look unevenly stretched.
        apart = {step: self._rows * step // decades for step in range(1, _MOST_DECADES + 1)}
        self._decades, self._step = min(
            ((self._rows * step / rows, step) for step, rows in apart.items() if rows >= 2),
            key=lambda choice: choice[0] + 2 * choice[1],
        )
        self.x = self._x(self._times)

    def _x(self, log_ms: Array) -> Array:
        span = max(self._times[-1] - self._times[0], 1e-9)
        return np.asarray(_MARGIN + (log_ms - self._times[0]) / span * (self._canvas.width - _MARGIN - 0.01))

    def y(self, values: Array) -> Array:
        """Rows down the canvas; NaN for a value that is off the bottom or not above zero."""
        with np.errstate(all="ignore"):
            rows = (self._top - np.log10(values)) / self._decades * self._rows
        return np.where(rows < self._rows, rows, np.nan)

    def label(self) -> None:
        canvas, theme = self._canvas, self._canvas.theme
        for row in range(self._rows):
            canvas.write(_MARGIN - 1, row, "│", theme.faint)
        for power in range(math.floor(self._top), math.floor(self._top - self._decades), -self._step):
            row = int((self._top - power) / self._decades * self._rows)
            text = f"{10.0**power:g}" if -2 <= power <= 3 else f"1e{power}"
            canvas.write(_MARGIN - 1, row, "┤", theme.faint)
            canvas.write(max(_MARGIN - 1 - len(text), 0), row, text, theme.muted)
        canvas.write(1, self._rows, "ms", theme.muted)
        canvas.write(_MARGIN - 1, self._rows, "└" + "─" * canvas.width, theme.faint)
        for power in range(math.ceil(self._times[0] - 0.05), math.floor(self._times[-1] + 0.05) + 1):
            text = f"{10.0**power:g}"
            x = int(self._x(np.array(power))) - len(text) // 2
            canvas.write(min(max(x, _MARGIN), canvas.width - len(text)), self._rows, text, theme.muted)


def draw_note(canvas: Canvas, note: str) -> None:
    """Say why a panel is empty."""
    canvas.write(max(canvas.width - len(note), 0) // 2, (canvas.height - 1) // 2, note, canvas.theme.muted)


def draw_eigenvalues(canvas: Canvas, verdict: Verdict) -> None:
    """The curves that stand clear of the floor, each with the colour and the letter of its object."""
    theme, curves, floor = canvas.theme, np.abs(verdict.eigenvalues[:_MOST_CURVES]), verdict.noise_floor
    if not (_positive(curves).size and _positive(floor).size):
        return draw_note(
            canvas, "none for a grid" if verdict.action == "ok" and not curves.size else "no usable signal"
        )
    low, high = _positive(floor).min() / 4, max(_positive(curves).max(), 10 * _positive(floor).max())
    axes = LogAxes(canvas, verdict.gates_s, low, high)
    floor_y = axes.y(floor)
    if theme.colour:
        columns = np.arange(_MARGIN, canvas.width)
        for column, top in zip(columns.tolist(), np.interp(columns + 0.5, axes.x, floor_y), strict=True):
            for row in range(round(top), canvas.height - 1) if np.isfinite(top) else ():
                canvas.tint(column, row, theme.wash)
    else:
        canvas.line(axes.x, floor_y, theme.muted, plain="-", dashed=True)
    axes.label()
    canvas.write(_MARGIN + 1, canvas.height - 2, "noise", theme.muted)
    traces = [axes.y(np.where(curve > floor, curve, np.nan)) for curve in curves]
    objects = verdict.curve_objects[: len(curves)]
    # A verdict stored by an earlier release names no objects.
    for rank in reversed(range(len(objects) or len(curves))):
        if (curves[rank] > floor).mean() > 0.1:
            canvas.line(
                axes.x, traces[rank], f"bold {theme.curves[objects[rank] % 3] if objects else theme.muted}"
            )
    parallel = {rank for pair in verdict.parallel_pairs for rank in pair}
    for rank, number in enumerate(objects):
        name = ascii_lowercase[number % len(ascii_lowercase)] + "=" * (rank in parallel)
        _name_curve(canvas, axes.x, traces[rank], name, f"bold {theme.curves[number % 3]}")
    return None


def eigenvalue_legend(verdict: Verdict) -> str:
    """What the letters and marks on the curves say."""
    parts = [f"{verdict.eigenvalue_count} or more"] * bool(verdict.curve_objects)
    return ", ".join(parts + ["= parallel"] * bool(verdict.parallel_pairs))


def _name_curve(canvas: Canvas, x: Array, y: Array, name: str, style: str) -> None:
    """Write on the curve, as early along it as there is room."""
    for column, row in np.column_stack([x, y])[np.isfinite(y)].astype(int).tolist():
        if canvas.is_free(column, row, len(name) + 2):
            return canvas.write(column + 1, row, name, style)
    return None


def match_of(result: Result, index: int) -> Match | None:
    """The best match, if it is this object. One that might hide well below it has other curves."""
    match = result.match
    if (
        match
        and match.target == index
        and math.dist(match.position_m, result.targets[index].position_m) < _SAME_OBJECT_M
    ):
        return match
    return None


def draw_polarizabilities(canvas: Canvas, result: Result, index: int) -> None:
    """One object's curves, where they exceed their error, over the dashed ones of the best match."""
    theme, target = canvas.theme, result.targets[index]
    curves = np.where(target.polarizability > target.polarizability_sigma, target.polarizability, np.nan)
    library = match.polarizability if (match := match_of(result, index)) else curves[:0]
    sizes = _positive(np.concatenate([curves, library]))
    if not sizes.size:
        return draw_note(canvas, "too weak to plot" if curves.size else "none for magnetics")
    faintest = _positive(curves).min(initial=sizes.max())  # The library's tails fall far below the noise.
    axes = LogAxes(canvas, result.gates_s, max(faintest / 3, sizes.max() * 1e-5), sizes.max())
    for curve in library:
        canvas.line(axes.x, axes.y(curve), theme.ink, plain="-", dashed=True)
    for curve, colour in zip(curves[::-1], theme.curves[::-1], strict=True):
        canvas.line(axes.x, axes.y(curve), f"bold {colour}")
    axes.label()
    return None


def draw_trend(canvas: Canvas, rows: range, values: Sequence[float], spread: float, colour: str) -> None:
    """One value a shot, oldest first, on an axis that spans at least `spread` of their median."""
    series = np.array(values)
    known = series[np.isfinite(series)]
    if not known.size:
        return
    middle = float(np.median(known))
    low, high = min(known.min(), middle * (1 - spread / 2)), max(known.max(), middle * (1 + spread / 2))
    y = rows.start + (high - series) / max(high - low, 1e-30) * (len(rows) - 0.01)
    x = np.linspace(_MARGIN + 1, canvas.width - 0.01, max(len(series), 2))
    canvas.line(x, np.resize(y, len(x)), f"bold {colour}")
    for row in rows:
        value = {rows[-1]: low, rows[0]: high}.get(row) if len(rows) > 1 else None
        canvas.write(0, row, "" if value is None else f"{figure(value):>{_MARGIN}}", canvas.theme.muted)
        canvas.write(_MARGIN, row, "│" if value is None else "┤", canvas.theme.faint)


def figure(value: float) -> str:
    """A reading in four characters or so."""
    if not math.isfinite(value):
        return "-"
    if abs(value) >= 1e4:
        return f"{value:.0e}".replace("+0", "")
    return f"{value:.0f}" if abs(value) >= 10 else f"{value:.1f}"


def _positive(values: Array) -> Array:
    return values[np.isfinite(values) & (values > 0)]
