"""The figures of the whole site: its map, size against decay, and the ROC curve."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from fieldproc.classify.features import DECAY, EARLY_MS, LATE_MS, SIZE, SIZE_AT_MS, item_features
from fieldproc.diglist.dig_list import Row
from fieldproc.diglist.roc import Roc
from fieldproc.model.library import LibraryItem
from fieldproc.ui.report.plot import Axis, Plot

_WIDTH, _HEIGHT = 540, 470
_MOST_LABELS = 20


def style(row: Row) -> str:
    """The class of a row's category in the style sheet."""
    return row.category.lower().replace(" ", "-")


def site_map(rows: Sequence[Row]) -> Markup | None:
    places_m = np.array([row.spot.place_m[:2] for row in rows])
    if not (placed := np.isfinite(places_m).all(axis=1)).any():
        return None
    corner_m = 10 * np.round(places_m[placed].min(axis=0) / 10) + 0.0
    labels = [f"m {way} of {metres:.0f}" for way, metres in zip(("east", "north"), corner_m, strict=True)]
    plot = Plot.plan("Site map", labels, places_m[placed] - corner_m, _WIDTH, _HEIGHT)
    _flags(plot, rows, (places_m - corner_m).tolist())
    return plot.svg()


def size_and_decay(rows: Sequence[Row], library: Sequence[LibraryItem]) -> Markup | None:
    points = np.array([(row.size, row.decay_ratio) for row in rows], dtype=float)
    if not np.isfinite(points).any():
        return None
    munitions = list({item.name: item for item in library if item.toi}.values())[-_MOST_LABELS:]
    known = np.exp(item_features(munitions)[:, [SIZE, DECAY]])
    sizes, decays = np.vstack([points, known]).T
    x = Axis.around(f"Size: largest polarizability at {SIZE_AT_MS:g} ms (m³/s)", sizes, 5)
    y = Axis.around(f"Decay: {LATE_MS:g} ms over {EARLY_MS:g} ms", decays, 3.5)
    plot = Plot("Size against decay", x, y, _WIDTH, _HEIGHT)
    # What lies off the axes is drawn on their edge, so that no flag goes missing.
    _flags(plot, rows, np.maximum(points, (1.05 * x.low, 1.05 * y.low)).tolist())
    for point in known:
        plot.dot("library", point, radius=6)
    plot.labels([item.name for item in munitions], known)
    return plot.svg()


def roc_curve(roc: Roc) -> Markup:
    clutter, toi = max(roc.clutter, 5), max(roc.toi, 10)
    x, y = (
        Axis("Clutter dug (false alarms)", -0.02 * clutter, 1.02 * clutter),
        Axis("TOI found", 0, 1.08 * toi),
    )
    plot = Plot("ROC curve", x, y, _WIDTH, 340)
    for name, part in (
        ("training-dig", slice(roc.training + 1)),
        ("likely-toi", slice(roc.training, roc.stop_dig + 1)),
        ("likely-clutter", slice(roc.stop_dig, None)),
    ):
        plot.line(f"roc {name}", roc.false_alarms[part], roc.toi_found[part])
    points = [(roc.false_alarms[digs], roc.toi_found[digs]) for digs in (roc.last_toi, roc.stop_dig)]
    plot.dot("library", points[0], radius=7)
    plot.dot("stop", points[1], radius=4)
    plot.labels(["Last TOI", "Stop dig"], points)
    return plot.svg()


def _flags(plot: Plot, rows: Sequence[Row], points: Sequence[Sequence[float]]) -> None:
    """The first ranks are drawn last, so that they lie on top."""
    radius = float(np.clip(120 / np.sqrt(len(rows)), 1.2, 4.5))
    for rank, (row, (x, y)) in reversed(list(enumerate(zip(rows, points, strict=True), 1))):
        if np.isfinite(x + y):
            hint = f"{rank}. {row.flag}: {row.category} {row.item or row.match}".strip()
            classes = f"dot {style(row)}" + " confirmed" * (row.truth == "toi")
            link = f"dig-{rank}" if row.dig else ""
            plot.dot(classes, (x, y), round(radius * (1 if row.dig else 0.7), 1), hint, link)
