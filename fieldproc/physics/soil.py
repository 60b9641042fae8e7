"""The response of magnetically viscous ground."""

import functools

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.physics.coils import fields
from fieldproc.physics.layout import MU0, Layout, lay_out

# One standard deviation of how the ground under a cart differs from the level plane that it reports.
_HEIGHT_M, _SLOPE = 0.012, 0.03
_LOWEST_M = 0.04
_SUNK_M = (0.0, 0.4, 4.0)
_LIES = np.array(
    [
        (1, 1, 0),
        (1, -1, 0),
        (-1, 0, 1),
        (-1, 0, -1),
        (0, 1, 1),
        (0, 1, -1),
        (0, -1, 1),
        (0, -1, -1),
        (1, 0, 0),
        (-1, 0, 0),
    ]
) * (1.9 * _HEIGHT_M, 1.5 * _SLOPE, 1.5 * _SLOPE)
_MOST_PATTERNS, _FAINTEST = 7, 0.03


def soil_pattern(layout: Layout, height_m: float, slope: tuple[float, float] = (0.0, 0.0)) -> Array:
    """V/A in each channel, (channel,), from a half-space whose susceptibility falls by 1 a second.

    Weakly magnetic ground answers as the transmitter's mirror image does, scaled by half its
    susceptibility. Viscous ground's rate of fall goes as 1/t. Receivers are taken as points.
    `slope` is the ground's rise along x and y.
    """
    up = np.array([-slope[0], -slope[1], 1.0]) / np.hypot(1, np.hypot(*slope))
    mirror = np.eye(3) - 2 * np.outer(up, up)
    transmitter, receiver = layout.pairs
    receivers, which = np.unique(receiver, return_inverse=True)
    # The image's field at a receiver is the transmitter's field at the receiver's image.
    images = layout.middles_m[receivers] @ mirror - 2 * height_m * up[2] * up
    field = fields(layout.coils, images)[which, :, transmitter]
    return np.asarray(-0.5 * MU0 * np.einsum("ci,ci->c", field, layout.moments_m2[receiver] @ mirror))


@functools.lru_cache(maxsize=8)
def soil_patterns(layout: Layout, height_m: float) -> Array:
    """`soil_pattern`, then the main ways in which uneven ground changes it: (pattern, channel).

    Each change is one standard deviation. They are principal components over several lies of the ground,
    since the corner of a wide array rises too far for derivatives to serve.
    """
    height_m = max(height_m, _LOWEST_M)
    level, changes = soil_pattern(layout, height_m), _changes(layout, height_m)
    if (stations := layout.shape[0]) > 1:
        # A background of one station stood on other ground, and is subtracted from every station alike.
        changes = np.vstack([changes, np.tile(_changes(lay_out(layout.sensor), height_m), stations)])
    sizes, mixes = np.linalg.eigh(changes @ changes.T)
    main = np.flatnonzero(sizes > _FAINTEST**2 * sizes[-1])[::-1][:_MOST_PATTERNS]
    return np.vstack([level, mixes[:, main].T @ changes])


@functools.lru_cache(maxsize=8)
def sinking_images(layout: Layout, height_m: float) -> Array:
    """(depth, channel), each of unit size: the transmitters' images in the surface, and as they sink."""
    images = np.array([soil_pattern(layout, max(height_m, _LOWEST_M) + sunk_m) for sunk_m in _SUNK_M])
    return np.asarray(images / (np.linalg.norm(images, axis=1, keepdims=True) + 1e-300))


@functools.lru_cache(maxsize=8)
def _changes(layout: Layout, height_m: float) -> Array:
    lies = [soil_pattern(layout, max(height_m + rise, _LOWEST_M / 2), (x, y)) for rise, x, y in _LIES]
    return np.asarray((lies - soil_pattern(layout, height_m)) / np.sqrt(len(lies)))
