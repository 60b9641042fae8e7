"""One dig's figures: its eigenvalues, its curves over the library's, and the plan under the cart."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from fieldproc.diglist.dig_list import Row
from fieldproc.model.arrays import Array
from fieldproc.model.events import Result, Verdict
from fieldproc.model.frames import attitude
from fieldproc.model.library import LibraryItem
from fieldproc.model.sensor import Coil, Sensor
from fieldproc.physics.decay_law import binned
from fieldproc.ui.phrases import centimetres
from fieldproc.ui.report.plot import Axis, Plot

_MOST_EIGENVALUES = 9
_DECADES = 5


class Figures(NamedTuple):
    """A figure is None when the shot gives nothing to draw. `caption` says whose curves are shown."""

    eigenvalues: Markup | None = None
    curves: Markup | None = None
    plan: Markup | None = None
    caption: str = ""


def figures(
    row: Row, verdict: Verdict, result: Result | None, sensor: Sensor | None, library: Sequence[LibraryItem]
) -> Figures:
    if result is None:
        return Figures(_eigenvalues(verdict))
    target = row.target if row.target is not None and row.target < len(result.targets) else None
    named = [item for item in library if item.name == (row.match or row.item)]
    caption = "" if target is None else f"object {target + 1}"
    if target is not None and result.targets[target].onvms:
        caption += " (total ONVMS)"
    if named:
        caption = f"{caption or 'none'}; dashed, the library's {named[0].name}"
    return Figures(
        _eigenvalues(verdict), _curves(result, target, named), _plan(row, result, target, sensor), caption
    )


def _smooth(curves: Array, sigma: Array, gates_s: Array) -> tuple[Array, Array, Array]:
    """Times in ms, and (curve, time) values and errors: a few means say more than a hundred noisy gates."""
    means = binned(curves, sigma, gates_s)
    kept = np.isfinite(means.errors[0])
    if kept.sum() < 2:
        return 1e3 * gates_s, curves, sigma
    return means.times_ms[kept], means.values[:, kept], means.errors[:, kept]


def _time_axis(times_ms: Array) -> Axis:
    return Axis("Time (ms)", times_ms[0] / 1.2, times_ms[-1] * 1.2, log=True)


def _eigenvalues(verdict: Verdict) -> Markup | None:
    if not verdict.eigenvalues.size:
        return None
    curves = np.vstack([verdict.noise_floor, verdict.eigenvalues[:_MOST_EIGENVALUES]])
    times_ms, values, _ = _smooth(np.abs(curves), np.zeros_like(curves), verdict.gates_s)
    y = Axis.around("V/A", [values.max(), values[0].min() / 3], _DECADES + 1)
    plot = Plot("Eigenvalues", _time_axis(times_ms), y)
    plot.line(
        "noise",
        np.r_[1e-9, times_ms, 1e9, 1e9, 1e-9],
        np.r_[values[0, 0], values[0], values[0, -1], 0, 0],
        True,
    )
    for curve in values[1:]:
        plot.line("eigenvalue", times_ms, curve)
    return plot.svg()


def _curves(result: Result, target: int | None, named: Sequence[LibraryItem]) -> Markup | None:
    if target is None or len(result.gates_s) < 2:
        return None
    own = result.targets[target]
    times_ms, values, errors = _smooth(own.polarizability, own.polarizability_sigma, result.gates_s)
    entries = [item.at(1e-3 * times_ms) for item in named]
    early = np.log(values[:, : 1 + len(times_ms) // 2] + 1e-12)
    # Of the entries that share the name, the nearest.
    entries = sorted(entries, key=lambda curves: np.abs(np.log(curves[:, : early.shape[1]]) - early).sum())[
        :1
    ]
    title = "Total ONVMS" if own.onvms else "Polarizabilities"
    plot = Plot(title, _time_axis(times_ms), Axis.around("m³/s", [values, *entries], _DECADES))
    for number in (2, 1, 0):
        clear = values[number] > errors[number]
        times, curve, error = times_ms[clear], values[number, clear], errors[number, clear]
        plot.line(
            f"band l{number + 1}",
            np.r_[times, times[::-1]],
            np.r_[curve + error, (curve - error)[::-1]],
            True,
        )
        plot.line(f"curve l{number + 1}", times, curve)
    for curve in entries[0] if entries else ():
        plot.line("entry", times_ms, curve)
    return plot.svg()


def _plan(row: Row, result: Result, target: int | None, sensor: Sensor | None) -> Markup:
    """North is up when the shot has a position, since the cart is long gone when the hole is dug."""
    pose = result.pose if result.pose and result.pose.known else None
    turn = attitude(pose.heading_deg, pose.pitch_deg, pose.roll_deg)[:2] if pose else np.eye(3)[:2]
    outlines = [_outline(coil) @ turn.T for coil in (sensor.transmitters if sensor else ())]
    centres = np.array([each.position_m for each in result.targets]).reshape(-1, 3) @ turn.T
    marked = np.subtract(row.spot.place_m[:2], (pose.easting_m, pose.northing_m) if pose else np.nan)
    reach_m = np.nanmax(np.abs(np.vstack([*outlines, 1.15 * centres, marked, (0.5, 0.5)])))
    ways = ("east of", "north of") if pose else ("right of", "ahead of")
    corners = np.array([[-reach_m] * 2, [reach_m] * 2])
    plot = Plot.plan("Plan view", [f"m {way} the cart" for way in ways], corners, 340, 260)
    for outline in outlines:
        plot.line("coil", outline[:, 0], outline[:, 1], closed=True)
    if np.isfinite(marked).all():
        plot.dot("library", marked, radius=10)
    for number, (each, centre) in enumerate(zip(result.targets, centres, strict=True)):
        chosen, half = " chosen" * (number == target), 0.5 * each.length_m * (turn @ each.axes[0])
        plot.line(f"object{chosen}", *np.array([centre - half, centre + half]).T)
        plot.dot(f"object{chosen}", centre, radius=3.5)
    depths = [f"{number}: {centimetres(each.depth_m)}" for number, each in enumerate(result.targets, 1)]
    plot.labels(depths, centres)
    return plot.svg()


@functools.lru_cache(maxsize=256)
def _outline(coil: Coil) -> Array:
    """(point, 3) in the sensor's frame."""
    if coil.radius_m is None:
        return np.array(coil.corners_m)
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    across = np.linalg.svd(coil.area_m2[None])[2][1:]
    return np.asarray(
        coil.middle_m + coil.radius_m * np.column_stack([np.cos(angles), np.sin(angles)]) @ across
    )
