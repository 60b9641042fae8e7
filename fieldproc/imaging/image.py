"""Pictures of the ground under a shot, made on demand. They take no part in a verdict or a decision."""

import functools
import itertools
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from fieldproc.imaging.curves import CurveFilter
from fieldproc.imaging.grid import Grid, fit_spots
from fieldproc.imaging.music import Subspace
from fieldproc.imaging.window import early_and_late
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Point
from fieldproc.physics.layout import Layout

ImageMethod = Literal["grid", "music"]

_PIXEL_M = 0.025
_MOST_PIXELS = 97
_DEEPEST_M = 1.1
_MARGIN_M = 0.2
_NEAREST_M = 0.06
_FAINTEST_PEAK = 0.2
_MOST_PEAKS = 12
_BLUR = 0.15
_MUSIC_FLOOR = 0.02
_AROUND = np.array(list(itertools.product((0, -1, 1), repeat=3)))


class Peak(NamedTuple):
    """A local maximum of an image, in the shot frame. `value` is 1 for the highest."""

    position_m: Point
    depth_m: float
    value: float


class Image(NamedTuple):
    """values: (depth, y, x), from 0 to 1; all 0 when nothing stands above the noise.

    across_m, depths_m: the rising coordinates of the samples; x and y share `across_m`.
    peaks: highest first. denoised, peeled: as `subsurface_image` was asked.
    """

    method: ImageMethod
    across_m: Array
    depths_m: Array
    values: Array
    peaks: tuple[Peak, ...]
    denoised: bool = False
    peeled: int = 0


class _Volume(NamedTuple):
    """The pixels of an image: from the ground down, and a little beyond the coils on every side."""

    across_m: Array
    heights_m: Array

    @classmethod
    def under(cls, layout: Layout, height_m: float) -> "_Volume":
        reach_m = max(np.abs(layout.coils.corners[:, :2]).max() + _MARGIN_M, 0.7)
        pixel_m = max(_PIXEL_M, 2 * reach_m / (_MOST_PIXELS - 1))
        # Whole steps of the coarse grids, which take every second or fourth pixel.
        across, down = (4 * int(np.ceil(size / pixel_m / 4 - 1e-6)) for size in (reach_m, _DEEPEST_M))
        top_m = min(-height_m, layout.middles_m[:, 2].min() - _NEAREST_M)
        return cls(pixel_m * np.arange(-across, across + 1), top_m - pixel_m * np.arange(down + 1))

    @property
    def pixel_m(self) -> float:
        return float(self.across_m[1] - self.across_m[0])

    def nodes(self, every: int = 1) -> Array:
        """(depth, y, x, 3)."""
        z, y, x = np.meshgrid(self.heights_m[::every], *[self.across_m[::every]] * 2, indexing="ij")
        return np.stack([x, y, z], axis=-1)


def subsurface_image(
    observation: Observation, method: ImageMethod = "grid", *, denoise: bool = False, peel: int = 0
) -> Image:
    """Image one shot. Nothing is set by hand, and the same shot gives the same image.

    denoise: drop the eigenvalue curves that lie under the floor. peel: how many of the strongest to drop.
    """
    curves = CurveFilter(observation, denoise=denoise, peel=peel) if denoise or peel else None
    if curves and method != "grid":
        raise InputError("only the grid image can drop curves; the MUSIC map chooses its own")
    volume = _Volume.under(observation.layout, observation.height_m)
    values, value_at = _grid(observation, volume, curves) if method == "grid" else _music(observation, volume)
    points_m, heights = _summits(volume, values, value_at)
    top = float(max(heights.max(initial=0), values.max(), 1e-300))
    peaks = [
        Peak((x, y, z), -z - observation.height_m, height / top)
        for (x, y, z), height in zip(points_m.tolist(), heights.tolist(), strict=True)
        if height >= _FAINTEST_PEAK * top
    ]
    depths_m = -volume.heights_m - observation.height_m
    return Image(method, volume.across_m, depths_m, values / top, tuple(peaks), denoise, peel)


# An image at its pixels, and as a function of (point, 3) positions.
_Field = tuple[Array, Callable[[Array], Array]]


def _grid(observation: Observation, volume: _Volume, curves: CurveFilter | None) -> _Field:
    """Each spot is drawn as a blur, about as wide as the finest detail that can be resolved at its depth."""
    windows = early_and_late(observation, curves)
    if not windows:
        return _blank(volume)
    spots_m, strengths = fit_spots(_coarse_grid(observation.layout, observation.height_m), windows)
    blurs_m = np.maximum(_BLUR * np.abs(spots_m[:, 2]), 1.4 * volume.pixel_m)

    def nearness(points_m: Array) -> Array:
        return np.asarray(np.exp(-0.5 * cdist(points_m, spots_m, "sqeuclidean") / blurs_m**2))

    # An object's brightness goes as the fourth root of its signal, so that deep ones show beside shallow.
    shares = strengths / (nearness(spots_m) @ strengths + 1e-300) ** 0.75
    x, y, z = (
        np.exp(-0.5 * ((axis[:, None] - centres) / blurs_m) ** 2)
        for axis, centres in zip((volume.across_m, volume.across_m, volume.heights_m), spots_m.T, strict=True)
    )
    return (z[:, None] * y * shares) @ x.T, lambda points_m: nearness(points_m) @ shares


@functools.lru_cache(maxsize=2)
def _coarse_grid(layout: Layout, height_m: float) -> Grid:
    return Grid(layout, _Volume.under(layout, height_m).nodes(4))


def _blank(volume: _Volume) -> _Field:
    return np.zeros(volume.nodes().shape[:3]), lambda points_m: np.zeros(len(points_m))


def _music(observation: Observation, volume: _Volume) -> _Field:
    subspace = Subspace(observation)
    if not (subspace and any(window.holds_metal for window in early_and_late(observation))):
        return _blank(volume)
    nodes_m = volume.nodes(2)
    coarse = np.array([subspace.misfit(layer.reshape(-1, 3)) for layer in nodes_m]).reshape(nodes_m.shape[:3])
    # The squared misfit is smooth, so it can be interpolated where its reciprocal can't.
    squares = ndimage.zoom(coarse**2, 2 - 1 / np.array(coarse.shape), order=3, mode="nearest")
    return (
        1 / np.sqrt(squares.clip(0) + _MUSIC_FLOOR**2),
        lambda points_m: 1 / np.hypot(subspace.misfit(points_m), _MUSIC_FLOOR),
    )


def _summits(volume: _Volume, values: Array, value_at: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Local maxima, found among the pixels and then between them: (peak, 3) and (peak,), highest first."""
    highest = (values == ndimage.maximum_filter(values, 3)) & (values > 0.5 * _FAINTEST_PEAK * values.max())
    nodes_m = volume.nodes()
    points_m = nodes_m[highest][np.argsort(-values[highest])[: 4 * _MOST_PEAKS]]
    for step in (1, 1, 1, 0.5, 0.5, 0.25, 0.125) if len(points_m) else ():
        trials = (points_m[:, None] + step * volume.pixel_m * _AROUND).clip(
            nodes_m[-1, 0, 0], nodes_m[0, -1, -1]
        )
        best = value_at(trials.reshape(-1, 3)).reshape(len(trials), -1).argmax(axis=1)
        points_m = trials[np.arange(len(trials)), best]
    heights = value_at(points_m)
    order = np.argsort(-heights)
    repeats = np.tril(cdist(points_m[order], points_m[order]) < 2 * volume.pixel_m, -1).any(axis=1)
    kept = order[~repeats][:_MOST_PEAKS]
    return points_m[kept], heights[kept]
