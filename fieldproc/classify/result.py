"""Writing a ruling out as a shot's result."""

import math
from typing import Any

from fieldproc.classify.evidence import Candidate, Evidence, TotalMatch
from fieldproc.classify.rules import RULES, Ruling
from fieldproc.inversion.solution import Solution
from fieldproc.model.arrays import Array
from fieldproc.model.events import Clearance, Match, Result, ShotEvent, Subject, Target, Verdict
from fieldproc.model.settings import Settings
from fieldproc.model.thresholds.record import SHOT, decision_digest

_POOR_FIT = ("poor_fit", "low_coherence")
# Where one of these holds, whichever rule decided, the shot has ruled nothing out to any depth.
_CLEARS_NOTHING = ("setup_contradicted", "faulty_shot", "too_many_objects", "unfitted_curves")


def as_result(verdict: Verdict, solution: Solution | None, ruling: Ruling, settings: Settings) -> Result:
    """`solution` is None when no fit could be made."""
    evidence, decision, reason = ruling.evidence, ruling.rule.decision, ruling.reason
    solution = solution or Solution(
        method=settings.analysis.method, targets=(), coherence=0.0, count_is_lower_bound=True
    )
    problems = verdict.problems + solution.problems
    if _holds(evidence, _POOR_FIT):
        problems = tuple(dict.fromkeys((*verdict.problems, solution.poor_fit)))
        reason += f":{solution.poor_fit.message.partition(':')[2]}" * (ruling.rule.id in _POOR_FIT)
    unsound = decision == "cannot_analyze" or _holds(evidence, _CLEARS_NOTHING)
    matched, own_targets = _matched(ruling), solution.targets if ruling.likeliest else ()
    unseen = ruling.found.item.name if isinstance(ruling.found, TotalMatch) else None
    shared: dict[str, Any] = {name: getattr(verdict, name) for name in ShotEvent.__struct_fields__} | {
        "action": "remeasure" if problems else "ok",
        "problems": problems,
        "warnings": verdict.warnings + solution.warnings,
        "move": verdict.move or (solution.move if solution.problems[:1] == problems[:1] else None),
        "count": len(solution.targets),
        "count_is_lower_bound": solution.count_is_lower_bound or unsound,
    }
    return Result(
        **shared,
        method=solution.method,
        targets=solution.targets,
        coherence=solution.coherence,
        match=matched and _match(verdict, matched, own_targets),
        subject=_subject(verdict, ruling, own_targets),
        score=_score(ruling),
        decision=decision,
        reason=reason,
        rule=ruling.rule.id,
        digest=decision_digest(settings),
        clearance=tuple(
            Clearance(line.name, 0.0, line.required_m) if unsound or line.name == unseen else line
            for line in evidence.library.clearance
        ),
    )


def _holds(evidence: Evidence, ids: tuple[str, ...]) -> bool:
    return any(rule.test(evidence) for rule in RULES if rule.id in ids)


def _score(ruling: Ruling) -> float:
    """The likeliest munition's log odds, raised where a rule found more than the refits and curves did."""
    evidence, found = ruling.evidence, ruling.found
    if ruling.rule.decision == "cannot_analyze":
        return SHOT.unanalysed_score
    scores = [evidence.library.likeliest.log_odds if evidence.library.likeliest else -math.inf]
    if isinstance(found, TotalMatch):
        scores.append(SHOT.possible_match * (found.mismatch / SHOT.total_mismatch) ** 2)
    if ruling.rule.id in ("unknown_munition", "other_scale"):
        scores.append(SHOT.unknown_munition_score)
    if not evidence.has_curves:
        scores.append(SHOT.possible_match)
    if evidence.steel:
        scores.append(3 * math.log(evidence.steel.diameter_m / SHOT.even_odds_sphere_m))
    return max(SHOT.lowest_score, *scores)


def _matched(ruling: Ruling) -> Candidate | TotalMatch | None:
    """The item that the rule named as a match; or else the likeliest, if any is possible."""
    library = ruling.evidence.library
    if isinstance(ruling.found, Candidate | TotalMatch) and ruling.found is not library.hidden:
        return ruling.found
    # An object that is like a munition must not be listed under the name of the scrap beside it.
    classes = (library.munition, None if ruling.rule.id == "unknown_munition" else library.clutter)
    possible = [each for each in classes if each and each.log_odds > SHOT.possible_match]
    by_total = (each for each in ruling.evidence.totals if each.mismatch < SHOT.total_mismatch)
    return max(possible, key=lambda each: each.log_odds, default=None) or next(by_total, None)


def _match(verdict: Verdict, found: Candidate | TotalMatch, targets: tuple[Target, ...]) -> Match:
    return Match(
        name=found.item.name,
        toi=found.item.toi,
        **verdict.place_of(found.centre_m),
        target=_nearest(targets, found.centre_m),
        polarizability=found.item.at(verdict.gates_s),
    )


def _subject(verdict: Verdict, ruling: Ruling, targets: tuple[Target, ...]) -> Subject | None:
    named = ruling.evidence.steel if ruling.rule.id == "magnetometer" else ruling.found
    if (centre_m := getattr(named, "centre_m", None)) is None:
        return None
    return Subject(**verdict.place_of(centre_m), target=_nearest(targets, centre_m))


def _nearest(targets: tuple[Target, ...], centre_m: Array) -> int | None:
    return min(range(len(targets)), key=lambda n: math.dist(targets[n].position_m, centre_m), default=None)
