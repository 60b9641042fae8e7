"""A shot summed over a span of gates, with the errors that an image must not mistake for metal."""

import functools
import itertools
from collections.abc import Callable

import numpy as np
from scipy.linalg import orth
from scipy.spatial.distance import cdist

from fieldproc.imaging.curves import CurveFilter
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.model.arrays import Array
from fieldproc.physics.layout import Layout
from fieldproc.physics.soil import soil_pattern

_GAIN_ERROR = 0.015
_SHAPE_ERROR = 0.006
# Uneven ground and a warming instrument change the background in ways that no pattern follows.
_BACKGROUND_ERROR = 0.05
# How much of the background can change with the lie of the ground, or with drift.
_GROUND_CHANGE = 0.3
_SLOPE = 0.04
_SAME_CUBE_M = 0.06


class Window:
    """The sum of an observation's gates, each times its one of (gate,) `factors`.

    curves: if given, the sum and every model that is compared with it pass through this first.
    whitened: (channel,), the sum in independent standard errors.
    weights: (channel,), one over each channel's own error; 0 for one that is left out.
    """

    def __init__(self, observation: Observation, factors: Array, curves: CurveFilter | None = None) -> None:
        self._filtered: Callable[[Array], Array] = curves or np.asarray
        layout, data = observation.layout, self._filtered(observation.signal @ factors)
        weights = 1 / observation.channel_noise / np.linalg.norm(factors * observation.gate_noise)
        # A coil that is a little out of place errs in proportion to the whole field there, not its own part.
        middles_m = layout.middles_m[layout.pairs[1, : layout.shape[2]]]
        cubes = cdist(middles_m, middles_m) < _SAME_CUBE_M
        errors = np.hypot(_SHAPE_ERROR * data, _BACKGROUND_ERROR * (observation.background @ factors))
        self.weights = weights / np.sqrt(1 + np.ravel((errors * weights).reshape(layout.shape) ** 2 @ cubes))

        # The soil can be any size. So can empty ground's other patterns, unless a background bounds them.
        ground = _unit(self._filtered(observation.nuisance) * self.weights)
        bound = _GROUND_CHANGE * np.linalg.norm(observation.background @ factors * self.weights)
        free = _basis(ground[:1] if bound else ground)
        # A coil's gain error is shared by all its channels. One common to all coils only scales the image.
        weighted, coils = data * self.weights, np.arange(sum(layout.shape[1:]))[:, None]
        gains = (layout.pairs % len(coils) == coils[:, None]).any(axis=1) * _GAIN_ERROR * data
        gains = self._filtered(gains) * self.weights
        gains = _without(gains, _basis(np.vstack([free, _unit(weighted[None])])))
        uneven = _unit(self._filtered(_uneven_soil(layout, observation.height_m)) * self.weights)
        errors = np.vstack([gains, bound * _without(np.vstack([ground, uneven]), free)])
        _, sizes, shared = np.linalg.svd(errors, full_matrices=False)
        self._patterns = np.vstack([free, shared])
        self._cuts = np.concatenate([np.ones(len(free)), 1 - 1 / np.sqrt(1 + sizes**2)])
        self.whitened = self.whiten(data)

    @property
    def holds_metal(self) -> bool:
        """Whether there is more in it than noise and empty ground would give."""
        channels = np.count_nonzero(self.weights)
        return bool(self.whitened @ self.whitened > channels + 5 * np.sqrt(2 * channels))

    def whiten(self, channels: Array) -> Array:
        """V/A to independent standard errors: (..., channel)."""
        return self._without_shared(self._filtered(channels) * self.weights)

    def pull(self, residual: Array) -> Array:
        """The transpose of `whiten`, which takes a (channel,) residual back to the coils."""
        return self._filtered(self._without_shared(residual) * self.weights)

    def _without_shared(self, weighted: Array) -> Array:
        return np.asarray(weighted - (weighted @ self._patterns.T * self._cuts) @ self._patterns)


@functools.lru_cache(maxsize=2)
def _uneven_soil(layout: Layout, height_m: float) -> Array:
    """Soil patterns for ground that rises and tilts too much for first derivatives: (18, channel)."""
    lies = itertools.product((0.85, 1.15), *[(-_SLOPE, 0.0, _SLOPE)] * 2)
    return np.array([soil_pattern(layout, share * max(height_m, 0.05), (x, y)) for share, x, y in lies])


def _unit(rows: Array) -> Array:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300))


def _basis(unit_rows: Array) -> Array:
    return np.asarray(orth(unit_rows.T, 1e-6).T)


def _without(rows: Array, basis: Array) -> Array:
    return np.asarray(rows - rows @ basis.T @ basis)


def early_and_late(observation: Observation, curves: CurveFilter | None = None) -> list[Window]:
    """The two halves of the gates that hold signal; none if no gate does. Scrap has faded by the later.

    Gates are added with positive factors, so that polarizabilities stay positive.
    """
    signal = curves(observation.signal.T).T if curves else observation.signal
    whitened = signal / observation.channel_noise[:, None] / observation.gate_noise
    channels = np.isfinite(observation.channel_noise).sum() * (curves.share if curves else 1)
    energy = np.square(whitened).sum(axis=0) - channels
    windows = []
    for gates in np.array_split(np.flatnonzero(energy > 3 * np.sqrt(2 * channels)), 2):
        if len(gates):
            factors = np.zeros(len(energy))
            factors[gates] = np.sqrt(energy[gates] / energy[gates].sum()) / observation.gate_noise[gates]
            windows.append(Window(observation, factors, curves))
    return windows
