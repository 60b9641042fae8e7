"""The instrument's health: each coil in one shot, and current and noise over many."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from fieldproc.model.events import Health
from fieldproc.ui.dashboard.board import Seen
from fieldproc.ui.dashboard.drawing.canvas import Canvas
from fieldproc.ui.dashboard.views import plots
from fieldproc.ui.safe_text import printable

_READING, _BAR = 6, 11


class _Coils(NamedTuple):
    """Transmitters or receivers. `full` is the reading that fills a bar."""

    title: str
    unit: str
    readings: dict[str, float]
    full: float


def _groups(health: Health) -> list[_Coils]:
    def scaled(readings: dict[str, float], factor: float) -> dict[str, float]:
        return {name: factor * reading for name, reading in readings.items()}

    noises = scaled(health.noise_v, 1e6)
    usual = statistics.median([noise for noise in noises.values() if 0 < noise < math.inf] or [1.0])
    groups = [
        _Coils("Transmitters", "current, % of nominal", scaled(health.current_ratio, 100), 110),
        _Coils("Receivers", "response, % of reference", scaled(health.response_ratio, 100), 150)
        if health.response_ratio
        else _Coils("Receivers", "noise, µV", noises, 3 * usual),
    ]
    return [group for group in groups if group.readings]


def draw_coils(canvas: Canvas, seen: Seen) -> None:
    """Each coil's mark, with its reading and a bar if there is room. Faulty coils are the last to be cut."""
    theme, event, groups = canvas.theme, seen.latest, _groups(seen.verdict.health)
    if not groups:
        return plots.draw_note(canvas, "no readings in this shot")
    faults = {coil: ("!", theme.filled(theme.warn)) for note in event.warnings for coil in note.coils}
    faults |= {coil: ("✗", theme.filled(theme.bad)) for note in event.problems for coil in note.coils}
    name_width = min(max(len(printable(name)) for group in groups for name in group.readings), 8)
    for detail, gap in ((_READING + _BAR, 1), (_READING, 1), (_READING, 0), (0, 0)):
        cell_width = name_width + detail + (4 if detail else 2)
        across = max((canvas.width + (2 if detail else 1)) // cell_width, 1)
        heights = [math.ceil(len(group.readings) / across) for group in groups]
        if sum(heights) + len(groups) * (1 + gap) - gap <= canvas.height:
            break
    else:
        heights = [min(height, max(canvas.height // len(groups) - 1, 1)) for height in heights]

    y = 0
    for (title, unit, readings, full), height in zip(groups, heights, strict=True):
        sound = f"{len(readings.keys() - faults)} of {len(readings)} sound"
        canvas.write(0, y, title, "bold")
        canvas.write(len(title) + 2, y, unit if detail else sound, theme.muted)
        room = across * height
        names = sorted(readings, key=lambda name: len(readings) > room and name not in faults)[:room]
        for place, name in enumerate(names):
            x, row = place % across * cell_width, y + 1 + place // across
            mark, style = faults.get(name, ("✓", ""))
            text = printable(name)[:name_width].ljust(name_width)
            canvas.write(x, row, mark, style or f"bold {theme.good}")
            canvas.write(x + 1, row, f" {text} {plots.figure(readings[name]):>4}" if detail else text, style)
            if detail > _READING:
                _draw_bar(canvas, x + name_width + _READING + 2, row, readings[name] / full, name in faults)
        y += 1 + height + gap
    return None


def _draw_bar(canvas: Canvas, x: int, y: int, share: float, faulty: bool) -> None:
    theme, length = canvas.theme, _BAR - 1
    filled = round(length * min(share, 1)) if share > 0 else 0
    canvas.write(x, y, "─" * length, theme.faint)
    canvas.write(x, y, "■" * filled, theme.bad if faulty else theme.accent)


def draw_trends(canvas: Canvas, history: Sequence[Health]) -> None:
    """A sagging battery shows in the lowest current, and interference in the median noise."""
    theme, half = canvas.theme, canvas.height // 2
    currents = [100 * min(health.current_ratio.values(), default=math.nan) for health in history]
    noises = [1e6 * statistics.median(list(health.noise_v.values()) or [math.nan]) for health in history]
    for top, title, unit, values, spread, colour in (
        (0, "Lowest current", "%", currents, 0.1, theme.curves[0]),
        (half, "Median noise", "µV", noises, 0.6, theme.curves[1]),
    ):
        canvas.write(1, top, title, "bold")
        if math.isfinite(values[-1]):
            canvas.write(len(title) + 3, top, f"{plots.figure(values[-1])} {unit}", f"bold {colour}")
        plots.draw_trend(canvas, range(top + 1, top + half), values, spread, colour)
