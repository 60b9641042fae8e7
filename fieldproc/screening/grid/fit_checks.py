"""Whether a grid's fit can be believed. With a single coil, a wrong model often follows the data closely."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fieldproc.model.arrays import Array
from fieldproc.model.events import Problem, Target
from fieldproc.screening.grid import stations

UNKNOWNS = 9  # Of one object at one gate: its place and its tensor.
_BY_FLAG_M = 1.0
_SIGNAL, _UNEXPLAINED = 2.5, 5.0  # Times the noise.
_FOOTPRINT = 0.1  # Of the model's peak.
_IN_AIR_M = 0.05
_READINGS_AN_UNKNOWN, _ONE_PLACE_M = 2.0, 0.08


class Agreement(NamedTuple):
    """`unexplained`: whether the model also leaves more than noise, where its coherence was measured."""

    coherence: float
    unexplained: bool


def agreement(data: Array, model: Array, places_m: Array) -> Agreement:
    """The squared correlation of model and data, about their zero level and where either has signal.

    It is the lesser of the whole grid's and that of the ground by the flag, so that a strong neighbour
    which is well fitted can't vouch for the flag's own anomaly. With no model it is 0.
    data, model: (station, sample), levelled, and scaled to like noise. places_m: (station, 3).
    """
    noise = np.median(stations.spread(data - model))
    size, modelled, left = (np.sqrt((each**2).mean(axis=1)) / noise for each in (data, model, data - model))
    whole = (size > _UNEXPLAINED) | (modelled > _FOOTPRINT * modelled.max())
    by_flag = (np.maximum(size, modelled) > _SIGNAL) & (np.hypot(*places_m[:, :2].T) < _BY_FLAG_M)
    measured = [
        Agreement(_squared_correlation(data[each], model[each]), np.sum(left[each] > _UNEXPLAINED) > 1)
        for each in (whole, by_flag)
        if each.any()
    ]
    return min(measured, key=lambda each: each.coherence, default=Agreement(0.0, False))


def is_by_flag(target: Target) -> bool:
    return math.hypot(*target.position_m[:2]) < _BY_FLAG_M


def in_the_air(targets: Sequence[Target]) -> Iterator[Problem]:
    if count := sum(target.depth_m < -_IN_AIR_M for target in targets):
        cause = f"The fit puts {count} of the objects above the ground"
        yield Problem("object_in_air", f"{cause}: check the sensor's height, the lag and the sensor's name")


def too_many_unknowns(targets: Sequence[Target], places_m: Array, persistence: float) -> Iterator[Problem]:
    """places_m: (channel, 3). Readings at one place, or with one error, count once."""
    if not targets:
        return
    over = KDTree([target.position_m[:2] for target in targets]).query(places_m[:, :2])[0] < _BY_FLAG_M
    readings = min(over.sum() / persistence, len(np.unique(places_m[over] // _ONE_PLACE_M, axis=0)))
    if readings < _READINGS_AN_UNKNOWN * (unknowns := UNKNOWNS * len(targets)):
        cause = f"The fit has {unknowns} unknowns and only {readings:.0f} independent readings"
        yield Problem("too_many_unknowns", f"{cause}: take a cued shot, or survey on closer lines")


def rough_fit(targets: Sequence[Target]) -> Iterator[Problem]:
    """For a grid whose errors are large or follow its lines. They would pass for an object's own shape."""
    if any(map(is_by_flag, targets)):
        yield Problem(
            "rough_fit", "The lines place the object, but are too rough to name it: take a cued shot"
        )


def _squared_correlation(data: Array, model: Array) -> float:
    shared = max(float(np.vdot(data, model)), 0.0)
    return shared**2 / float(np.vdot(data, data) * np.vdot(model, model)) if shared else 0.0
