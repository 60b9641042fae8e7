"""A map of levelled line data, with the picks and the gaps in coverage."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import AsinhNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import StrMethodFormatter

from fieldproc.lines.coverage import Coverage
from fieldproc.lines.picking import Pick
from fieldproc.ui.safe_text import printable

_LONG_SIDE_IN, _LEAST_SIDE_IN = 14.0, 3.0
_MOST_NUMBERED = 150
_GAP, _OUTSIDE = "#f2c200", "#d9d9d9"


def line_map(cover: Coverage, picks: Sequence[Pick], threshold: float, unit: str, title: str) -> Figure:
    """The colours are linear up to about the threshold, and logarithmic beyond it."""
    size_m = cover.cell_m * np.array(cover.signal.shape[::-1])
    width_in, height_in = np.maximum(_LONG_SIDE_IN * size_m / size_m.max(), _LEAST_SIDE_IN)
    figure = Figure(figsize=(max(width_in + 2, 8), height_in + 1.4), dpi=130, layout="constrained")
    panel = figure.add_subplot(facecolor=_OUTSIDE)
    (west, south), (east, north) = cover.corner_m, cover.corner_m + size_m
    largest = 10 * threshold
    norm = AsinhNorm(threshold / 2, -largest, largest)
    image = panel.imshow(cover.signal, "RdBu_r", norm, origin="lower", extent=(west, east, south, north))
    gaps = np.where(cover.gaps, 1.0, np.nan)
    panel.imshow(gaps, ListedColormap([_GAP]), origin="lower", extent=(west, east, south, north))
    ticks = threshold * np.array([-10, -3, -1, 0, 1, 3, 10])
    figure.colorbar(
        image, label=f"Levelled reading ({unit})", extend="both", ticks=ticks, format="%.3g", shrink=0.8
    )

    places_m = np.array(picks).reshape(-1, 3)[:, :2]
    few = len(picks) <= _MOST_NUMBERED
    label = f"Picks over {threshold:.3g} {unit}: {len(picks)}"
    marks = [
        panel.scatter(
            places_m[:, 0],
            places_m[:, 1],
            s=70 if few else 20,
            c="none",
            edgecolors="black",
            linewidths=0.7,
            label=label,
        ),
        panel.scatter(
            cover.lost_m[:, 0],
            cover.lost_m[:, 1],
            s=6,
            c="#008a3e",
            linewidths=0,
            label=f"Lost readings: {len(cover.lost_m)}",
        ),
        Patch(color=_GAP, label=f"Gaps: {cover.gaps_m2:.1f} m\u00b2"),
    ]
    for number, place_m in enumerate(places_m if few else (), 1):
        panel.annotate(str(number), place_m, xytext=(5, 4), textcoords="offset points", fontsize=7)
    figure.legend(handles=marks, loc="outside lower center", ncols=3, frameon=False)
    panel.set_title(printable(title)[:100], parse_math=False)
    panel.set(xlabel="Easting (m)", ylabel="Northing (m)")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    return figure
