"""Where under the flag a munition could lie without spoiling the fit.

A munition is tried at every place and angle of a grid, with the fitted sources free to shift and shrink
to make room for it. They are taken to respond linearly, so the whole grid costs a few matrix products.
"""

import functools
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.learning.absorption import absorbing_rows
from fieldproc.inversion.weighting.samples import whiten_all
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.jit import kernel
from fieldproc.physics.layout import MU0, Layout

DEPTHS_M = np.array([0.06, 0.13, 0.21, 0.3, 0.4, 0.52, 0.66, 0.85, 1.1, 1.5])
_FIRST, _SECOND = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])


def _ring(count: int, radius: float, height: float = 0.0) -> Array:
    angles = 2 * np.pi * (np.arange(count) + height) / count
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(count, height)])


_ACROSS = np.concatenate([_ring(1, 0), _ring(5, 0.5), _ring(10, 1)])  # In clearance radii.
DIRECTIONS = np.concatenate([_ring(1, 0, 1), _ring(5, 0.6, 0.8), _ring(9, 0.9, 0.19**0.5), _ring(12, 1)[:6]])
AXES = np.linalg.svd(DIRECTIONS[:, None])[2]  # For each, three axes of which it is the first.
# A symmetric item's tensor is its transverse value in every direction, plus the rest along its axis.
_TENSORS = np.column_stack(
    [np.ones(len(DIRECTIONS)), DIRECTIONS[:, _FIRST] * DIRECTIONS[:, _SECOND]]
).T.copy()
_PAIRS = np.array(np.triu_indices(7))
_TENSOR_PRODUCTS = _TENSORS[_PAIRS[0]] * _TENSORS[_PAIRS[1]] * np.where(_PAIRS[0] == _PAIRS[1], 1, 2)[:, None]


class Detectability(NamedTuple):
    """costs: (depth, place), the least rise in cost over all angles. directions: flat, which angle."""

    costs: Array
    directions: Indices


@functools.lru_cache(maxsize=2)
def _grid(layout: Layout, height_m: float, radius_m: float) -> tuple[Array, Array, Array]:
    """Places, (depth, place, 3); their patterns, (7, depth * place, channel); and their products in pairs.

    The seven patterns are those of a sphere and of the six entries of a tensor.
    """
    places = radius_m * _ACROSS - np.multiply.outer(height_m + DEPTHS_M, (0, 0, 1))[:, None]
    sent, received = layout.channel_fields(places.reshape(-1, 3))
    entries = sent[:, _FIRST] * received[:, _SECOND]
    entries[:, 3:] += sent[:, _SECOND[3:]] * received[:, _FIRST[3:]]
    patterns = np.concatenate([entries[:, :3].sum(axis=1, keepdims=True), entries], axis=1).astype(np.float32)
    products = patterns[:, _PAIRS[0]] * patterns[:, _PAIRS[1]]
    return places, patterns.transpose(1, 0, 2).copy(), products.reshape(-1, patterns.shape[2])


