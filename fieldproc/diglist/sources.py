"""Every source of a survey, and every sum of neighbouring sources, as one table."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fieldproc.classify.features import Features
from fieldproc.model.arrays import Array, Indices, Mask
from fieldproc.model.events import Result, Target
from fieldproc.model.thresholds.record import LIST
from fieldproc.physics.decay_law import KNOTS_MS, Binned, binned, fit_decays

_MOST_IN_A_SUM = 3
_MOST_VIEWS = 5
_RESULTS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Sources:
    """One row for each source or sum.

    flag: (row,), the index of its flag, rising. members: which of that flag's result's targets it sums.
    place_m: (row, 3): easting, northing and depth; the first two are NaN when the shot had no position.
    parameters, logs, log_errors: as in `Decays`.
    """

    flag: Indices
    members: Sequence[tuple[int, ...]]
    place_m: Array
    features: Features
    parameters: Array
    logs: Array
    log_errors: Array

    def __len__(self) -> int:
        return len(self.flag)

    def of_flag(self, flag: int) -> Indices:
        return np.arange(*np.searchsorted(self.flag, [flag, flag + 1]))

    @functools.cached_property
    def single(self) -> Mask:
        return np.array([len(members) == 1 for members in self.members], dtype=bool)

    @functools.cached_property
    def distinct(self) -> Mask:
        """The well-measured single sources, with an object that two flags saw counted once."""
        distinct = self.single & self.features.well_measured
        rows = np.flatnonzero(distinct & np.isfinite(self.place_m).all(axis=1))
        first, second = rows[close_pairs(self.place_m[rows])].T
        values = self.features.values
        alike = np.abs(values[first] - values[second]).max(axis=1) < LIST.same_features
        vagueness = self.features.vagueness
        worse = np.where(vagueness[first] > vagueness[second], first, second)
        distinct[worse[alike & (self.flag[first] != self.flag[second])]] = False
        return distinct


def close_pairs(places_m: Array) -> Indices:
    """(pair, 2): the (place, 3) that may be one object, the lower index first."""
    if not len(places_m):
        return np.zeros((0, 2), int)
    # Only the nearest few, since shots with a made-up position all lie in one place.
    _, near = KDTree(places_m).query(places_m, _MOST_VIEWS, distance_upper_bound=LIST.same_object_m)
    later, column = np.nonzero(near < np.arange(len(near))[:, None])
    return np.column_stack([near[later, column], later])


class SourceCollector:
    """Takes results one at a time, and keeps only what `Sources` holds of them."""

    def __init__(self) -> None:
        self._flags: list[int] = []
        self._members: list[tuple[int, ...]] = []
        self._waiting: list[tuple[Array, Binned]] = []
        self._fitted: list[tuple[Array, ...]] = []

    def add(self, flag: int, result: Result) -> None:
        """Give the flags in rising order."""
        groups = list(_groups(result.targets, len(result.gates_s)))
        if not groups:
            return
        places_m, curves, sigma = zip(*(_sum([result.targets[i] for i in g]) for g in groups), strict=True)
        self._flags += [flag] * len(groups)
        self._members += groups
        self._waiting.append((np.array(places_m), binned(np.array(curves), np.array(sigma), result.gates_s)))
        if len(self._waiting) >= _RESULTS_AT_ONCE:
            self._fit()

    def sources(self) -> Sources:
        nothing = np.zeros((0, 3, len(KNOTS_MS)))
        self._waiting.append((np.zeros((0, 3)), binned(nothing, nothing, 1e-3 * KNOTS_MS)))
        self._fit()
        place_m, values, errors, *decays = map(np.concatenate, zip(*self._fitted, strict=True))
        return Sources(np.array(self._flags, int), self._members, place_m, Features(values, errors), *decays)

    def _fit(self) -> None:
        places_m, curves = zip(*self._waiting, strict=True)
        decays = fit_decays(Binned(*map(np.concatenate, zip(*curves, strict=True))))
        logs = (decays.logs.astype(np.float32), decays.log_errors.astype(np.float32))
        self._fitted.append((np.concatenate(places_m), *Features.of(decays), decays.parameters, *logs))
        self._waiting.clear()


def _groups(targets: Sequence[Target], gates: int) -> Iterator[tuple[int, ...]]:
    """Each target that has curves, and each few that lie close enough to be parts of one object."""
    usable = [
        index
        for index, target in enumerate(targets)
        if target.polarizability.shape == (3, gates) and (target.polarizability > 0).any()
    ]
    for size in range(1, _MOST_IN_A_SUM + 1):
        for group in itertools.combinations(usable, size):
            pairs = itertools.combinations([targets[index].position_m for index in group], 2)
            if all(math.dist(*pair) < LIST.sum_within_m for pair in pairs):
                yield group


def _sum(targets: Sequence[Target]) -> tuple[Array, Array, Array]:
    """The place of the summed tensor, and its curves and their errors along its own principal axes."""
    places_m = np.array([(each.easting_m, each.northing_m, each.depth_m) for each in targets], dtype=float)
    if len(targets) == 1:
        return places_m[0], targets[0].polarizability, targets[0].polarizability_sigma
    axes = np.concatenate([each.axes for each in targets])
    curves = np.nan_to_num(np.concatenate([each.polarizability for each in targets]))
    sigma = np.concatenate([each.polarizability_sigma for each in targets])
    # Roots, so that the first few gates don't settle the axes alone.
    sizes = np.sqrt(np.abs(curves)).mean(axis=1) ** 2
    principal = np.linalg.eigh((axes.T * sizes) @ axes)[1].T[::-1]
    overlap, shares = (principal @ axes.T) ** 2, sizes.reshape(-1, 3).sum(axis=1)
    return shares @ places_m / shares.sum(), overlap @ curves, np.sqrt(overlap**2 @ sigma**2)
