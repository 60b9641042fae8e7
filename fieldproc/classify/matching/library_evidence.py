"""Weighing a finished search against the library (docs/theory.md, "Evidence")."""

import math

import numpy as np

from fieldproc.classify.catalogue import Catalogue
from fieldproc.classify.evidence import Candidate, LibraryEvidence, Measured, OtherScale
from fieldproc.classify.likeness import size_and_shape
from fieldproc.classify.matching.any_scale import rescaled
from fieldproc.classify.matching.candidates import by_curves, resemblance, wholes
from fieldproc.classify.matching.clearance import clearance, not_ruled_out
from fieldproc.classify.matching.curve_match import CurveMatch, LibraryCurves, compare, sums
from fieldproc.classify.matching.refit import ConstrainedFit, Refits
from fieldproc.inversion.bodies import body_of, groups
from fieldproc.inversion.fit import Fit
from fieldproc.inversion.search.objects import Search, penalised_deviance
from fieldproc.model.settings import AnalysisSettings
from fieldproc.model.thresholds.record import SHOT

_MOST_NAMED = 3


def weigh_library(search: Search, catalogue: Catalogue, settings: AnalysisSettings) -> LibraryEvidence:
    """It may leave the search with a better fit than it had."""
    best, library = search.best, LibraryCurves.of(catalogue.curves, search.weighted.windows)
    matches = [compare(fit, body, library) for fit in _rivals(search) for body in sums(fit)]
    of_best = [match for match in matches if match.fit is best]
    refits = Refits(search, catalogue, matches, settings.clearance_radius_m)

    def named(refit: ConstrainedFit) -> Candidate:
        """A group is refitted as one. Its member is the one whose curves the refit came closest to."""
        members = refit.group.members
        if len(members) > 1:
            own = LibraryCurves(*(each[members] for each in library))
            body = body_of(refit.fit, (len(refit.fit.sources) - 1,))
            members = members[[compare(refit.fit, body, own).mismatch.argmin()]]
        item = catalogue.entries[members[0]].item
        return Candidate(refits.log_odds(refit), item, refit.centre_m, refit.depth_m)

    odds = [refits.log_odds(refit) for refit in refits.fits]
    ranked = sorted(refits.fits, key=refits.log_odds)
    candidates = [*map(named, [each for each in ranked if not each.unseen][-_MOST_NAMED:])]
    candidates += by_curves(matches, catalogue)
    candidates += wholes(of_best, catalogue, candidates)
    candidates.sort(key=lambda each: -each.log_odds)
    munition = next((each for each in candidates if each.item.toi), None)
    deeper = next((named(each) for each in reversed(ranked) if each.unseen), None)
    hidden = not_ruled_out(refits)
    shallowest = min(hidden, key=lambda refit: refit.depth_m / refit.group.required_m, default=None)
    objects = tuple(_measured(match, catalogue) for match in of_best)
    return LibraryEvidence(
        munitions_sought=int(catalogue.toi.sum()),
        munition=munition,
        deeper=deeper,
        clutter=next((each for each in candidates if not each.item.toi), None),
        hidden=named(shallowest) if shallowest else None,
        other_scale=_other_scale(of_best, objects, catalogue),
        objects=objects,
        clearance=clearance(refits, catalogue, hidden),
        weighed=math.isfinite(search.best.deviance) and not any(map(math.isnan, odds)),
    )


def _other_scale(
    matches: list[CurveMatch], objects: tuple[Measured, ...], catalogue: Catalogue
) -> OtherScale | None:
    found = [
        OtherScale(best.entry.item, best.mismatch, best.factor, each.centre_m, each.depth_m)
        for match, each in zip(matches, objects, strict=True)
        if each.one_object
        and match.known > SHOT.fewest_values_at_any_scale
        and each.least_offset_m < SHOT.neighbour_beyond_m
        and not each.clutter_log_odds > SHOT.sure_match
        for best in rescaled(match.fit, match.body, catalogue.typical)[:1]
    ]
    return min(found, key=lambda each: each.mismatch, default=None)


def _rivals(search: Search) -> list[Fit]:
    """The best fit, those about as good, and the one with a source fewer."""
    limit = penalised_deviance(search.best) + SHOT.rival_fit * search.inflation
    fewer = len(search.best.sources) - 1
    return [fit for order, fit in search.fits.items() if penalised_deviance(fit) < limit or order == fewer]


def _measured(match: CurveMatch, catalogue: Catalogue) -> Measured:
    body, layout = match.body, match.fit.weighted.observation.layout
    transmitters_m = layout.middles_m.reshape(layout.shape[0], -1, 3)[:, : layout.shape[1], :2]
    beyond_m = min(
        np.linalg.norm(transmitters_m - body.centre_m[:2], axis=2).min(),
        math.hypot(*body.centre_m[:2]) - layout.sensor.max_offset_m,
    )
    return Measured(
        body.centre_m,
        match.depth_m,
        *size_and_shape(body.curves, body.log_errors, match.fit.weighted.windows.times_s),
        strength=body.strength,
        least_offset_m=float(beyond_m - 2 * math.sqrt(body.covariance_m2[:2, :2].trace())),
        one_object=len(body.members) == 1 or body.members in groups(match.fit),
        clutter_log_odds=float(resemblance(match)[~catalogue.toi].max(initial=-np.inf)),
    )
