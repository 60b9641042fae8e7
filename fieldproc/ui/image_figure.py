"""A subsurface image as a plan and two sections, with matplotlib."""

import warnings
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from fieldproc.imaging.image import Image
from fieldproc.model.arrays import Array
from fieldproc.model.events import Result, Verdict
from fieldproc.ui import phrases
from fieldproc.ui.dashboard.drawing.picture import Outline
from fieldproc.ui.safe_text import printable

_METHODS = {"grid": "Non-negative polarizabilities on a grid", "music": "MUSIC map"}
_SCALES = {"grid": "fourth root of signal, relative", "music": "fit to the signal subspace, relative"}
_LABELS = ("right, m", "forward, m", "depth, m")


def save_figure(
    file: BinaryIO, file_format: str, image: Image, outlines: Sequence[Outline], event: Verdict | Result
) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Of a flag's name; it is drawn as a box.
        _figure(image, outlines, event).savefig(file, format=file_format, dpi=130)


def _figure(image: Image, outlines: Sequence[Outline], event: Verdict | Result) -> Figure:
    """Each view shows the strongest value along the line of sight. Circles are the result's objects."""
    reach_m, bottom_m = image.across_m[-1], image.depths_m[-1]
    figure = Figure(figsize=(11, 6.2), layout="constrained")
    views = figure.subplot_mosaic([["plan", "behind"], ["plan", "side"]], width_ratios=(3, 2))
    objects = np.reshape(
        [(*t.position_m[:2], t.depth_m) for t in (event.targets if isinstance(event, Result) else ())],
        (-1, 3),
    )
    peaks = np.reshape([(*peak.position_m[:2], peak.depth_m) for peak in image.peaks], (-1, 3))

    for name, title, values, (across, down) in (
        ("plan", "From above", image.values.max(axis=0), (0, 1)),
        ("behind", "From behind", image.values.max(axis=1), (0, 2)),
        ("side", "From the right", image.values.max(axis=2), (1, 2)),
    ):
        axes, rows_m = views[name], image.across_m if name == "plan" else image.depths_m
        mesh = axes.pcolormesh(
            image.across_m, rows_m, values, shading="gouraud", cmap="magma", vmin=0, vmax=1, rasterized=True
        )
        axes.set(title=title, xlabel=_LABELS[across], ylabel=_LABELS[down], aspect="equal", facecolor="black")
        axes.set(xlim=(-reach_m, reach_m), ylim=(-reach_m, reach_m) if name == "plan" else (bottom_m, 0))
        axes.plot(
            peaks[:, across], peaks[:, down], "+", color="#00b0ff", markersize=8, label="peak of the image"
        )
        axes.plot(
            objects[:, across],
            objects[:, down],
            "o",
            color="#7fe08a",
            fillstyle="none",
            markersize=13,
            label="object, by inversion",
        )
    _annotate_plan(views["plan"], outlines, peaks)
    figure.colorbar(mesh, ax=[views["behind"], views["side"]], label=_SCALES[image.method], shrink=0.8)

    notes = [_METHODS[image.method], "noise's curves dropped" * image.denoised]
    if image.peeled:
        notes.append(f"strongest curves peeled off: {image.peeled}")
    if isinstance(event, Result):
        notes.append(phrases.DECISIONS[event.decision])
    notes += [phrases.nominal_warning(event), *(problem.message[:80] for problem in event.problems[:1])]
    title = f"{printable(phrases.title(event))[:60]}, {printable(event.sensor)[:40]}"
    figure.suptitle(f"{title}\n{printable('; '.join(filter(None, notes)))}", parse_math=False)
    return figure


def _annotate_plan(axes: Axes, outlines: Sequence[Outline], peaks: Array) -> None:
    for outline in outlines:
        axes.plot(*outline.path_m.T, color="white", alpha=0.35, linewidth=0.9 if outline.transmits else 0.5)
    edged = [withStroke(linewidth=2.5, foreground="black")]
    for number, (x_m, y_m, _) in enumerate(peaks, 1):
        axes.annotate(
            str(number), (x_m, y_m), (7, 7), textcoords="offset points", color="white", path_effects=edged
        )
    depths = [
        f"{number}: {phrases.centimetres(depth_m)} deep" for number, depth_m in enumerate(peaks[:, 2], 1)
    ]
    listed = "\n".join(depths) or "nothing stands above the noise"
    axes.text(0.02, 0.98, listed, transform=axes.transAxes, va="top", color="white", path_effects=edged)
    axes.legend(loc="lower left", facecolor="black", labelcolor="white", edgecolor="gray")
