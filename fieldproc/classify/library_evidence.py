"""Weighing a finished search against the library (docs/theory.md, "Evidence")."""

import math

import numpy as np

from fieldproc.classify.candidates import by_curves, resemblance, wholes
from fieldproc.classify.catalogue import Catalogue
from fieldproc.classify.clearance import clearance, not_ruled_out
from fieldproc.classify.curve_match import CurveMatch, curve_matches
from fieldproc.classify.evidence import Candidate, LibraryEvidence, Measured
from fieldproc.classify.likeness import size_and_shape
from fieldproc.classify.refit import ConstrainedFit, Refits
from fieldproc.inversion.bodies import groups
from fieldproc.inversion.fit import Fit
from fieldproc.inversion.search.objects import Search, penalised_deviance
from fieldproc.model.settings import AnalysisSettings
from fieldproc.model.thresholds.record import SHOT


def weigh_library(search: Search, catalogue: Catalogue, settings: AnalysisSettings) -> LibraryEvidence:
    """It may leave the search with a better fit than it had."""
    best, windows = search.best, search.weighted.windows
    matches = curve_matches(_rivals(search), catalogue.curves @ windows.means.T, windows.times_s)
    of_best = [match for match in matches if match.fit is best]
    refits = Refits(search, catalogue, matches, settings.clearance_radius_m)

    def candidate(held: ConstrainedFit) -> Candidate:
        return Candidate(refits.evidence(held), held.entry.item, held.centre_m, held.depth_m)

    candidates = [*map(candidate, refits.held), *by_curves(matches, catalogue)]
    candidates += wholes(of_best, catalogue, candidates)
    weighed = math.isfinite(search.best.deviance) and not any(math.isnan(c.log_odds) for c in candidates)
    candidates.sort(key=lambda each: -each.log_odds)
    hidden = not_ruled_out(refits)
    shallowest = min(hidden, key=lambda held: held.depth_m / held.entry.required_m, default=None)
    return LibraryEvidence(
        munitions_sought=len(catalogue.stand_ins),
        munition=next((each for each in candidates if each.item.toi), None),
        clutter=next((each for each in candidates if not each.item.toi), None),
        hidden=candidate(shallowest) if shallowest else None,
        objects=tuple(_measured(match, catalogue) for match in of_best),
        clearance=clearance(refits, catalogue, hidden),
        weighed=weighed,
    )


def _rivals(search: Search) -> list[Fit]:
    """The best fit, those about as good, and the one with a source fewer."""
    limit = penalised_deviance(search.best) + SHOT.rival_fit * search.inflation
    fewer = len(search.best.sources) - 1
    return [fit for order, fit in search.fits.items() if penalised_deviance(fit) < limit or order == fewer]


def _measured(match: CurveMatch, catalogue: Catalogue) -> Measured:
    body = match.body
    return Measured(
        match.depth_m,
        *size_and_shape(body.curves, body.log_errors, match.fit.weighted.windows.times_s),
        strength=body.strength,
        one_object=len(body.members) == 1 or body.members in groups(match.fit),
        clutter_log_odds=float(resemblance(match)[~catalogue.toi].max(initial=-np.inf)),
    )
