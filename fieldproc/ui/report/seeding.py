"""The figure of one munition's synthetic seeds."""

import numpy as np
from markupsafe import Markup

from fieldproc.qa.seeding.depth_curve import SHARE
from fieldproc.qa.seeding.validation import Munition
from fieldproc.ui.report.plot import Axis, Plot

# The seeds are drawn in three strips, above and below the curve's own range.
_NAMED_AT, _DUG_AT, _LEFT_AT, _STRIP = 109, -8, -17, 6
_LOW, _HIGH = -24, 116


def seeds_figure(item: Munition) -> Markup | None:
    if not item.trials:
        return None
    deepest_m = 1.05 * max(item.required_m, *(trial.depth_m for trial in item.trials))
    axes = Axis("Depth (m)", 0, deepest_m), Axis("Dug and named (%)", _LOW, _HIGH)
    plot, curve = Plot(f"Seeds of {item.name}", *axes), item.curve
    plot.line("band l2", np.repeat(item.depth_interval_m, 2), (0, 100, 100, 0), closed=True)
    plot.line("coil", (0, deepest_m), [100 * SHARE] * 2)
    plot.line("entry", [item.required_m] * 2, (_LOW, _HIGH))
    depths_m = np.linspace(0.01, deepest_m, 60)
    plot.line("curve l2", depths_m, [100 * curve.share_at(depth_m) for depth_m in depths_m])
    for trial, jitter in zip(
        item.trials, np.random.default_rng(0).uniform(-0.5, 0.5, len(item.trials)), strict=True
    ):
        style, height = (
            ("named", _NAMED_AT) if trial.named else ("dug", _DUG_AT) if trial.dug else ("left", _LEFT_AT)
        )
        plot.dot(f"dot seed-{style}", (trial.depth_m, height + _STRIP * jitter), 2, f"{trial.flag}: {style}")
    return plot.svg()
