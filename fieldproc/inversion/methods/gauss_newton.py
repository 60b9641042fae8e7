"""The multi-dipole Gauss-Newton inversion of MR-1664, 4.2: every parameter moves at once.

Positions, angles and polarizabilities are iterated together with their analytic Jacobian, with no
separable search before them. The report leaves the starts and the number of targets to the user. Here
each further target starts from the peaks of the residual, for as long as that raises the evidence.
"""

import numpy as np

from fieldproc.inversion.fit import Fit, fit_sources
from fieldproc.inversion.principal_axes import sources_at
from fieldproc.inversion.search.objects import Search, most_sources, penalised_deviance

_STARTS, _MOST_STEPS = 6, 80


def gauss_newton(search: Search) -> Fit:
    """Uses the search's scanner and prior, and none of its sources."""
    weighted, best = search.weighted, search.fits[0]
    while len(best.sources) < most_sources(weighted):
        places_m, _ = search.scanner.peaks(best.residual, _STARTS)
        axes, lengths_m = np.concatenate([best.axes, np.eye(3)[None]]), np.append(best.lengths_m, 0.0)
        starts = [
            sources_at(weighted, search.prior, np.vstack([best.centres_m, place_m]), axes, lengths_m)
            for place_m in places_m
        ]
        fits = [
            fit_sources(weighted, sources, most_steps=_MOST_STEPS, prune_above=best.cost)
            for sources in starts
        ]
        grown = min(fits, key=penalised_deviance)
        if not search.inflated_cost(grown) < search.inflated_cost(best):
            break
        best = grown
    return best
