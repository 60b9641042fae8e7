"""The library items that a fit's curves point to, each with the log odds that its likeness earns."""

import numpy as np

from fieldproc.classify.catalogue import Catalogue
from fieldproc.classify.evidence import Candidate
from fieldproc.classify.matching.curve_match import CurveMatch
from fieldproc.inversion.bodies import groups
from fieldproc.model.arrays import Array
from fieldproc.model.thresholds.record import SHOT


def resemblance(match: CurveMatch) -> Array:
    """(entry,) log odds. Curves that look like an entry's are enough for a dig, whatever the refits say."""
    left = 1 - (match.mismatch / SHOT.resembles) ** 2
    earned = SHOT.possible_match + SHOT.worth_of_a_value * match.known * left
    return np.where((left > 0) & (match.known > SHOT.fewest_values), earned, -np.inf)


def _like_shape(match: CurveMatch) -> Array:
    """An item that is unusually large, small, quick or slow could be there, though it is never a sure match.

    A sum gets more room: the parts of an uneven munition are poorly fitted, and scrap seldom adds up to one.
    """
    limit = SHOT.like_shape if len(match.body.members) == 1 else SHOT.like_shape_in_parts
    share = (match.shape_mismatch / limit) ** 2
    return np.where((share < 1) & (match.known > SHOT.fewest_values), SHOT.possible_match * share, -np.inf)


def by_curves(matches: list[CurveMatch], catalogue: Catalogue) -> list[Candidate]:
    """For each body, the likeliest munition and the likeliest clutter entry, where there are any."""
    found = []
    for match in matches:
        if not match.shape_mismatch.min(initial=np.inf) < SHOT.like_shape_in_parts:
            continue
        odds = np.maximum(resemblance(match), _like_shape(match))
        for own in (np.where(catalogue.toi, odds, -np.inf), np.where(catalogue.toi, -np.inf, odds)):
            if own.max(initial=-np.inf) > -np.inf:
                found.append(_candidate(float(own.max()), catalogue, int(own.argmax()), match))
    return found


def wholes(matches: list[CurveMatch], catalogue: Catalogue, others: list[Candidate]) -> list[Candidate]:
    """Half of a large munition can pass for a small one. A close match of the whole outranks it."""
    found = []
    for match in matches:
        whole = len(match.body.members) > 1 and match.body.members in groups(match.fit)
        close = match.mismatch.min(initial=np.inf) < SHOT.close_match
        if whole and close and match.known > 2 * SHOT.fewest_values:
            index = int(match.mismatch.argmin())
            reach_m = 0.5 * catalogue.entries[index].length_m
            parts = [c.log_odds for c in others if np.linalg.norm(c.centre_m - match.body.centre_m) < reach_m]
            found.append(_candidate(max(parts, default=0.0) + 0.01, catalogue, index, match))
    return found


def _candidate(log_odds: float, catalogue: Catalogue, index: int, match: CurveMatch) -> Candidate:
    return Candidate(log_odds, catalogue.entries[index].item, match.body.centre_m, match.depth_m)
