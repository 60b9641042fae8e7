"""The default search for physical objects, begun from a grid's point dipoles."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fieldproc.inversion.fit import Fit, Source, fit_sources
from fieldproc.inversion.principal_axes import sources_at
from fieldproc.inversion.priors import Prior, any_object
from fieldproc.inversion.search.objects import Search, most_sources, penalised_deviance
from fieldproc.inversion.search.point_dipoles import best_apart, explained, trial_places
from fieldproc.inversion.search.scan import Scanner
from fieldproc.inversion.solver.dipoles import CoilPatterns, Readings, settle
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array

# A detection survey's flags lie anywhere down to 11 diameters, and have their neighbours in view.
_ACROSS_M, _DOWN_M = 1.0, 0.5
_OFF_FLAG_M = 0.12  # How well a flag is picked, along each axis.
_SEED = 61
_OTHER_RANGES = (0.65, 1.45)  # Times a source's distance below the coils.
_NEAR_FLAG_M, _ANOTHER_DEPTH_M = 1.0, 0.1
_AS_GOOD = 25.0  # In penalised deviance.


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


def begin_search(weighted: Weighted, bounds_m: Array, starts_m: Iterable[Array]) -> Search:
    """A search that has refined each of these sets of (source, 3) places."""
    bounds_m = bounds_m.copy()
    bounds_m[1, 2] = min(bounds_m[1, 2], weighted.ceiling_m)
    search = Search(weighted, _widened(any_object(weighted), _ACROSS_M), GridScanner(weighted, bounds_m))
    search.bounds = bounds_m
    for centres_m in starts_m:
        search.offer(_refined(search, centres_m))
    return search


def try_under_flag(search: Search) -> None:
    """Offer fits with one source that is expected by the flag: in place of the nearest, and as one more.

    A few lines can fit a row of objects in several ways, and the flag is the only further clue.
    """
    weighted, centres_m = search.weighted, search.best.centres_m
    if not len(centres_m):
        return
    near = _widened(search.prior, _OFF_FLAG_M)
    flag_m, nearest = near.mean[None, :3], np.hypot(*centres_m[:, :2].T).argmin()
    for others_m in (np.delete(centres_m, nearest, axis=0), centres_m):
        if len(others_m) < most_sources(weighted):
            sources = [*_sources(search, near, flag_m), *_sources(search, search.prior, others_m)]
            search.offer(fit_sources(weighted, sources))


def depth_twins(search: Search, readings: Readings) -> list[Fit]:
    """Fits about as good as the best, with an object by the flag at quite another depth.

    A coil that always looks straight down can't well tell a round object from a deeper, upright rod.
    """
    best, twins = search.best, list[Fit]()
    near = np.flatnonzero(np.hypot(*best.centres_m[:, :2].T) < _NEAR_FLAG_M)
    for index, factor in itertools.product(near, _OTHER_RANGES):
        start_m = best.centres_m.copy()
        start_m[index, 2] *= factor
        centres_m = settle(readings, start_m, 12).centres_m
        if _elsewhere(centres_m, [best, *twins]):
            fit = _refined(search, centres_m)
            if penalised_deviance(fit) < penalised_deviance(
                best
            ) + _AS_GOOD * search.inflation and _elsewhere(fit.centres_m, [best, *twins]):
                twins.append(fit)
    return twins


def _elsewhere(centres_m: Array, fits: list[Fit]) -> bool:
    return all(np.abs(centres_m - fit.centres_m)[:, 2].max() > _ANOTHER_DEPTH_M for fit in fits)


def _refined(search: Search, centres_m: Array) -> Fit:
    return fit_sources(search.weighted, _sources(search, search.prior, centres_m))


def _sources(search: Search, prior: Prior, centres_m: Array) -> Sequence[Source]:
    if not (count := len(centres_m)):
        return []
    places_m, upright = np.clip(centres_m, *search.bounds), np.eye(3)[None].repeat(count, 0)
    return sources_at(search.weighted, prior, places_m, upright, np.zeros(count))


def _widened(prior: Prior, across_m: float) -> Prior:
    covariance = prior.covariance.copy()
    covariance[:3, :3] = np.diag(np.square([across_m, across_m, _DOWN_M]))
    log_volume = float(np.linalg.slogdet(covariance)[1])
    return replace(prior, covariance=covariance, precision=np.linalg.inv(covariance), log_volume=log_volume)
