"""Comparing fitted curves with a library's, for every source and sum of sources (docs/theory.md, "Evidence").

This asks nothing of how well a dipole describes the object, so it still finds a munition that is bent,
or made of unlike parts, when a refit with the library's curves fails.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.bodies import Body, body_of, groups
from fieldproc.inversion.fit import Fit
from fieldproc.inversion.weighting.windows import Windows
from fieldproc.model.arrays import Array
from fieldproc.model.thresholds.record import SHOT
from fieldproc.physics.jit import kernel

_ORDERS = ((0, 1, 2), (1, 0, 2), (1, 2, 0))  # Where the item's first axis may have ended up.
_LARGEST_RATIO = 3.0  # In log: one wild value must not outvote the rest.


class LibraryCurves(NamedTuple):
    """A library's curves in one shot's windows: three (entry, 3, window).

    time_scaled: how their logs change with log p, in a copy p L(p t) that decays p times as fast.
    """

    values: Array
    logs: Array
    time_scaled: Array

    @classmethod
    def of(cls, curves: Array, windows: Windows) -> "LibraryCurves":
        """curves: (entry, 3, gate) in m^3/s."""
        count, flat = len(windows.times_s), curves.reshape(-1, curves.shape[2])
        values = flat @ windows.means.T + 1e-80
        logs = np.log(values)
        time_scaled = np.zeros_like(logs)
        if count > 1:
            time_scaled = 1 + logs @ np.asarray(np.gradient(np.eye(count), np.log(windows.times_s), axis=1))
        return cls(*(each.reshape(-1, 3, count) for each in (values, logs, time_scaled)))


class CurveMatch(NamedTuple):
    """How one body compares with each library entry. All but `known` are (entry,).

    mismatch: the weighted rms log ratio of the curves, in units of its own expected size.
    shape_mismatch: the same once the entry's size and time scale have been fitted, with a penalty.
    log_size, log_time_scale: what that fit gave. axis: which of the body's axes would be the item's first.
    known: how many of the body's values are measured well enough to count.
    """

    fit: Fit
    body: Body
    mismatch: Array
    shape_mismatch: Array
    log_size: Array
    log_time_scale: Array
    axis: Array
    known: float

    @property
    def depth_m(self) -> float:
        return float(-self.body.centre_m[2] - self.fit.weighted.observation.height_m)


def sums(fit: Fit) -> list[Body]:
    """Each source, each close pair, and each object."""
    places = fit.centres_m.tolist()
    pairs = [
        (a, b)
        for a, b in itertools.combinations(range(len(places)), 2)
        if math.dist(places[a], places[b]) < SHOT.sum_within_m
    ]
    singles = [(index,) for index in range(len(places))]
    return [body_of(fit, members) for members in dict.fromkeys([*singles, *pairs, *groups(fit)])]


def compare(fit: Fit, body: Body, library: LibraryCurves, *, any_size: bool = False) -> CurveMatch:
    """With `any_size`, the shape mismatch pays nothing for the size, and `mismatch` means nothing."""
    spread = SHOT.size_and_time_scale
    found, known = _compare(body.curves, body.log_errors, *library, SHOT.curve_deviation, spread, any_size)
    mismatch, shape_mismatch, log_size, log_time_scale, axis = found
    return CurveMatch(fit, body, mismatch, shape_mismatch, log_size, log_time_scale, axis, known)


@kernel
def _compare(
    curves: Array,
    log_errors: Array,
    values: Array,
    logs: Array,
    time_scaled: Array,
    deviation: float,
    spread: float,
    any_size: bool,
) -> tuple[Array, float]:
    """The mismatch is the root of sum w d^2 / sum trust, for log ratios d and errors e of the body's values.

    trust = deviation^2 / (deviation^2 + e^2), and w = trust / (deviation^2 + e^2 min(1, body / entry)).
    So a value far below the library's tells, however vague it is. Size and time scale are fitted to d by
    ridge regression.
    """
    windows = curves.shape[1]
    own, trust, known, vaguest = np.empty((3, windows)), np.empty((3, windows)), 1e-12, 0.0
    for a in range(3):
        for w in range(windows):
            own[a, w], trust[a, w] = (
                math.log(curves[a, w]),
                deviation**2 / (deviation**2 + log_errors[a, w] ** 2),
            )
            known += trust[a, w]
        vaguest = max(vaguest, log_errors[a, 0])
    found = np.full((5, len(values)), np.inf)
    for entry in range(len(values)):
        if not any_size and abs(own[0, 0] - logs[entry, 0, 0]) > _LARGEST_RATIO + 3 * vaguest:
            continue
        for axis in range(3):
            offset = 0.0
            for a in range(3 * any_size):
                for w in range(windows):
                    offset += trust[a, w] * (own[a, w] - logs[entry, _ORDERS[axis][a], w]) / known
            shrink, squares, on_size, on_pace = math.exp(-offset), 0.0, 0.0, 0.0
            size, both, pace = 1e-6 if any_size else spread**-2, 0.0, spread**-2
            for a in range(3):
                b = _ORDERS[axis][a]
                for w in range(windows):
                    share = min(max(shrink * curves[a, w] / values[entry, b, w], 0.018), 1.0)
                    weight = trust[a, w] / (deviation**2 + share * log_errors[a, w] ** 2)
                    ratio = min(max(own[a, w] - logs[entry, b, w] - offset, -_LARGEST_RATIO), _LARGEST_RATIO)
                    slope = time_scaled[entry, b, w]
                    squares += weight * ratio * ratio
                    size, both, pace = size + weight, both + weight * slope, pace + weight * slope * slope
                    on_size, on_pace = on_size + weight * ratio, on_pace + weight * ratio * slope
            log_size = (pace * on_size - both * on_pace) / (size * pace - both * both)
            log_pace = (size * on_pace - both * on_size) / (size * pace - both * both)
            left = math.sqrt(max(squares - log_size * on_size - log_pace * on_pace, 0.0) / known)
            if math.sqrt(squares / known) < found[0, entry]:
                found[0, entry], found[4, entry] = math.sqrt(squares / known), axis
            if left < found[1, entry]:
                found[1, entry], found[2, entry], found[3, entry] = left, log_size + offset, log_pace
    return found, known
