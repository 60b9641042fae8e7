"""Comparing fitted curves with a library's, for every source and sum of sources in every fit.

This asks nothing of how well a dipole describes the object, so it still finds a munition that is bent,
or made of unlike parts, when a refit with the library's curves fails.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.bodies import Body, body_of, groups
from fieldproc.inversion.fit import Fit
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.thresholds.record import SHOT

_ORDERS = np.array([[0, 1, 2], [1, 0, 2], [1, 2, 0]])  # Where the item's first axis may have ended up.


class CurveMatch(NamedTuple):
    """How one body compares with each library entry.

    mismatch: (entry,), the weighted rms log ratio of the curves, in units of its own expected size.
    shape_mismatch: (entry,), the same once the entry's size and time scale have been fitted, with a penalty.
    axis: (entry,), which of the body's axes would be the item's first.
    known: how many of the body's values are measured well enough to count.
    """

    fit: Fit
    body: Body
    mismatch: Array
    shape_mismatch: Array
    axis: Indices
    known: float

    @property
    def depth_m(self) -> float:
        return float(-self.body.centre_m[2] - self.fit.weighted.observation.height_m)


def curve_matches(fits: Iterable[Fit], library_curves: Array, times_s: Array) -> list[CurveMatch]:
    """library_curves: (entry, 3, window) in m^3/s, at the windows' `times_s`."""
    logs = np.log(library_curves + 1e-80)[:, _ORDERS]
    # A copy that decays p times as fast has the curves p L(p t). This is their change with log p.
    time_scaled = 1 + np.gradient(logs, np.log(times_s), axis=-1) if len(times_s) > 1 else 0 * logs
    return [_compare(fit, body_of(fit, members), logs, time_scaled) for fit in fits for members in _sums(fit)]


def _sums(fit: Fit) -> list[tuple[int, ...]]:
    singles = [(index,) for index in range(len(fit.sources))]
    pairs = [
        pair
        for pair in itertools.combinations(range(len(fit.sources)), 2)
        if np.linalg.norm(np.subtract(*fit.centres_m[list(pair)])) < SHOT.sum_within_m
    ]
    return list(dict.fromkeys([*singles, *pairs, *groups(fit)]))


def _compare(fit: Fit, body: Body, library_logs: Array, time_scaled: Array) -> CurveMatch:
    """Each value is weighted by its own uncertainty. One far below the library's tells, however vague."""
    ratios = np.log(body.curves) - library_logs
    errors = body.log_errors * np.exp(0.5 * np.clip(ratios, -4, 0))
    trust = SHOT.curve_deviation**2 / (SHOT.curve_deviation**2 + body.log_errors**2)
    known = float(trust.sum())
    weights, ratios = trust / (SHOT.curve_deviation**2 + errors**2), np.clip(ratios, -3, 3)
    squares = (weights * ratios**2).sum(axis=(2, 3))
    left = np.maximum(squares - _explained(ratios, weights, time_scaled), 0)
    mismatch, shape_mismatch = np.sqrt(np.min([squares, left], axis=2) / (known + 1e-12))
    return CurveMatch(fit, body, mismatch, shape_mismatch, squares.argmin(axis=1), known)


def _explained(ratios: Array, weights: Array, time_scaled: Array) -> Array:
    """The weighted squares that the best change of size and pace removes, less its own: (entry, order).

    It is a ridge regression on two columns, of which the first is all ones.
    """
    terms = weights * [np.ones_like(ratios), time_scaled, time_scaled**2, ratios, ratios * time_scaled]
    size, both, pace, on_size, on_pace = terms.sum(axis=(3, 4))
    size, pace = size + SHOT.size_and_time_scale**-2, pace + SHOT.size_and_time_scale**-2
    return np.asarray(
        (pace * on_size**2 - 2 * both * on_size * on_pace + size * on_pace**2) / (size * pace - both**2)
    )
