"""From sources to objects. A long or uneven object takes several sources, and is their sum."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from fieldproc.inversion.fit import Fit, kept_with_fit
from fieldproc.inversion.principal_axes import axes_of
from fieldproc.inversion.priors import usual_length_m
from fieldproc.inversion.solver.source_model import CURVES, LEAN, LOG_LENGTH
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.jit import kernel

_TOUCHING_M = 0.07
_LIKE_SIZE = 0.25
_ALIGNED, _IN_LINE = 0.85, 0.95  # Cosines.
_GHOST_SHARE, _GHOST_REACH_M = 0.04, 0.25
# Coils or stations that are a little out of place shift every source alike, which no fit can see.
_COIL_ERROR_M, _STATION_ERROR_M = 0.001, 0.0025
_LOPSIDED = 0.04  # Of its length: how far an object's centre of response lies from its middle.
# For each unit of lean, that centre slides by a twelfth of the length in an e-fold of time. When it passes
# the middle is not known to within about two e-folds. A share of that error goes to the side as well.
_SLIDE, _ASIDE = 2 / 12, 0.4


@dataclass(frozen=True, eq=False)
class Body:
    """One source of a fit, or the sum of several.

    members: their indices in the fit.
    curves: (3, window) in m^3/s along the rows of `axes`, strongest first. log_errors: (3, window).
    strength: the norm of its signal over the noise.
    """

    members: tuple[int, ...]
    centre_m: Array
    covariance_m2: Array
    axes: Array
    length_m: float
    curves: Array
    log_errors: Array
    strength: float


@kept_with_fit
def groups(fit: Fit) -> list[tuple[int, ...]]:
    """Which sources are one object, strongest object first."""
    if len(fit.sources) < 2:
        return [(0,)] * len(fit.sources)
    owner = list(range(len(fit.sources)))
    for strong, weak in itertools.combinations(np.argsort(-fit.strengths), 2):
        if _one_object(fit, strong, weak):
            owner = [owner[strong] if group == owner[weak] else group for group in owner]
    members = [tuple(i for i, group in enumerate(owner) if group == name) for name in sorted(set(owner))]
    return sorted(members, key=lambda group: -fit.strengths[list(group)].sum())


def _one_object(fit: Fit, strong: int, weak: int) -> bool:
    """Whether one lies on the other's rod, or is only the faint trace of what the other's model misses."""
    offset = fit.sources[weak].centre_m - fit.sources[strong].centre_m
    distance_m = math.sqrt(offset @ offset)
    if fit.strengths[weak] < _GHOST_SHARE * fit.strengths[strong] and distance_m < _GHOST_REACH_M:
        return True
    for rod in (fit.sources[strong], fit.sources[weak]):
        along = abs(offset @ rod.axes[0])
        if distance_m**2 - along**2 + max(along - 0.5 * rod.length_m, 0) ** 2 < _TOUCHING_M**2:
            return True
    return _nose_and_tail(fit, [strong, weak], offset)


def _nose_and_tail(fit: Fit, pair: list[int], offset_m: Array) -> bool:
    """Whether two sources of like size lie along the axis of their sum, no further apart than its ends."""
    times_s = fit.weighted.windows.times_s
    window = np.abs(np.log(times_s / 1e-3)).argmin()
    curves = fit.curves[pair, :, window] * times_s[window] / 1e-3
    sizes, distance_m = curves.sum(axis=1), np.linalg.norm(offset_m)
    if sizes.min() < _LIKE_SIZE * sizes.max() or distance_m > 1.2 * usual_length_m(sizes.sum()):
        return False
    values, axes = np.linalg.eigh(np.einsum("sai,sa,saj->ij", fit.axes[pair], curves, fit.axes[pair]))
    in_line = np.abs(fit.axes[pair, 0] @ offset_m).min() > _IN_LINE * distance_m
    reach_m = (1.2 if in_line else 0.85) * usual_length_m(values[-1])
    return bool(abs(axes[:, -1] @ offset_m) > _ALIGNED * distance_m and distance_m < reach_m)


@kept_with_fit
def body_of(fit: Fit, members: tuple[int, ...]) -> Body:
    """The sum of some sources, with errors carried through from the fit's covariance."""
    weighted = fit.weighted
    centre_m, covariance_m2, axes, length_m, curves, log_errors = _summed(
        np.array(members),
        fit.state,
        fit.axes,
        fit.curves,
        fit.covariance,
        weighted.windows.times_s,
        weighted.samples.steps,
    )
    stations, transmitters, _ = weighted.observation.layout.shape
    # In a large array more coils see each object, and their errors partly cancel.
    surveyed_m = _STATION_ERROR_M if stations > 1 else _COIL_ERROR_M * min(1, 2.5 / transmitters**0.5)
    covariance_m2.flat[::4] += surveyed_m**2
    strength = (
        fit.strengths[members[0]]
        if len(members) == 1
        else np.linalg.norm(fit.signals[list(members)].sum(axis=0))
    )
    return Body(members, centre_m, covariance_m2, axes, length_m, curves, log_errors, float(strength))


