"""Dig or leave: weighing the evidence for each munition, and how deep the shot rules each one out."""

from typing import NamedTuple

import numpy as np

from fieldproc.classify.catalogue import Catalogue, Entry
from fieldproc.classify.hiding import DEPTHS_M
from fieldproc.classify.refit import Held, Refits
from fieldproc.classify.resemblance import Likeness, likenesses
from fieldproc.classify.unknowns import munition_like
from fieldproc.inversion.bodies import groups
from fieldproc.inversion.search import Search, price
from fieldproc.model.arrays import Array
from fieldproc.model.events import Clearance
from fieldproc.model.settings import AnalysisSettings

# Scores are natural logs of the odds that the shot gives to a munition against unknown objects.
DIG_ABOVE = -6.0  # Anywhere that was searched.
RULED_OUT_BELOW = -12.0  # Inside the volume that must be cleared.
LOWEST_SCORE = -50.0
_RESEMBLES, _CLOSE = 1.5, 1.0  # Mismatches.
_LIKE_SHAPE, _LIKE_SHAPE_IN_PARTS = 1.3, 1.8  # Shape mismatches, for one source and for a sum.
_WELL_KNOWN = 5.0  # How many values a likeness must rest on.
_WORTH_OF_A_VALUE = 1.5  # In score. A perfect likeness then scores about as a perfect refit does.
_UNKNOWN_MUNITION = -3.0  # Score.
_RIVAL_PRICE = 40.0


class Candidate(NamedTuple):
    """An item that may be there, where it would lie, and the score that this earns."""

    score: float
    entry: Entry
    centre_m: Array


class Assessment(NamedTuple):
    """`cause` says why to dig, and is None when the shot gives no reason to."""

    score: float
    match: Candidate | None
    clearance: tuple[Clearance, ...]
    cause: str | None


def assess(search: Search, catalogue: Catalogue, settings: AnalysisSettings) -> Assessment:
    """Judge a finished search. It may leave the search with a better fit than it had."""
    best, height_m = search.best, search.weighted.observation.height_m
    rivals = [
        fit
        for fit in search.fits.values()
        if price(fit) < price(best) + _RIVAL_PRICE * search.doubt or len(fit.sources) == len(best.sources) - 1
    ]
    windows = search.weighted.windows
    alike = likenesses(rivals, catalogue.curves @ windows.means.T, windows.times_s)
    refits = Refits(search, catalogue, alike, settings.clearance_radius_m)
    candidates = [Candidate(refits.evidence(held), held.entry, held.centre_m) for held in refits.held]
    candidates += _resembling(alike, catalogue) + _of_like_shape(alike, catalogue)
    candidates += _wholes([like for like in alike if like.fit is best], catalogue, candidates)
    candidates.sort(key=lambda candidate: -candidate.score)
    munition = next((candidate for candidate in candidates if candidate.entry.item.toi), None)
    score = max(munition.score if munition else LOWEST_SCORE, LOWEST_SCORE)
    hidden = _hidden(refits)
    clearance = _clearance(refits, catalogue, hidden)

    cause, match = None, candidates[0] if candidates and candidates[0].score > DIG_ABOVE else None
    unknown = munition_like([like for like in alike if like.fit is best], settings.unknown_min_size_m3_per_s)
    if munition and score > 0:
        cause, match = f"Matches {munition.entry.item.name} {_deep(munition.centre_m, height_m)}", munition
    elif unknown and not (match and match.score > 0):
        where, score = _deep(unknown.centre_m, height_m), max(score, _UNKNOWN_MUNITION)
        cause = f"An object {where} has a munition's size, shape and decay, but no sure match"
    elif munition and score > DIG_ABOVE:
        cause, match = f"Could be {munition.entry.item.name} {_deep(munition.centre_m, height_m)}", munition
    elif hidden:
        held = min(hidden, key=lambda held: held.depth_m / held.entry.required_m)
        cause = f"{held.entry.item.name} could be hidden {_deep(held.centre_m, height_m)}"
    elif not catalogue.stand_ins:
        cause = "The library holds no munitions to rule out"
    return Assessment(score, match, clearance, cause)


