"""What the day's shots have shown of each coil: its gain, its delay, and how it is turned and shifted."""

import itertools
import math

from fieldproc.model.events import CoilFlaw
from fieldproc.ui.dashboard.drawing.canvas import Canvas
from fieldproc.ui.dashboard.views.plots import draw_note
from fieldproc.ui.safe_text import printable

# A delay matters most at an early gate. A shift matters beside a third of the distance to a usual object.
_EARLY_GATE_S = 2e-4
_FALL_OFF_M = 0.12
_HEADINGS = (("gain", "%"), ("delay", "µs"), ("turn", "deg"), ("shift", "mm"))
_WIDTHS = (5, 6, 5, 6)


def draw_flaws(canvas: Canvas, flaws: dict[str, CoilFlaw]) -> None:
    """The worst coils that fit, each with its worst flaw in bold."""
    if not flaws:
        return draw_note(canvas, "none learned yet")
    name_width = min(max(canvas.width - sum(_WIDTHS), 6), 12)
    ends = [name_width + end for end in itertools.accumulate(_WIDTHS) if name_width + end <= canvas.width]
    for end, heading in zip(ends, _HEADINGS, strict=False):
        for row, word in enumerate(heading):
            canvas.write(end - len(word), row, word, canvas.theme.muted)
    worst = sorted(flaws.items(), key=lambda coil: -max(_effects(coil[1])))
    for row, (name, flaw) in zip(range(2, canvas.height), worst, strict=False):
        canvas.write(0, row, printable(name)[:name_width], "")
        effects = _effects(flaw)
        for end, figure, effect in zip(ends, _figures(flaw), effects, strict=False):
            canvas.write(end - len(figure), row, figure, "bold" if effect == max(effects) else "")
    return None


def _effects(flaw: CoilFlaw) -> tuple[float, ...]:
    """Roughly, the share of the signal by which each flaw would put a reading out."""
    return (
        abs(flaw.gain - 1),
        abs(flaw.delay_s) / _EARLY_GATE_S,
        math.radians(flaw.turn_deg),
        flaw.shift_m / _FALL_OFF_M,
    )


def _figures(flaw: CoilFlaw) -> tuple[str, ...]:
    """Only a cube of receivers is learned to be turned or shifted."""
    return (
        f"{100 * (flaw.gain - 1):+z.1f}",
        f"{1e6 * flaw.delay_s:+z.0f}",
        f"{flaw.turn_deg:.1f}" if flaw.turn_deg else "",
        f"{1e3 * flaw.shift_m:.0f}" if flaw.shift_m else "",
    )