class DetectabilityScan:
    """`places_m` is (depth, place, 3), at DEPTHS_M and out to `radius_m` from the centre."""

    def __init__(self, fit: Fit, radius_m: float) -> None:
        weighted = fit.weighted
        samples, observation = weighted.samples, weighted.observation
        self.places_m, patterns, products = _grid(observation.layout, observation.height_m, radius_m)
        self._mix, (components, channels) = samples.mix, samples.values.shape
        self._patterns = patterns

        def spread(rows: Array) -> Array:
            """Weighted (component, row, channel) rows, over all of the layout's channels."""
            full = np.zeros((*rows.shape[:2], patterns.shape[2]), np.float32)
            full[..., weighted.channels] = rows * (MU0 * samples.weights[:, None])
            return full

        rows = np.concatenate([absorbing_rows(fit), fit.residual.reshape(1, -1)])
        rows = rows.reshape(-1, components, channels).transpose(1, 0, 2)
        self._rows = spread(whiten_all(samples.shared[:, ::-1].copy(), samples.firings, rows))
        weights = spread(np.ones((components, 1, channels)))[:, 0]
        self._energies = (weights**2 @ products.T).reshape(components, -1, len(_PAIRS[0]))
        if samples.shared.size:
            # (I - b b')^2 is I - c c', with c this multiple of b.
            starts, sizes = samples.firings[:-1].astype(int), np.diff(samples.firings).astype(int)
            scales = np.sqrt(2 - np.add.reduceat(samples.shared**2, starts, axis=2)).repeat(sizes, axis=2)
            _less_shared(
                patterns, spread(samples.shared * scales), observation.layout.shape[2], self._energies
            )

    def of_item(self, curves: Array) -> Detectability:
        """For an item with (3, window) curves, which is taken to be symmetric about its first axis."""
        across, (_, places, channels) = self._mix @ (0.5 * (curves[1] + curves[2])), self._patterns.shape
        amounts = np.array([across, self._mix @ curves[0] - across], np.float32)
        sphere, rod = (amounts @ self._rows.reshape(len(across), -1)).reshape(2, *self._rows.shape[1:])
        overlaps = np.empty((7, places, len(rod)), np.float32)
        np.matmul(self._patterns[0], sphere.T, out=overlaps[0])
        np.matmul(self._patterns[1:].reshape(-1, channels), rod.T, out=overlaps[1:].reshape(6 * places, -1))
        costs, directions = _least_costs(overlaps, self._energies, amounts, _TENSORS, _TENSOR_PRODUCTS)
        return Detectability(costs.reshape(self.places_m.shape[:2]), directions)


@kernel
def _less_shared(patterns: Array, shared: Array, receivers: int, energies: Array) -> None:
    """Take from (component, place, pair) energies what the shared noise of each firing masks."""
    places, (components, directions, channels) = patterns.shape[1], shared.shape
    flat, vectors = patterns.reshape(-1, channels), shared.reshape(-1, channels)
    taken = np.zeros((components, 28, places), np.float32)
    for first in range(0, channels, receivers):
        heard = np.dot(
            vectors[:, first : first + receivers].copy(), flat[:, first : first + receivers].copy().T
        )
        for row in range(len(heard)):
            pair = 0
            for i in range(7):
                for j in range(i, 7):
                    a, b, total = (
                        heard[row, i * places :],
                        heard[row, j * places :],
                        taken[row // directions, pair],
                    )
                    for place in range(places):
                        total[place] += a[place] * b[place]
                    pair += 1
    for k in range(components):
        for place in range(places):
            for pair in range(28):
                energies[k, place, pair] -= taken[k, pair, place]


@kernel
def _least_costs(
    overlaps: Array, energies: Array, amounts: Array, tensors: Array, products: Array
) -> tuple[Array, Indices]:
    """At each place, the least over the angles of |s|^2 - |A s|^2 - 2 s . r, and which angle gives it.

    overlaps: (7, place, row), each pattern's with the rows of A, and lastly with r.
    """
    places, absorbing = overlaps.shape[1], overlaps.shape[2] - 1
    least, angles = np.full(places, np.inf), np.zeros(places, np.int64)
    costs = np.empty(tensors.shape[1])
    for place in range(places):
        costs[:] = 0.0
        pair = 0
        for i in range(7):
            for j in range(i, 7):
                taken = np.float32(0)
                for row in range(absorbing):
                    taken += overlaps[i, place, row] * overlaps[j, place, row]
                left = -float(taken)
                for k in range(len(energies)):
                    left += energies[k, place, pair] * amounts[min(i, 1), k] * amounts[min(j, 1), k]
                for angle in range(len(costs)):
                    costs[angle] += left * products[pair, angle]
                pair += 1
            for angle in range(len(costs)):
                costs[angle] -= 2 * overlaps[i, place, absorbing] * tensors[i, angle]
        for angle in range(len(costs)):
            if not costs[angle] >= least[place]:
                least[place], angles[place] = costs[angle], angle
    return least, angles