def _deep(centre_m: Array, height_m: float) -> str:
    return f"at {max(round(-100 * (centre_m[2] + height_m)), 0)} cm"


def _resembling(alike: list[Likeness], catalogue: Catalogue) -> list[Candidate]:
    """Curves that look like an entry's are enough for a dig, whatever the refits say."""
    return [
        Candidate(
            DIG_ABOVE + _WORTH_OF_A_VALUE * like.known * (1 - float(like.mismatch[index] / _RESEMBLES) ** 2),
            catalogue.entries[index],
            like.body.centre_m,
        )
        for like in alike
        if like.known > _WELL_KNOWN
        for index in np.flatnonzero(like.mismatch < _RESEMBLES)
    ]


def _of_like_shape(alike: list[Likeness], catalogue: Catalogue) -> list[Candidate]:
    """An item that is unusually large, small, quick or slow could be there, though it is never a sure match.

    A sum gets more room: the parts of an uneven munition are poorly fitted, and scrap seldom adds up to one.
    """
    found = []
    for like in alike:
        limit = _LIKE_SHAPE if len(like.body.members) == 1 else _LIKE_SHAPE_IN_PARTS
        for index in np.flatnonzero(like.shape_mismatch < limit) if like.known > _WELL_KNOWN else ():
            score = DIG_ABOVE * float(like.shape_mismatch[index] / limit) ** 2
            found.append(Candidate(score, catalogue.entries[index], like.body.centre_m))
    return found


def _wholes(alike: list[Likeness], catalogue: Catalogue, others: list[Candidate]) -> list[Candidate]:
    """Half of a large munition can pass for a small one. A close likeness of the whole outranks it."""
    wholes = []
    for like in alike:
        whole = len(like.body.members) > 1 and like.body.members in groups(like.fit)
        if whole and like.known > 2 * _WELL_KNOWN and like.mismatch.min(initial=np.inf) < _CLOSE:
            entry, centre_m = catalogue.entries[like.mismatch.argmin()], like.body.centre_m
            parts = [c.score for c in others if np.linalg.norm(c.centre_m - centre_m) < 0.5 * entry.length_m]
            wholes.append(Candidate(max(parts, default=0.0) + 0.01, entry, centre_m))
    return wholes


def _hidden(refits: Refits) -> list[Held]:
    """The munitions that can't be ruled out of the volume to be cleared."""
    munitions = dict.fromkeys([*refits.rooms, *(held.entry for held in refits.held if held.entry.item.toi)])
    return [held for entry in munitions if (held := refits.inside(entry, RULED_OUT_BELOW))]


def _clearance(refits: Refits, catalogue: Catalogue, hidden: list[Held]) -> tuple[Clearance, ...]:
    """One line for each name. Refits settle the required depth; the linear scan gives the rest."""
    lines: dict[str, Clearance] = {}
    for index, stand_in in catalogue.stand_ins.items():
        entry = catalogue.entries[index]
        depth_m = _first_room_m(
            refits.rooms[catalogue.entries[stand_in]].costs.min(axis=1),
            -2 * RULED_OUT_BELOW * refits.search.doubt,
        )
        sought = (entry, catalogue.entries[stand_in])
        if depths_m := [held.depth_m for held in hidden if held.entry in sought]:
            depth_m = max(min(depth_m, *depths_m, entry.required_m - 0.01), 0)
        else:
            depth_m = max(depth_m, entry.required_m)
        line = Clearance(entry.item.name, round(depth_m, 3), round(entry.required_m, 3))
        lines[line.name] = min(
            line, lines.get(line.name, line), key=lambda each: each.depth_m - each.required_m
        )
    return tuple(lines.values())


def _first_room_m(costs: Array, limit: float) -> float:
    """The depth at which the (depth,) costs of hiding first fall to `limit`."""
    roomy = np.flatnonzero(~(costs > limit))
    if not roomy.size:
        return float(DEPTHS_M[-1])
    if not (first := roomy[0]):
        return 0.0
    above, below = np.log([costs[first - 1], max(np.nan_to_num(costs[first]), 1.0)])
    return float(np.interp(np.log(limit), [below, above], DEPTHS_M[[first, first - 1]]))
