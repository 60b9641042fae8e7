"""The default search for physical objects, begun from a grid's point dipoles."""

from dataclasses import replace

import numpy as np

from fieldproc.inversion.dipole_search import DipoleSearch, best_apart, explained, trial_places
from fieldproc.inversion.dipoles import CoilPatterns
from fieldproc.inversion.fit import fit_sources
from fieldproc.inversion.principal_axes import sources_at
from fieldproc.inversion.priors import Prior, any_object
from fieldproc.inversion.scan import Scanner
from fieldproc.inversion.search import Search
from fieldproc.inversion.weighting import Weighted
from fieldproc.model.arrays import Array

# A detection survey's flags lie anywhere down to 11 diameters, and have their neighbours in view.
_ACROSS_M, _DOWN_M = 1.0, 0.5
_SEED = 61


class GridScanner(Scanner):
    """Tries places under a residual's peaks. A lattice under every station would fill the memory."""

    def __init__(self, weighted: Weighted, bounds_m: Array) -> None:
        samples = weighted.samples
        self._patterns, self._first_weights = CoilPatterns(samples.coils, samples.pairs), samples.weights[0]
        self._read_at_m, self._bounds_m = weighted.observation.layout.middles_m[samples.pairs[1]], bounds_m

    def peaks(self, residual: Array, most: int) -> tuple[Array, Array]:
        places_m = trial_places(self._read_at_m, residual[:2], self._bounds_m, np.random.default_rng(_SEED))
        gains = explained(self._patterns.over(places_m) * self._first_weights, residual[:2])
        best = best_apart(places_m, gains, most)
        return places_m[best], gains[best]


def begin_search(weighted: Weighted, dipoles: DipoleSearch) -> Search:
    """A search that has refined the dipoles' fit of each order, up to the best."""
    bounds_m = dipoles.best.readings.bounds_m.copy()
    bounds_m[1, 2] = min(bounds_m[1, 2], weighted.ceiling_m)
    search = Search(weighted, _widened(any_object(weighted)), GridScanner(weighted, bounds_m))
    search.bounds = bounds_m
    for order in range(1, len(dipoles.best) + 1):
        centres_m, upright = (
            np.clip(dipoles.fits[order].centres_m, *bounds_m),
            np.eye(3)[None].repeat(order, 0),
        )
        search.offer(
            fit_sources(weighted, sources_at(weighted, search.prior, centres_m, upright, np.zeros(order)))
        )
    return search


def _widened(prior: Prior) -> Prior:
    covariance = prior.covariance.copy()
    covariance[:3, :3] = np.diag(np.square([_ACROSS_M, _ACROSS_M, _DOWN_M]))
    log_volume = float(np.linalg.slogdet(covariance)[1])
    return replace(prior, covariance=covariance, precision=np.linalg.inv(covariance), log_volume=log_volume)
