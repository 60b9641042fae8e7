"""Dig or leave: every way that a shot decides its flag. Nothing else sets a decision.

The first rule that holds decides, and `leave` is what remains. docs/rules.md gives the table in words.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from fieldproc.classify import wording
from fieldproc.classify.evidence import Candidate, Evidence, Measured, OtherScale, TotalMatch
from fieldproc.inversion.search.objects import too_many_objects
from fieldproc.model.events import Decision, Problem
from fieldproc.model.thresholds.record import SHOT


class Rule(NamedTuple):
    """`test` gives what it found, or something false. `sentence` names that as {found}."""

    id: str
    decision: Decision
    test: Callable[[Evidence], Any]
    sentence: str


# fmt: off
RULES = (
    Rule("not_inverted", "cannot_analyze", lambda e: e.failure, "{found}"),
    Rule("no_background", "cannot_analyze", lambda e: _obstacle(e, "no_background"), "{found.message}"),
    Rule("poor_fit", "cannot_analyze", lambda e: e.misfit_ratio > SHOT.poor_fit or _obstacle(e, "poor_fit"),
         "No set of objects explains the shot"),
    Rule("low_coherence", "cannot_analyze",
         lambda e: not (e.coherence >= e.limits.min_coherence or _within_errors(e)),
         "No set of objects explains enough of the signal"),
    Rule("not_weighed", "cannot_analyze", lambda e: not e.library.weighed,
         "The evidence could not be weighed"),
    Rule("total_match", "dig", lambda e: _total_match(e), "Its {found.total} matches {found.item.name} {at}"),
    Rule("sure_match", "dig", lambda e: _above(e.library.likeliest, SHOT.sure_match),
         "Matches {found.item.name} {at}"),
    Rule("unknown_munition", "dig", lambda e: _like_a_munition(e),
         "An object {at} has a munition's size, shape and decay, but no sure match"),
    Rule("possible_match", "dig", lambda e: _above(e.library.munition, SHOT.possible_match),
         "Could be {found.item.name} {at}"),
    Rule("deeper_match", "dig", lambda e: _above(e.library.deeper, SHOT.deeper_match),
         "Could be {found.item.name} {at}, below its clearance depth"),
    Rule("setup_contradicted", "dig",
         lambda e: e.setup == "contradicted" and Problem("setup", e.setup_reason),
         "{cause}, so this shot can't clear the flag"),
    Rule("other_scale", "dig", lambda e: e.setup != "verified" and _at_another_scale(e),
         "An object {at} has the shape and decay of {found.item.name}, and nothing has proved the scale"),
    Rule("could_be_hidden", "dig", lambda e: _above(e.library.hidden, SHOT.ruled_out),
         "{found.item.name} could be hidden {at}"),
    Rule("magnetometer", "dig", lambda e: not e.has_curves and wording.steel(e.steel),
         "{found}, and a magnetometer can't rule out a munition"),
    Rule("empty_library", "dig", lambda e: not e.library.munitions_sought,
         "The library holds no munitions to rule out"),
    Rule("faulty_shot", "dig", lambda e: next((each for each in e.obstacles if each.code != _FAR), None),
         "{cause}, so this shot can't clear the flag"),
    Rule("far_from_flag", "dig", lambda e: _obstacle(e, _FAR), "{cause}, so this shot can't clear the flag"),
    Rule("too_many_objects", "dig", lambda e: too_many_objects(e.spare_sources, e.model_error_ratio),
         "There are too many objects to tell apart, so this shot can't clear the flag"),
    Rule("unfitted_curves", "dig", lambda e: e.eigenvalue_count > e.count,
         "The eigenvalue curves need more objects than were fitted, so this shot can't clear the flag"),
)
CLEARED = Rule("cleared", "leave",
               lambda e: "Nothing is like a munition" if e.count else "No metal was found",
               "{found}, and none in the library could hide above its clearance depth")
# fmt: on
_FAR = "far_from_flag"


class Ruling(NamedTuple):
    """found: what the rule's test gave. likeliest: False if a fit that is only about as good decided."""

    rule: Rule
    found: Any
    evidence: Evidence
    likeliest: bool = True

    @property
    def reason(self) -> str:
        return wording.sentence(self.rule.sentence, self.found, self.likeliest)


def decide(fits: Iterable[Evidence], rules: Sequence[Rule] = RULES) -> Ruling:
    """From the evidence of one or more fits, the likeliest first. A leave must hold in all of them."""
    seen: list[Evidence] = []
    for evidence in fits:
        for rule in rules:
            if found := rule.test(evidence):
                return Ruling(rule, found, evidence, likeliest=not seen)
        seen.append(evidence)
    return Ruling(CLEARED, CLEARED.test(seen[0]), seen[0])


def _obstacle(evidence: Evidence, code: str) -> Problem | None:
    return next((each for each in evidence.obstacles if each.code == code), None)


def _within_errors(evidence: Evidence) -> bool:
    return evidence.misfit_ratio <= SHOT.beyond_errors and evidence.error_growth <= SHOT.grown_error


def _above(candidate: Candidate | None, log_odds: float) -> Candidate | None:
    return candidate if candidate and candidate.log_odds > log_odds else None


def _total_match(evidence: Evidence) -> TotalMatch | None:
    alike = (each for each in evidence.totals if each.item.toi and each.mismatch < SHOT.total_mismatch)
    return min(alike, key=lambda each: each.mismatch, default=None)


def _at_another_scale(evidence: Evidence) -> OtherScale | None:
    found = evidence.library.other_scale
    return found if found and found.mismatch < SHOT.any_scale else None


def _like_a_munition(evidence: Evidence) -> Measured | None:
    """The largest thick-walled object that is large for its shape, unless it is itself known clutter."""

    def least_size(each: Measured) -> float:
        masked = any(
            other.one_object and other.strength > each.strength for other in evidence.library.objects
        )
        times = SHOT.large_unknown if each.shape.off_disc < 1 else SHOT.huge_unknown
        if each.shape.off_rod < (SHOT.masked_rod if masked else SHOT.lone_rod):
            times = min(times, max(each.shape.off_rod**2, 1 if each.one_object else SHOT.large_unknown))
        return times * evidence.limits.unknown_min_size_m3_per_s

    found = (
        each
        for each in evidence.library.objects
        if each.strength > SHOT.faintest_unknown
        and each.least_offset_m < SHOT.neighbour_beyond_m
        and not each.shape.thinness
        and each.size_m3_per_s > least_size(each)
        and not each.clutter_log_odds > SHOT.sure_match
    )
    return max(found, key=lambda each: each.size_m3_per_s, default=None)
