"""Judging a background, since metal under one would be subtracted from every shot after it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fieldproc.inversion.bodies import Body, bodies
from fieldproc.inversion.search.objects import Search
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.model.events import Problem
from fieldproc.model.shot import Shot
from fieldproc.screening.signal import FEWEST_CHANNELS

_FAINTEST, _FAINTEST_ALONE = 20.0, 50.0  # Signal over noise.
_OF_SOIL = 0.25  # Uneven ground alone can pass for an object this strong, as a share of the soil.
_UNEXPLAINED, _UNEXPLAINED_ALONE = 0.3, 0.08
_CHANGED = 3.0  # Misfit ratio.
_RINGING_ENDS_S = (5e-4, 2e-3)  # In one instrument, and in another.
_ELSEWHERE_M = 0.5

Invert = Callable[[Observation], Search]


def judge_change(search: Search, invert: Invert) -> tuple[Problem | None, Problem | None]:
    """A problem, or else a warning, from the search of a background less the last sound one.

    Polarizability is positive, so the sign tells which of the two had the metal.
    """
    observation = search.weighted.observation
    if not search.best.sources and search.best.misfit_ratio < _CHANGED:
        return None, None
    reverse = invert(replace(observation, signal=-observation.signal))
    if (
        reverse.best.misfit < search.best.misfit
        and _metal(reverse)
        and not _lone_metal_in(observation, invert)
    ):
        cause = "The last background had metal under it"
        return None, Problem("earlier_background", f"{cause}: reprocess the shots that used it")
    if body := _metal(search):
        return _metal_problem(body, observation), None
    if search.best.misfit_ratio > _CHANGED:
        cause = "This background is unlike the last one"
        return Problem("bad_background", f"{cause}: check the cart for loose metal, and shoot another"), None
    return None, None


def judge_alone(observation: Observation, invert: Invert) -> Problem | None:
    """A problem with a background that has nothing to be compared with."""
    body = _lone_metal_in(observation, invert)
    return _metal_problem(body, observation) if body else None


def confirms(shot: Shot, refused: Shot, difference: Search, *, metal: bool, first: bool) -> bool:
    """Whether a background repeats a refused one, which shows that the cart or the site has changed.

    Buried metal repeats too, so if it looks like `metal` the two must have been shot in different places.
    With no positions to show that, the operator's word is taken only when no background is in use.
    """
    if difference.best.misfit_ratio > _CHANGED or _metal(difference):
        return False
    here, there = shot.pose, refused.pose
    if not metal:
        return True
    if not (here and there and here.known and there.known):
        return first
    return math.hypot(here.easting_m - there.easting_m, here.northing_m - there.northing_m) > _ELSEWHERE_M


def shows_metal(problem: Problem) -> bool:
    return problem.message.startswith("Metal")


def _lone_metal_in(observation: Observation, invert: Invert) -> Body | None:
    """Metal in the background itself, sought in the gates after the instrument's own ringing."""
    cuts_s = np.minimum(_RINGING_ENDS_S, np.quantile(observation.gates_s, (0.5, 0.7)))
    return next(filter(None, (_metal_after(cut_s, observation, invert) for cut_s in cuts_s)), None)


def _metal_after(cut_s: float, observation: Observation, invert: Invert) -> Body | None:
    late = observation.gates_s >= cut_s
    kept = observation.kept.copy()
    kept[kept] = late
    raw = (observation.signal + observation.background) * np.isfinite(observation.channel_noise)[:, None]
    first_noise = observation.gate_noise[late][0]
    search = invert(
        replace(
            observation,
            gates_s=observation.gates_s[late],
            kept=kept,
            signal=raw[:, late],
            channel_noise=observation.channel_noise * first_noise,
            gate_noise=observation.gate_noise[late] / first_noise,
            background=np.zeros_like(raw[:, late]),
        )
    )
    # Enough sources can mimic any cart's own decay, and even one can when there are few channels.
    spare = max(1 - FEWEST_CHANNELS / len(search.weighted.channels), 0)
    body = _metal(search, 1, _UNEXPLAINED_ALONE * spare**3)
    return body if body and body.strength > _FAINTEST_ALONE else None


def _metal(search: Search, most_sources: int = 3, unexplained: float = _UNEXPLAINED) -> Body | None:
    """The strongest object, if a few sources leave no more than this share of the excess misfit."""
    fit, empty = search.fits.get(min(len(search.best.sources), most_sources)), search.fits[0]
    if not (fit and fit.sources):
        return None
    by_noise = 1.2 * fit.residual.size
    if fit.misfit - by_noise > unexplained * (empty.misfit - by_noise):
        return None
    strongest = bodies(fit)[0]
    return strongest if strongest.strength > max(_FAINTEST, _OF_SOIL * fit.soil_strength) else None


def _metal_problem(body: Body, observation: Observation) -> Problem:
    depth_cm = max(round(-100 * (body.centre_m[2] + observation.height_m)), 0)
    cause = f"Metal lies {depth_cm} cm under this background"
    return Problem("bad_background", f"{cause}: move to clean ground and shoot another")
