"""The static field of magnetised objects, as a total-field magnetometer reads it."""

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.physics.layout import MU0

_SCALE = MU0 / (4 * np.pi)


def dipole_fields(stations_m: Array, centres_m: Array, moments_am2: Array) -> Array:
    """B in tesla, (3, station), at (3, station) places, of dipoles with (source, 3) centres and moments."""
    offsets = stations_m - centres_m[..., None]
    squares = (offsets**2).sum(axis=1, keepdims=True)
    along = moments_am2[:, None] @ offsets
    fields = (3 * along / squares * offsets - moments_am2[..., None]) / (squares * np.sqrt(squares))
    return np.asarray(_SCALE * fields.sum(axis=0))


def sphere_radius_m(moment_am2: float, earth_t: float) -> float:
    """Of the very permeable sphere in which the Earth's field induces this moment: m = 4 pi a^3 B / mu0."""
    return float((_SCALE * moment_am2 / earth_t) ** (1 / 3))


class FieldPatterns:
    """Tesla along a direction for each A m^2 of a moment's x, y and z.

    stations_m: (3, station). directions: unit vectors, (3, station) or (3, 1).
    """

    def __init__(self, stations_m: Array, directions: Array) -> None:
        self._stations_m, self._directions = stations_m, directions

    def at(self, centre_m: Array) -> Array:
        """(12, station): the three patterns, then the x, y and z derivatives of each by the centre."""
        offsets, b = self._stations_m - centre_m[:, None], self._directions
        over = 1 / (offsets**2).sum(axis=0)
        size, along = _SCALE * over * np.sqrt(over), (b * offsets).sum(axis=0) * over
        out = np.empty((4, 3, len(over)))
        out[0] = size * (3 * along * offsets - b)
        half = (3 * size * over * offsets)[:, None] * (2.5 * along * offsets - b)
        np.add(half, half.transpose(1, 0, 2), out=out[1:])
        flat = out.reshape(12, -1)
        flat[3::4] -= 3 * size * along
        return flat

    def over(self, places_m: Array) -> Array:
        """(place, 3, station), in proportion to the patterns at (place, 3) positions."""
        offsets = self._stations_m - places_m[..., None]
        over = 1 / np.einsum("pis,pis->ps", offsets, offsets)[:, None]
        offsets *= 3 * (self._directions * offsets).sum(axis=1, keepdims=True) * over
        offsets -= self._directions
        offsets *= over * np.sqrt(over)
        return offsets
