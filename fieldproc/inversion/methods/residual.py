"""The two-dipole iterative residual fit.

One dipole is fitted to the shot, and a second to what that leaves. Then each is fitted in turn to the shot
less the other, until their sum stops improving. It favours a strong object beside a weak one: two that
are alike draw the first dipole between them, and it may never leave.
"""

from collections.abc import Callable

import numpy as np

from fieldproc.inversion.fit import Fit, fit_sources
from fieldproc.inversion.principal_axes import sources_at
from fieldproc.inversion.search.objects import Search, penalised_deviance
from fieldproc.inversion.search.point_dipoles import DipoleSearch
from fieldproc.inversion.solver.dipoles import CoilPatterns, Dipoles, Readings, dipoles_at, settle
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array

_MOST_ROUNDS, _LEAST_GAIN = 60, 0.003
_STEPS_A_ROUND = 2
_FRESH_STARTS = (0, 3, 11)  # The rounds in which the second dipole is sought anew.
_COMPONENTS = 3


def iterate_residuals(
    readings: Readings, correct: Callable[[Dipoles], Readings] | None = None
) -> list[Dipoles]:
    """The fits of no dipole, one and two. `correct` makes readings that aren't linear so, about a fit."""
    fits = [dipoles_at(readings, np.empty((0, 3))), _one_dipole(readings)]
    first, last = fits[1], np.inf
    if first.misfit <= readings.exact_misfit:
        return fits
    second = _one_dipole(_less(readings, first))
    for round_ in range(_MOST_ROUNDS):
        first = settle(_less(readings, second), first.centres_m, _STEPS_A_ROUND)
        rest = _less(readings, first)
        second = settle(rest, second.centres_m, _STEPS_A_ROUND)
        if round_ in _FRESH_STARTS:
            second = min(second, _one_dipole(rest), key=lambda fit: fit.misfit)
        both = dipoles_at(readings, np.vstack([first.centres_m, second.centres_m]))
        if second.misfit <= readings.exact_misfit or second.misfit > (1 - _LEAST_GAIN) * last:
            break
        last, readings = second.misfit, correct(both) if correct else readings
    return [*fits, both]


def _one_dipole(readings: Readings) -> Dipoles:
    search = DipoleSearch(readings, most=1)
    search.run()
    return search.fits.get(1) or dipoles_at(readings, readings.bounds_m.mean(axis=0, keepdims=True))


def _less(readings: Readings, other: Dipoles) -> Readings:
    return readings.holding(readings.values - other.signals[0] / other.readings.weights)


def readings_of(weighted: Weighted, values: Array, bounds_m: Array) -> Readings:
    """A weighted shot's first components, from (component, channel) values weighted as its own are."""
    samples = weighted.samples
    soil = weighted.soil_patterns[:1]
    return Readings(
        CoilPatterns(samples.coils, samples.pairs),
        (values / samples.weights)[:_COMPONENTS],
        samples.weights[0],
        soil if soil.any() else soil[:0],
        weighted.observation.layout.middles_m[samples.pairs[1]],
        bounds_m,
    )


def pinned_at(search: Search, centres_m: Array) -> Fit:
    """Physical objects at (source, 3) places that another method found."""
    weighted, count = search.weighted, len(centres_m)
    if not count:
        return search.fits[0]
    sources = sources_at(weighted, search.prior, centres_m, np.eye(3)[None].repeat(count, 0), np.zeros(count))
    return fit_sources(weighted, sources, pinned=True)


def residual(search: Search) -> Fit:
    """Takes only the soil and drift from the search. A dipole stays if it raises the evidence."""
    samples = search.weighted.samples
    values = samples.values - search.best.nuisance @ samples.nuisance
    readings = readings_of(search.weighted, values, search.bounds)
    return min(
        (pinned_at(search, fit.centres_m) for fit in iterate_residuals(readings)), key=penalised_deviance
    )
