"""Where one more source would best explain a residual, from a grid of places under the sensor.

A pattern is a transmitter's field times a receiver's. So a place's 6x6 normal equations are sums of
products of the two, and no pattern is ever formed.
"""

import functools
from dataclasses import dataclass

import numpy as np

from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.coils import fields
from fieldproc.physics.jit import kernel
from fieldproc.physics.layout import Layout

_FIRST, _SECOND = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
_ENTRY = ((0, 3, 4), (3, 1, 5), (4, 5, 2))
_LAYERS, _MOST_ACROSS, _MARGIN_M = 6, 21, 0.3
_RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class _Grid:
    """Layers of places, coarser with depth. The fields are single precision, scaled to 1 at each place.

    sent, received: (station, coil, 3, place). sent_products, received_products: (station, coil, 6, place).
    """

    places_m: Array
    spacing_m: Array
    sent: Array
    received: Array
    sent_products: Array
    received_products: Array


@functools.lru_cache(maxsize=4)
def _grid(layout: Layout, top_m: float) -> _Grid:
    low, high = (
        layout.middles_m[:, :2].min(axis=0) - _MARGIN_M,
        layout.middles_m[:, :2].max(axis=0) + _MARGIN_M,
    )
    layers = []
    for below_m in np.geomspace(top_m, top_m + 0.75, _LAYERS):
        spacing = max(0.05 + 0.17 * below_m, (high - low).max() / _MOST_ACROSS)
        across = (np.linspace(a, b, int((b - a) / spacing) + 2) for a, b in zip(low, high, strict=True))
        layers.append(np.array(np.meshgrid(*across, -below_m, spacing)).reshape(4, -1).T)
    table = np.concatenate(layers)
    places = np.ascontiguousarray(table[:, :3])
    stations, transmitters, _ = layout.shape
    field = fields(layout.coils, places).T.reshape(stations, -1, 3, len(places))
    sent, received = (
        np.ascontiguousarray(part / np.abs(part).max(axis=(0, 1, 2)), np.float32)
        for part in (field[:, :transmitters], field[:, transmitters:])
    )
    products = (np.ascontiguousarray(part[:, :, _FIRST] * part[:, :, _SECOND]) for part in (sent, received))
    return _Grid(places, table[:, 3], sent, received, *products)


class Scanner:
    """Scans residuals of one weighted shot, in its first few components."""

    def __init__(self, weighted: Weighted, components: int) -> None:
        self._weighted, self._components = weighted, components
        self._grid = grid = _grid(weighted.observation.as_drawn, round(0.09 - weighted.ceiling_m, 2))
        weights = weighted.samples.weights[:components]
        self._weights = weights / weights.max()
        self._factors = np.array(
            [
                _factors(_contract(squares, grid.sent_products, grid.received_products))
                for squares in self._arrange(self._weights**2)
            ]
        )

    def peaks(self, residual: Array, most: int) -> tuple[Array, Array]:
        """The best places that lie apart, (peak, 3), and the misfit that a source at each would remove."""
        grid = self._grid
        gains = np.zeros(len(grid.places_m), np.float32)
        matrices = self._arrange(self._weights * residual[: self._components])
        for matrix, factors in zip(matrices, self._factors, strict=True):
            _add_gains(_contract(matrix, grid.sent, grid.received), factors, gains)
        best = _apart(gains.copy(), grid.places_m, grid.spacing_m, most)
        return grid.places_m[best], gains[best]

    def _arrange(self, rows: Array) -> Array:
        """(row, station, transmitter, receiver), with zeros for the channels that were left out."""
        layout = self._weighted.observation.layout
        full = np.zeros((len(rows), layout.pairs.shape[1]), np.float32)
        full[:, self._weighted.channels] = rows
        return full.reshape(-1, *layout.shape)


def _contract(matrix: Array, sent: Array, received: Array) -> Array:
    """The sum over channels of matrix * sent[i] * received[j]: (i, j, place)."""
    heard = matrix @ received.reshape(*received.shape[:2], -1)
    return _sum_of_products(sent.reshape(-1, *sent.shape[2:]), heard.reshape(-1, *sent.shape[2:]))


@kernel
def _sum_of_products(left: Array, right: Array) -> Array:
    out = np.zeros((left.shape[1], left.shape[1], left.shape[2]), np.float32)
    for coil in range(len(left)):
        for i in range(left.shape[1]):
            for j in range(left.shape[1]):
                total, a, b = out[i, j], left[coil, i], right[coil, j]
                for place in range(len(total)):
                    total[place] += a[place] * b[place]
    return out


@kernel
def _factors(sums: Array) -> Array:
    """The Cholesky factor of each place's normal equations, (6, 6, place), with its diagonal inverted."""
    places = sums.shape[2]
    out = np.zeros((6, 6, places), np.float32)
    for i in range(3):
        for j in range(3):
            for k in range(3):
                for m in range(3):
                    total, term = out[_ENTRY[i][j], _ENTRY[k][m]], sums[_ENTRY[i][k], _ENTRY[j][m]]
                    for place in range(places):
                        total[place] += term[place]
    ridge = np.full(places, 1e-30, np.float32)
    for i in range(6):
        for place in range(places):
            ridge[place] += np.float32(_RIDGE / 6) * out[i, i, place]
    for i in range(6):
        for j in range(i + 1):
            entry, pivot = out[i, j], out[j, j]
            for k in range(j):
                a, b = out[i, k], out[j, k]
                for place in range(places):
                    entry[place] -= a[place] * b[place]
            if i == j:
                for place in range(places):
                    entry[place] = np.float32(1) / np.sqrt(abs(entry[place]) + ridge[place])
            else:
                for place in range(places):
                    entry[place] *= pivot[place]
    return out


@kernel
def _add_gains(sums: Array, factors: Array, gains: Array) -> None:
    places = len(gains)
    solved = np.zeros((6, places), np.float32)
    for i in range(3):
        for j in range(3):
            total, term = solved[_ENTRY[i][j]], sums[i, j]
            for place in range(places):
                total[place] += term[place]
    for i in range(6):
        entry, pivot = solved[i], factors[i, i]
        for k in range(i):
            a, b = factors[i, k], solved[k]
            for place in range(places):
                entry[place] -= a[place] * b[place]
        for place in range(places):
            entry[place] *= pivot[place]
            gains[place] += entry[place] * entry[place]


@kernel
def _apart(gains: Array, places_m: Array, spacing_m: Array, most: int) -> Indices:
    """Take the best place, rule out its neighbours, and repeat."""
    best = np.zeros(most, np.int64)
    for n in range(most):
        top = 0
        for place in range(len(gains)):
            if gains[place] > gains[top]:
                top = place
        best[n] = top
        for place in range(len(gains)):
            distance = 0.0
            for j in range(3):
                distance += (places_m[place, j] - places_m[top, j]) ** 2
            if distance < (2.2 * spacing_m[top]) ** 2:
                gains[place] = -1
    return best
