"""Giving a verdict the standing of its cart's set-up, and what it adds to that."""

import functools
import hashlib
import statistics

import msgspec
import numpy as np
from msgspec.structs import replace

from fieldproc.classify.catalogue import catalogue
from fieldproc.classify.setup.known_item import judge_known_item
from fieldproc.classify.setup.physics import library_fault, pulse_mismatch, sight
from fieldproc.inversion.search.objects import THOROUGH, Search
from fieldproc.model.errors import InputError
from fieldproc.model.events import Problem, SetupStanding, Verdict
from fieldproc.model.library import Library
from fieldproc.model.memory.cart import CartMemory
from fieldproc.model.memory.lesson import Check, Lesson
from fieldproc.model.memory.levels import USUAL
from fieldproc.model.sensor import Sensor
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Shot
from fieldproc.model.thresholds.record import SHOT


def basis_of(shot: Shot, sensor: Sensor | None, library: Library, settings: Settings) -> str:
    """As `Lesson.basis`. Gates are rounded, so that their last digits may vary from shot to shot."""
    gates = [f"{time_s:.2e}" for time_s in shot.gates_s[[0, -1]]] if len(shot.gates_s) else []
    # What was learned of fewer kinds of error is learned afresh.
    cart = (sensor, settings.analysis.model_error, len(USUAL), len(shot.gates_s), *gates)
    return f"{_digest(cart)}/{_digest(library)}"


@functools.lru_cache(maxsize=16)
def _digest(value: object) -> str:
    return hashlib.sha256(msgspec.msgpack.encode(value, enc_hook=_plain)).hexdigest()[:10]


def _plain(value: np.ndarray | np.generic) -> object:
    return value.tolist()


def with_standing(
    verdict: Verdict, search: Search | None, memory: CartMemory, library: Library, settings: Settings
) -> Verdict:
    """search: the verdict's own, if it has one. memory: of the cart's earlier shots, on this shot's basis."""
    lesson, warnings = verdict.lesson or Lesson(basis=memory.basis), verdict.warnings
    if search and not lesson.check and verdict.kind in ("anomaly", "ivs", "test_stand"):
        lesson = _with_findings(lesson, verdict, search, library, settings)
    check = lesson.check or memory.setup.check
    setup, reason = _standing(check, verdict, settings, own=check is lesson.check)
    if search and (mismatch := pulse_mismatch(search.weighted.observation.layout.sensor, library)):
        warnings += (Problem("pulse_length", mismatch),)
        setup, reason = (setup, reason) if setup == "contradicted" else ("unverified", mismatch)
    if len(verdict.gates_s) and (fault := library_fault(library)):
        setup, reason = "contradicted", fault
    taught = any(getattr(lesson, name) for name in Lesson.__struct_fields__ if name != "basis")
    return replace(
        verdict, setup=setup, setup_reason=reason, warnings=warnings, lesson=lesson if taught else None
    )


def _with_findings(
    lesson: Lesson, verdict: Verdict, search: Search, library: Library, settings: Settings
) -> Lesson:
    """A faulty shot says nothing of the set-up. One that is only off centre does."""
    if any(problem.code != "off_centre" for problem in verdict.problems):
        return lesson
    try:
        entries = catalogue(library, search.weighted.observation.gates_s, settings.analysis)
    except InputError:  # The result says so, and leaves nothing.
        return lesson
    if verdict.kind == "anomaly":
        sightings, too_small = sight(search.best, entries)
        return replace(lesson, sightings=sightings, too_small=too_small)
    judged = judge_known_item(search.run(THOROUGH), entries, listed=verdict.kind == "ivs")
    return replace(lesson, check=judged and Check(*judged, verdict.time, _noise_v(verdict)))


def _standing(
    check: Check | None, verdict: Verdict, settings: Settings, own: bool
) -> tuple[SetupStanding, str]:
    if check and not check.passed:
        return "contradicted", check.reason
    if check is None:
        return "unverified", "No known item has been shot with this set-up"
    if verdict.kind == "ivs" and not own:
        return "unverified", "This shot shows no known item clearly enough to prove the set-up"
    if (age_s := abs(verdict.time - check.time)) > settings.screening.max_check_age_s:
        return "unverified", f"The last known item was shot {age_s / 3600:.0f} h ago"
    if SHOT.quieter_than_check * _noise_v(verdict) < check.noise_v:
        return (
            "unverified",
            "The noise is far lower than at the last known item, so the gain may have changed",
        )
    return "verified", check.reason


def _noise_v(verdict: Verdict) -> float:
    return statistics.median(verdict.health.noise_v.values() or [0.0])
