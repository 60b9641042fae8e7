"""From sources to objects. A long or uneven object takes several sources, and is their sum."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.principal_axes import principal_axes
from fieldproc.inversion.priors import usual_length_m
from fieldproc.inversion.solver.joint import CURVES
from fieldproc.model.arrays import Array

_TOUCHING_M = 0.07
_LIKE_SIZE = 0.25
_ALIGNED, _IN_LINE = 0.85, 0.95  # Cosines.
_GHOST_SHARE, _GHOST_REACH_M = 0.04, 0.25
# Coils or stations that are a little out of place shift every source alike, which no fit can see.
_COIL_ERROR_M, _STATION_ERROR_M = 0.001, 0.0025
_LOPSIDED = 0.04  # Of its length: how far an object's centre of response lies from its middle.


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


def groups(fit: Fit) -> list[tuple[int, ...]]:
    """Which sources are one object, strongest object first."""
    owner = list(range(len(fit.sources)))
    for strong, weak in itertools.combinations(np.argsort(-fit.strengths), 2):
        if _one_object(fit, strong, weak):
            owner = [owner[strong] if group == owner[weak] else group for group in owner]
    members = [tuple(i for i, group in enumerate(owner) if group == name) for name in sorted(set(owner))]
    return sorted(members, key=lambda group: -fit.strengths[list(group)].sum())


def _one_object(fit: Fit, strong: int, weak: int) -> bool:
    """Whether one lies on the other's rod, or is only the faint trace of what the other's model misses."""
    offset = fit.sources[weak].centre_m - fit.sources[strong].centre_m
    distance_m = np.linalg.norm(offset)
    if fit.strengths[weak] < _GHOST_SHARE * fit.strengths[strong] and distance_m < _GHOST_REACH_M:
        return True
    for rod in (fit.sources[strong], fit.sources[weak]):
        along = offset @ rod.axes[0]
        nearest = np.clip(along, -0.5 * rod.length_m, 0.5 * rod.length_m) * rod.axes[0]
        if np.linalg.norm(offset - nearest) < _TOUCHING_M:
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


def body_of(fit: Fit, members: Sequence[int]) -> Body:
    """The sum of some sources, with errors carried through from the fit's covariance."""
    windows, steps, chosen = fit.weighted.windows, fit.weighted.samples.steps, list(members)
    own_axes, own_curves = fit.axes[chosen], fit.curves[chosen]
    tensors = np.einsum("sai,saw,saj->wij", own_axes, own_curves, own_axes)
    [axes], [curves] = principal_axes(tensors[None], windows.times_s)
    curves = np.maximum(curves, 1e-9 * curves.max(axis=0) + 1e-80)
    shares = own_curves.sum(axis=1) @ windows.times_s
    shares /= shares.sum()
    centre_m = shares @ fit.centres_m[chosen]

    each = len(fit.sources[0].parameters)
    moves, changes = np.zeros((3, len(chosen), each)), np.zeros((3, len(steps), len(chosen), each))
    for n, index in enumerate(chosen):
        falls = -np.exp(fit.sources[index].parameters[CURVES:].reshape(3, -1)) * steps
        falls[:, 0] = 1
        by_parameter = own_curves[n, ..., None] * np.tri(len(steps)) * falls[:, None]
        overlap = (axes @ own_axes[n].T) ** 2
        changes[:, :, n, CURVES:] = np.einsum("ab,bwp->awbp", overlap, by_parameter).reshape(
            3, len(steps), -1
        )
        moves[:, n, :3] = shares[n] * np.eye(3)
    at = (np.array(chosen)[:, None] * each + np.arange(each)).ravel()
    covariance = fit.covariance[np.ix_(at, at)]
    shift, relative = moves.reshape(3, -1), changes.reshape(curves.size, -1) / curves.reshape(-1, 1)

    offsets = fit.centres_m[chosen] - centre_m
    spread = (offsets.T * shares) @ offsets
    length_m = float(np.sqrt(shares @ fit.lengths_m[chosen] ** 2 + 12 * spread.trace()))
    stations, transmitters, _ = fit.weighted.observation.layout.shape
    # In a large array more coils see each object, and their errors partly cancel.
    surveyed_m = _STATION_ERROR_M if stations > 1 else _COIL_ERROR_M * min(1, 2.5 / transmitters**0.5)
    unsure = (
        0.25 * spread + (_LOPSIDED * length_m) ** 2 * np.outer(axes[0], axes[0]) + surveyed_m**2 * np.eye(3)
    )
    return Body(
        members=tuple(chosen),
        centre_m=centre_m,
        covariance_m2=shift @ covariance @ shift.T + unsure,
        axes=axes,
        length_m=length_m,
        curves=curves,
        log_errors=np.sqrt(np.abs(((relative @ covariance) * relative).sum(axis=1))).reshape(curves.shape),
        strength=float(np.linalg.norm(fit.signals[chosen].sum(axis=0))),
    )


def bodies(fit: Fit) -> list[Body]:
    """The fit's objects, strongest first."""
    return [body_of(fit, members) for members in groups(fit)]
