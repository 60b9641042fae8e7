"""The two-stage fit of magnetic dipoles and a smooth regional field to total-field readings.

The first stage takes the anomaly to be the dipoles' field along the Earth's, which is linear in the moments,
so only positions are searched. The second fits the true magnitude of the summed field. Near a large
object the two differ by more than a small neighbour's whole signal.
"""

from dataclasses import replace

import numpy as np

from fieldproc.inversion.methods.residual import iterate_residuals
from fieldproc.inversion.search.point_dipoles import fullest
from fieldproc.inversion.solver.dipoles import Dipoles, Readings, dipoles_at, settle
from fieldproc.model.arrays import Array
from fieldproc.physics.magnetic import FieldPatterns, dipole_fields

_MOST_PASSES = 6


class TotalField:
    """stations_m: (station, 3). field_t: (station,). earth_t: (3,). weights: (station,)."""

    def __init__(
        self, stations_m: Array, field_t: Array, earth_t: Array, weights: Array, bounds_m: Array
    ) -> None:
        self._stations_m, self._earth_t = np.ascontiguousarray(stations_m.T), earth_t[:, None]
        strength_t = np.linalg.norm(earth_t)
        # The readings' own level is taken off, so that a large offset costs no digits.
        self._anomaly_t = field_t - np.median(field_t)
        self._strength_t = strength_t
        self.first_stage = Readings(
            FieldPatterns(self._stations_m, self._earth_t / strength_t),
            self._anomaly_t[None],
            weights,
            _regional(stations_m),
            stations_m,
            bounds_m,
        )

    def refine(self, parent: Dipoles, centres_m: Array, prune_above: float) -> Dipoles:
        """Both stages. The first is linear about the `parent`'s field, which may be the Earth's alone."""
        fit = settle(parent.readings, centres_m, prune_above=2 * prune_above)
        best = self._second_stage(fit)
        for _ in range(_MOST_PASSES):
            if min(fit.misfit, best.misfit) > 4 * prune_above or best.misfit <= best.readings.exact_misfit:
                break
            fit = settle(best.readings, best.centres_m, 15, prune_above)
            last, best = best, min(best, self._second_stage(fit), key=lambda each: each.misfit)
            if best.misfit > 0.97 * last.misfit:
                break
        return best

    def by_residuals(self) -> Dipoles:
        """Up to two dipoles, by the iterative residual method."""
        fits = iterate_residuals(self.first_stage, lambda fit: self._second_stage(fit).readings)
        return fullest([fits[0], self.refine(fits[0], fits[1].centres_m, np.inf), *fits[2:]])

    def _second_stage(self, fit: Dipoles) -> Dipoles:
        """The same dipoles, with the readings made linear about their own field.

        The magnitude of a field is its component along itself. So with each station's direction taken from
        the fit, the linear model is exact there, and so are its derivatives.
        """
        total_t = self._earth_t + dipole_fields(self._stations_m, fit.centres_m, fit.amplitudes[:, 0])
        directions = total_t / np.sqrt((total_t**2).sum(axis=0))
        values = self._anomaly_t + self._strength_t - (directions * self._earth_t).sum(axis=0)
        readings = replace(
            self.first_stage, patterns=FieldPatterns(self._stations_m, directions), values=values[None]
        )
        return dipoles_at(readings, fit.centres_m)


def _regional(stations_m: Array) -> Array:
    """(term, station): an offset, and the slopes and curvatures that geology adds across a few metres."""
    x, y = (stations_m[:, :2] - stations_m[:, :2].mean(axis=0)).T
    left, sizes, _ = np.linalg.svd(np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y]), False)
    return np.asarray(left.T[sizes > 1e-6 * sizes[0]])
