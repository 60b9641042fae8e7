"""The flags on the map, north up."""

import math

import numpy as np
from rich.text import Text

from fieldproc.qa.survey import Progress
from fieldproc.ui.dashboard.drawing.canvas import Canvas
from fieldproc.ui.dashboard.drawing.theme import Theme
from fieldproc.ui.dashboard.views.plots import draw_note
from fieldproc.ui.safe_text import printable


def marks(theme: Theme) -> dict[str, tuple[str, str]]:
    """Least urgent first: where flags share a cell, the last of these shows."""
    return {
        "waiting": ("·", f"bold {theme.muted}"),
        "measured": ("◌", theme.muted),
        "leave": ("○", f"bold {theme.accent}"),
        "dig": ("●", f"bold {theme.warn}"),
        "reshoot": ("✗", f"bold {theme.bad}"),
    }


def standing(flag: Progress) -> str:
    if flag.state != "done":
        return flag.state
    return "leave" if flag.shot and flag.shot.decision == "leave" else "dig"


def key(theme: Theme, roomy: bool) -> Text:
    names = ("dig", "leave", "reshoot", "waiting") if roomy else ("dig", "leave", "reshoot")
    return Text(" ").join(Text.assemble(marks(theme)[name], (f" {name}", theme.muted)) for name in names)


def draw_site(canvas: Canvas, flags: list[Progress], here: str | None) -> None:
    """`here` is the flag on show. It and those to reshoot are named where there is room."""
    looks = marks(canvas.theme)
    urgency = {kind: rank for rank, kind in enumerate(looks)}
    placed = [flag for flag in flags if flag.place and max(map(abs, flag.place)) < 1e9]
    if not placed:
        return draw_note(canvas, "no map positions")
    placed.sort(key=lambda flag: (flag.flag == here, urgency[standing(flag)]))
    points = np.array([flag.place for flag in placed])
    low, high = points.min(axis=0), points.max(axis=0)
    span = np.maximum(high - low, 5.0)
    per_m = min((canvas.width - 4) / span[0], 2 * (canvas.height - 2) / span[1])
    cells = (points - (low + high) / 2) * (per_m, -per_m / 2) + (canvas.width / 2, (canvas.height - 1) / 2)
    drawn = list(zip(placed, cells.astype(int).tolist(), strict=True))
    for flag, (x, y) in drawn:
        mark, style = looks[standing(flag)]
        canvas.write(x, y, mark, f"{style} reverse" if flag.flag == here else style)

    longest_m = canvas.width / 3 / per_m
    decade_m = 10.0 ** math.floor(math.log10(longest_m))
    length_m = decade_m * max(step for step in (1, 2, 5) if step == 1 or step * decade_m <= longest_m)
    bar = f"├{'─' * max(round(length_m * per_m) - 1, 0)}┤ {length_m:g} m"
    canvas.write(1, canvas.height - 1, bar, canvas.theme.muted)
    for flag, (x, y) in reversed(drawn):
        if flag.state == "reshoot" or flag.flag == here:
            canvas.label(x, y, printable(flag.flag)[-12:], looks[standing(flag)][1], gap=1)
    return None
