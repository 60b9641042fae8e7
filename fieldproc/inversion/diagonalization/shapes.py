"""Which eigenvalue curves belong to one object, and which two run parallel (MR-1664, 4.3.c).

An object's place changes the heights of its curves but not their shapes. Curves of overlapping objects are
mixed, so this is a guide for the eye, and no decision rests on it.
"""

import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment

from fieldproc.inversion.diagonalization.count import AXES
from fieldproc.inversion.diagonalization.spectrum import Spectrum
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.layout import Layout

_ABOVE_FLOOR = 3.0  # A window says something of a curve's shape when it is this many errors high.
_FEWEST_WINDOWS = 3
_PARALLEL = 0.06  # The rms change in the log ratio of two parallel curves.
# How far the curves of one object usually differ: in shape, as above, and in where the receivers hear them.
_SHAPE_SPREAD, _PLACE_SPREAD_M = 0.4, 0.15


def attribute(spectrum: Spectrum, layout: Layout) -> tuple[tuple[int, ...], tuple[tuple[int, int], ...]]:
    """The object of each curve above the floor, numbered from 0; and at most one parallel pair an object."""
    if not (spectrum.clear and spectrum.fewest_objects):
        return (), ()
    sizes = np.abs(spectrum.diagonals.values[: spectrum.clear]) / spectrum.errors
    unlike, measured = _shape_differences(sizes)
    heard_m = spectrum.diagonals.right[: spectrum.clear] ** 2 @ layout.middles_m[-layout.shape[2] :, :2]
    apart_m = np.linalg.norm(heard_m[:, None] - heard_m, axis=2)
    objects = _grouped(np.hypot(unlike / _SHAPE_SPREAD, apart_m / _PLACE_SPREAD_M), spectrum.fewest_objects)

    pairs = []
    for number in range(spectrum.fewest_objects):
        own = itertools.combinations(np.flatnonzero(objects == number)[:AXES].tolist(), 2)
        if parallel := [pair for pair in own if measured[pair] and unlike[pair] < _PARALLEL]:
            pairs.append(min(parallel, key=unlike.__getitem__))
    return tuple(objects.tolist()), tuple(pairs)


def _shape_differences(sizes: Array) -> tuple[Array, Array]:
    """The rms change of each pair's log ratio, and whether enough windows show it.

    sizes: (curve, window), in errors. Both results are (curve, curve).
    """
    known = sizes > _ABOVE_FLOOR
    both, logs = known[:, None] & known, np.log(np.maximum(sizes, 1))
    variances = np.maximum(sizes, 1) ** -2
    variances = variances[:, None] + variances
    weights = both / (variances + _PARALLEL**2)
    weights /= weights.sum(axis=2, keepdims=True) + 1e-300
    ratios = logs[:, None] - logs
    ratios -= (weights * ratios).sum(axis=2, keepdims=True)
    scatter = (weights * ratios**2).sum(axis=2)
    return np.sqrt(scatter), both.sum(axis=2) >= _FEWEST_WINDOWS


def _grouped(distances: Array, count: int) -> Indices:
    """Each curve's group. Unlike strong curves lead the groups, and each takes the three most like it."""
    leaders = [0]
    while len(leaders) < count:
        # An object's strongest curve can't come after all the curves of the objects before it.
        apart = distances[leaders, : AXES * len(leaders) + 1].min(axis=0)
        apart[leaders] = -1
        leaders.append(int(apart.argmax()))
    costs = distances[:, sorted(leaders)]
    costs[sorted(leaders), range(count)] = -1e6
    objects = costs.argmin(axis=1)
    curves, slots = linear_sum_assignment(costs[: AXES * count].repeat(AXES, axis=1))
    objects[curves] = slots // AXES
    return np.asarray(objects)