@kernel
def _summed(
    members: Indices,
    state: Array,
    own_axes: Array,
    own_curves: Array,
    covariance: Array,
    times_s: Array,
    steps: Array,
) -> tuple[Array, Array, Array, float, Array, Array]:
    """The principal curves of the summed tensor, and its centre as the mean weighted by size.

    Errors are D C D', with C the fit's covariance and D the derivatives by its parameters. The centre's also
    allow for an object's response not lying at its middle.
    """
    windows = len(steps)
    each, shares, tensor = CURVES + 3 * windows, np.zeros(len(members)), np.zeros((3, 3))
    for n, s in enumerate(members):
        for a in range(3):
            size = 0.0
            for w in range(windows):
                size += own_curves[s, a, w] * times_s[w]
            shares[n] += size
            for i in range(3):
                for j in range(3):
                    tensor[i, j] += size * own_axes[s, a, i] * own_axes[s, a, j]
    axes, total = axes_of(tensor), tensor[0, 0] + tensor[1, 1] + tensor[2, 2]
    centre, curves, slopes = np.zeros(3), np.zeros((3, windows)), np.zeros((3 + 3 * windows, len(state)))
    for n, s in enumerate(members):
        shares[n] /= total
        for a in range(3):
            centre[a] += shares[n] * state[s * each + a]
            slopes[a, s * each + a] = shares[n]
            for b in range(3):
                overlap, first = np.dot(axes[a], own_axes[s, b]) ** 2, s * each + CURVES + b * windows
                for w in range(windows):
                    part = overlap * own_curves[s, b, w]
                    curves[a, w] += part
                    for v in range(w + 1):
                        fall = -math.exp(state[first + v]) * steps[v] if v else 1.0
                        slopes[3 + a * windows + w, first + v] = part * fall
    errors, log_errors = np.dot(np.dot(slopes, covariance), slopes.T), np.empty((3, windows))
    for w in range(windows):
        least = 1e-9 * max(curves[0, w], curves[1, w], curves[2, w]) + 1e-80
        for a in range(3):
            curves[a, w], row = max(curves[a, w], least), 3 + a * windows + w
            log_errors[a, w] = math.sqrt(abs(errors[row, row])) / curves[a, w]
    unsure, squared_length, leaning = np.zeros((3, 3)), 0.0, 0.0
    for n, s in enumerate(members):
        squared_length += shares[n] * math.exp(2 * state[s * each + LOG_LENGTH])
        leaning += shares[n] * (_SLIDE * state[s * each + LEAN]) ** 2
        for i in range(3):
            for j in range(3):
                unsure[i, j] += (
                    0.25 * shares[n] * (state[s * each + i] - centre[i]) * (state[s * each + j] - centre[j])
                )
    squared_length += 48 * (unsure[0, 0] + unsure[1, 1] + unsure[2, 2])
    for i in range(3):
        for j in range(3):
            unsure[i, j] += errors[i, j] + (_LOPSIDED**2 + leaning) * squared_length * axes[0, i] * axes[0, j]
        unsure[i, i] += _ASIDE**2 * leaning * squared_length
    return centre, unsure, axes, math.sqrt(squared_length), curves, log_errors


def bodies(fit: Fit) -> list[Body]:
    """The fit's objects, strongest first."""
    return [body_of(fit, members) for members in groups(fit)]
