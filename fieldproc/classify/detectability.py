"""Where under the flag a munition could lie without spoiling the fit.

A munition is tried at every place and angle of a grid, with the fitted sources free to shift and shrink
to make room for it. They are taken to respond linearly, so the whole grid costs a few matrix products.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.solver.joint import CURVES, ROWS, jacobian_rows, jacobian_scales, step_costs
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
_PAIRS = np.array(np.triu_indices(7))
_TENSOR_PRODUCTS = _TENSORS[_PAIRS[0]] * _TENSORS[_PAIRS[1]] * np.where(_PAIRS[0] == _PAIRS[1], 1, 2)[:, None]


class Detectability(NamedTuple):
    """costs: (depth, place), the least rise in cost over all angles. directions: the index of that angle."""

    costs: Array
    directions: Indices


@functools.lru_cache(maxsize=2)
def _grid(layout: Layout, height_m: float, radius_m: float) -> tuple[Array, Array, Array]:
    """Places, (depth, place, 3); their patterns, (depth * place * 7, channel); and their products in pairs.

    The seven patterns are those of a sphere and of the six entries of a tensor.
    """
    places = radius_m * _ACROSS - np.multiply.outer(height_m + DEPTHS_M, (0, 0, 1))[:, None]
    sent, received = layout.channel_fields(places.reshape(-1, 3))
    entries = sent[:, _FIRST] * received[:, _SECOND]
    entries[:, 3:] += sent[:, _SECOND[3:]] * received[:, _FIRST[3:]]
    patterns = np.concatenate([entries[:, :3].sum(axis=1, keepdims=True), entries], axis=1).astype(np.float32)
    products = patterns[:, _PAIRS[0]] * patterns[:, _PAIRS[1]]
    return places, patterns.reshape(-1, patterns.shape[2]), products.reshape(-1, patterns.shape[2])


class DetectabilityScan:
    """`places_m` is (depth, place, 3), at DEPTHS_M and out to `radius_m` from the centre."""

    def __init__(self, fit: Fit, radius_m: float) -> None:
        weighted = fit.weighted
        samples, observation = weighted.samples, weighted.observation
        self.places_m, patterns, products = _grid(observation.layout, observation.height_m, radius_m)
        self._mix, components = samples.mix, len(samples.mix)
        rows, to_parameters = _linear_response(fit)
        weights = np.zeros((components, patterns.shape[1]), np.float32)
        weights[:, weighted.channels] = MU0 * samples.weights
        spread = np.zeros((*rows.shape[:2], patterns.shape[1]), np.float32)
        spread[..., weighted.channels] = rows * weights[:, None, weighted.channels]
        # What each pattern in each component shares with each parameter, and lastly with the residual.
        self._shared = patterns @ spread.transpose(0, 2, 1) @ to_parameters.astype(np.float32)
        self._energies = (weights**2 @ products.T).reshape(components, -1, len(_PAIRS[0]))

    def of_item(self, curves: Array) -> Detectability:
        """For an item with (3, window) curves, which is taken to be symmetric about its first axis."""
        across = self._mix @ curves[1:].mean(axis=0)
        amounts = np.array([across, self._mix @ curves[0] - across], np.float32)
        by_amount = amounts @ self._shared.reshape(len(across), -1)
        sphere, shared = by_amount.reshape(2, -1, 7, self._shared.shape[2])
        shared[:, 0] = sphere[:, 0]
        absorbed, wanted = shared[..., :-1], shared[..., -1]
        kinds = np.minimum(_PAIRS, 1)
        energy = np.einsum("kgp,pk->gp", self._energies, amounts[kinds[0]] * amounts[kinds[1]])
        energy -= (absorbed @ absorbed.transpose(0, 2, 1))[:, _PAIRS[0], _PAIRS[1]]
        costs = (energy @ _TENSOR_PRODUCTS - 2 * wanted @ _TENSORS).reshape(*self.places_m.shape[:2], -1)
        return Detectability(costs.min(axis=2), costs.argmin(axis=2))


def _linear_response(fit: Fit) -> tuple[Array, Array]:
    """The Jacobian's rows, (component, row, channel), and their map, (component, row, parameter + 1).

    The map leads to parameters whose Hessian is the identity, and to the residual.
    """
    samples, count, size = fit.weighted.samples, len(fit.sources), len(fit.state)
    components, channels = fit.residual.shape
    rows = np.empty((components, ROWS * count + len(fit.nuisance) + 1, channels))
    for k in range(components):
        jacobian_rows(samples, k, fit.axes, fit.shapes, fit.curves, fit.residual, rows[k])
    row_of, scales = jacobian_scales(samples, fit.state, fit.curves)
    to_parameters = np.zeros((components, rows.shape[1], size + 1))
    to_parameters[:, row_of, np.arange(size + 1)] = scales
    lower = np.tril(fit.factor)
    # The sources may only move as far as they stay about linear.
    hessian = lower @ lower.T + np.diag(0.5 * step_costs(count, CURVES + 3 * components, size))
    to_parameters[..., :-1] @= lapack.dtrtri(np.linalg.cholesky(hessian), lower=True)[0].T
    return rows, to_parameters
