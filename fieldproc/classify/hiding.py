"""Where under the flag a munition could lie without spoiling the fit.

A munition is tried at every place and angle of a grid, with the fitted sources free to shift and shrink
to make room for it. They are taken to respond linearly, so the whole grid costs a few matrix products.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.joint import CURVES, ROWS, jacobian_rows, jacobian_scales, step_costs
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.layout import MU0, Layout

DEPTHS_M = np.array([0.06, 0.13, 0.21, 0.3, 0.4, 0.52, 0.66, 0.85, 1.1, 1.5])
_FIRST, _SECOND = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])


def _ring(count: int, radius: float, height: float = 0.0) -> Array:
    angles = 2 * np.pi * (np.arange(count) + height) / count
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(count, height)])


_ACROSS = np.concatenate([_ring(1, 0), _ring(5, 0.5), _ring(10, 1)])  # In clearance radii.
DIRECTIONS = np.concatenate([_ring(1, 0, 1), _ring(5, 0.6, 0.8), _ring(9, 0.9, 0.19**0.5), _ring(12, 1)[:6]])
# A symmetric item's tensor is its transverse value in every direction, plus the rest along its axis.
_TENSORS = np.column_stack([np.ones(len(DIRECTIONS)), DIRECTIONS[:, _FIRST] * DIRECTIONS[:, _SECOND]]).T


class Room(NamedTuple):
    """costs: (depth, place), the least rise in cost over all angles. directions: the index of that angle."""

    costs: Array
    directions: Indices


@functools.lru_cache(maxsize=4)
def _grid(layout: Layout, height_m: float, radius_m: float) -> tuple[Array, Array]:
    """Places, (depth, place, 3), and their patterns, (depth * place, 6, channel)."""
    places = radius_m * _ACROSS - np.multiply.outer(height_m + DEPTHS_M, (0, 0, 1))[:, None]
    sent, received = layout.channel_fields(places.reshape(-1, 3))
    patterns = sent[:, _FIRST] * received[:, _SECOND]
    patterns[:, 3:] += sent[:, _SECOND[3:]] * received[:, _FIRST[3:]]
    return places, (MU0 * patterns).astype(np.float32)


class HidingPlaces:
    """`places_m` is (depth, place, 3), at DEPTHS_M and out to `radius_m` from the centre."""

    def __init__(self, fit: Fit, radius_m: float) -> None:
        weighted = fit.weighted
        samples, observation = weighted.samples, weighted.observation
        self.places_m, patterns = _grid(observation.layout, observation.height_m, radius_m)
        if len(weighted.channels) < patterns.shape[2]:
            patterns = np.ascontiguousarray(patterns[..., weighted.channels])
        self._mix, weights = samples.mix, samples.weights.astype(np.float32)
        components, count = len(weights), len(fit.sources)

        rows = np.empty((components, ROWS * count + len(fit.nuisance) + 1, weights.shape[1]))
        for k in range(components):
            jacobian_rows(samples, k, fit.axes, fit.shapes, fit.curves, fit.residual, rows[k])
        row_of, scales = jacobian_scales(samples, fit.state, fit.curves)
        size, lower = len(fit.state), np.tril(fit.factor)
        # The sources may only move as far as they stay about linear.
        hessian = lower @ lower.T + np.diag(0.5 * step_costs(count, CURVES + 3 * components, size))
        to_parameters = np.zeros((size + 1, components, rows.shape[1]))
        to_parameters[np.arange(size + 1), :, row_of] = scales.T
        to_parameters = to_parameters.reshape(size + 1, -1)
        to_parameters[:-1] = solve_triangular(
            np.linalg.cholesky(hessian), to_parameters[:-1], lower=True, check_finite=False
        )
        self._to_parameters = to_parameters.reshape(size + 1, components, -1).astype(np.float32)

        rows = (rows * samples.weights[:, None]).astype(np.float32).reshape(-1, weights.shape[1])
        self._overlaps = (patterns.reshape(-1, weights.shape[1]) @ rows.T).reshape(
            len(patterns), 6, components, -1
        )
        self._grams = np.array([(patterns * weight**2) @ patterns.transpose(0, 2, 1) for weight in weights])

    def room_for(self, curves: Array) -> Room:
        """For an item with (3, window) curves, which is taken to be symmetric about its first axis."""
        across = self._mix @ curves[1:].mean(axis=0)
        excess = self._mix @ curves[0] - across
        entries = np.zeros((len(across), 6, 7), np.float32)
        entries[:, :3, 0], entries[:, np.arange(6), np.arange(1, 7)] = across[:, None], excess[:, None]

        overlaps = np.empty((len(self._overlaps), 7, *self._overlaps.shape[2:]), np.float32)
        overlaps[:, 0] = self._overlaps[:, :3].sum(axis=1) * entries[:, 0, :1]
        np.multiply(self._overlaps, entries[:, 0, 1:2], out=overlaps[:, 1:])
        to_parameters = self._to_parameters.reshape(len(self._to_parameters), -1)
        projected = (overlaps.reshape(-1, to_parameters.shape[1]) @ to_parameters.T).reshape(
            len(overlaps), 7, -1
        )
        absorbed, wanted = projected[..., :-1], projected[..., -1]
        energy = (entries.transpose(0, 2, 1)[:, None] @ self._grams @ entries[:, None]).sum(axis=0)
        energy -= absorbed @ absorbed.transpose(0, 2, 1)
        costs = ((energy @ _TENSORS) * _TENSORS).sum(axis=1) - 2 * wanted @ _TENSORS
        costs = costs.reshape(*self.places_m.shape[:2], -1)
        return Room(costs.min(axis=2), costs.argmin(axis=2))
