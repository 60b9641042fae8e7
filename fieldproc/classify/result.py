"""The result of a shot: its targets, its match, and the decision with its reason."""

import math
from typing import Any

import numpy as np

from fieldproc.classify.catalogue import catalogue
from fieldproc.classify.decision import Assessment, Candidate, assess
from fieldproc.inversion.bodies import Body, bodies
from fieldproc.inversion.curves import gate_curves, resolutions
from fieldproc.inversion.fit import Fit
from fieldproc.inversion.methods import METHODS
from fieldproc.inversion.search import POOR_FIT, THOROUGH, Search, is_lower_bound, is_overcrowded
from fieldproc.model.arrays import Array
from fieldproc.model.events import Clearance, Decision, Match, Problem, Result, ShotEvent, Target, Verdict
from fieldproc.model.library import Library
from fieldproc.model.sensor import as_point
from fieldproc.model.settings import Settings
from fieldproc.screening.placement import off_centre
from fieldproc.screening.screen import UNEXPLAINED

UNKNOWN_SCORE = 100.0  # A shot that can't be analysed ranks above any match.
_BEYOND_ERRORS = 1.5  # Misfit ratio. Below it, what is unexplained is only the soil and drift allowed for.
_UNRESOLVED = 12.0  # Resolution.


def cannot_analyze(verdict: Verdict, settings: Settings, reason: str) -> Result:
    return Result(
        **_shared(verdict, count=0, count_is_lower_bound=True),
        method=settings.analysis.method,
        targets=(),
        coherence=0.0,
        match=None,
        score=UNKNOWN_SCORE,
        decision="cannot_analyze",
        reason=reason,
        clearance=(),
    )


def analyse(verdict: Verdict, search: Search, library: Library, settings: Settings) -> Result:
    """Finish the verdict's search, and decide.

    The chosen method gives the targets. The decision always rests on the default search as well, so that
    no choice of method makes a `leave` less safe.
    """
    weighted, analysis = search.weighted, settings.analysis
    search.run(THOROUGH)
    own = METHODS[analysis.method](search)
    assessment = assess(search, catalogue(library, weighted.observation.gates_s, analysis), analysis)
    fit = own or search.best
    objects = bodies(fit)
    targets = _targets(verdict, fit, objects)

    problems, move = list(verdict.problems), verdict.move
    incoherent = search.best.coherence < analysis.min_coherence and search.doubt > _BEYOND_ERRORS
    if search.doubt > POOR_FIT or incoherent:
        problems += [] if UNEXPLAINED in problems else [UNEXPLAINED]
    elif not problems and verdict.kind != "test_stand":
        max_offset_m = settings.screening.max_offset_m or weighted.observation.layout.sensor.max_offset_m
        # With a margin, so that a shot that passed isn't recalled for a centimetre.
        if advice := off_centre(objects, weighted.windows, 1.1 * max_offset_m):
            problems, move = [advice[0]], advice[1]
    warnings = list(verdict.warnings)
    if unresolved := sum(target.resolution > _UNRESOLVED for target in targets):
        cause = f"{unresolved} of the objects can't be told from a neighbour"
        warnings.append(Problem("unresolved", f"{cause}: their curves may be mixed"))

    overcrowded = is_overcrowded(search.best)
    decision, reason = _decide(assessment, problems, warnings, len(targets), overcrowded)
    unsound = decision == "cannot_analyze" or bool(problems) or overcrowded
    return Result(
        **_shared(
            verdict,
            action="remeasure" if problems else "ok",
            problems=tuple(problems),
            warnings=tuple(warnings),
            move=move,
            count=len(targets),
            count_is_lower_bound=is_lower_bound(fit) or unsound or bool(unresolved),
        ),
        method=analysis.method,
        targets=targets,
        coherence=fit.coherence,
        match=assessment.match and _match(verdict, assessment.match, targets),
        score=UNKNOWN_SCORE if decision == "cannot_analyze" else assessment.score,
        decision=decision,
        reason=reason,
        clearance=tuple(Clearance(c.name, 0.0, c.required_m) if unsound else c for c in assessment.clearance),
    )


def _decide(
    assessment: Assessment, problems: list[Problem], warnings: list[Problem], count: int, overcrowded: bool
) -> tuple[Decision, str]:
    for problem in problems:
        if problem.code in ("no_background", "poor_fit"):
            return "cannot_analyze", problem.message
    if assessment.cause:
        return "dig", assessment.cause
    # The volume that a shot clears is under the cart, so it must be over the flag.
    if doubts := [*problems, *(warning for warning in warnings if warning.code == "far_from_flag")]:
        return "dig", f"{doubts[0].message.partition(':')[0]}, so this shot can't clear the flag"
    if overcrowded:
        return "dig", "There are too many objects to tell apart, so this shot can't clear the flag"
    if not math.isfinite(assessment.score):
        return "cannot_analyze", "The evidence could not be weighed"
    found = "Nothing is like a munition" if count else "No metal was found"
    return "leave", f"{found}, and none in the library could hide above its clearance depth"


def _shared(verdict: Verdict, **changes: Any) -> dict[str, Any]:
    return {name: getattr(verdict, name) for name in ShotEvent.__struct_fields__} | changes


def _place(verdict: Verdict, centre_m: Array) -> dict[str, Any]:
    easting_m, northing_m = verdict.pose.to_map(centre_m) if verdict.pose else (None, None)
    return {
        "position_m": as_point(centre_m),
        "depth_m": float(-centre_m[2] - verdict.height_m),
        "easting_m": easting_m,
        "northing_m": northing_m,
    }


def _targets(verdict: Verdict, fit: Fit, objects: list[Body]) -> tuple[Target, ...]:
    targets = []
    for body, (curves, errors), resolution in zip(
        objects, gate_curves(fit, objects, verdict.gates_s), resolutions(fit, objects), strict=True
    ):
        # Curves may cross. Largest first means over the gates as a whole, with the early ones foremost.
        order = np.argsort(-curves @ np.sqrt(verdict.gates_s), kind="stable")
        first, second, third = map(as_point, body.axes[order])
        along_x, along_y, along_z = map(as_point, body.covariance_m2)
        targets.append(
            Target(
                **_place(verdict, body.centre_m),
                sigma_m=as_point(np.sqrt(body.covariance_m2.diagonal())),
                covariance_m2=(along_x, along_y, along_z),
                axes=(first, second, third),
                length_m=body.length_m,
                polarizability=curves[order],
                polarizability_sigma=errors[order],
                resolution=resolution,
            )
        )
    return tuple(targets)


def _match(verdict: Verdict, candidate: Candidate, targets: tuple[Target, ...]) -> Match:
    item, distances_m = candidate.entry.item, [math.dist(t.position_m, candidate.centre_m) for t in targets]
    return Match(
        name=item.name,
        toi=item.toi,
        **_place(verdict, candidate.centre_m),
        target=int(np.argmin(distances_m)) if targets else None,
        polarizability=item.at(verdict.gates_s),
    )
