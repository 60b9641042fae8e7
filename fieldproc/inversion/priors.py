"""What is believed of a source before the shot is seen: a Gaussian over the parameters of `joint`."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from fieldproc.inversion.solver.joint import CURVES, LOG_LENGTH
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array
from fieldproc.model.library import LibraryItem

DEEPEST_M = 2.5
# A Gaussian of this width has about the volume of all the distinct ways that an object can lie.
_TURN = 0.9
_FLATTEST, _STEEPEST = 0.03, 30.0


@dataclass(frozen=True, eq=False)
class Prior:
    """mean: (parameter,). covariance, precision: (parameter, parameter). bounds: as in `joint.Priors`.

    log_volume: the log determinant of the covariance.
    item: the library item that the source is held to, if any.
    """

    mean: Array
    covariance: Array
    precision: Array
    log_volume: float
    bounds: tuple[float, float, float]
    item: LibraryItem | None = None

    def bounded(self, lowest_m: float, radius_m: float) -> "Prior":
        return replace(self, bounds=(lowest_m, self.bounds[1], radius_m))


def to_parameters(curves: Array, steps: Array) -> Array:
    """The parameters of positive (..., window) curves."""
    logs = np.log(np.maximum(curves, 1e-80))
    logs[..., 1:] = np.log(np.clip(-np.diff(logs) / steps[1:], _FLATTEST, _STEEPEST))
    return np.asarray(logs)


def to_curves(parameters: Array, steps: Array) -> Array:
    """The (..., window) curves of such parameters, in m^3/s."""
    falls = np.cumsum(np.exp(parameters[..., 1:]) * steps[1:], axis=-1)
    logs = np.concatenate([parameters[..., :1], parameters[..., :1] - falls], axis=-1)
    return np.asarray(np.exp(np.maximum(logs, -200)))


def usual_length_m(polarizability_at_1ms: float) -> float:
    """Polarizability goes roughly as volume. The factor is for steel a few times as long as wide."""
    return float(0.17 * polarizability_at_1ms ** (1 / 3))


def any_object(weighted: Weighted) -> Prior:
    """A broad prior for metal: a power law that steepens into an exponential, later in a larger object."""
    times_ms, ground_m = weighted.windows.times_s * 1e3, -weighted.observation.height_m
    between_ms = np.sqrt(times_ms[1:] * times_ms[:-1])
    power, exponential = 0.95, between_ms / 1.3
    late = exponential / (power + exponential)
    size, level = 0.15, np.eye(len(times_ms))[0]
    mean = np.tile(np.r_[np.log(size / times_ms[0]), np.log(power + exponential)], (3, 1))
    mean[1:] -= 0.9 * level

    early_slopes, late_slopes = np.r_[0, 1 - late], np.r_[0, late]
    each_slope = np.eye(len(times_ms))[1:]
    shared = [1.7 * level - 0.45 * late_slopes, 0.35 * early_slopes, 0.7 * late_slopes, *0.12 * each_slope]
    of_one_axis = [0.75 * level, 0.2 * early_slopes, 0.35 * late_slopes, *0.1 * each_slope]
    reach_m = np.abs(weighted.observation.layout.middles_m[:, :2]).max()
    return _assemble(
        centre_m=ground_m - 0.15,
        spread_m=(max(0.35, 0.7 * reach_m), 0.22),
        length_m=usual_length_m(size),
        length_with_size=1.7 / 3,
        curves=mean,
        shared=np.array(shared)[:, None] * np.ones((3, 1)),
        of_one_axis=np.array(of_one_axis),
        bounds=(ground_m - DEEPEST_M, weighted.ceiling_m, 1.5 * reach_m + 1.0),
    )


def library_item(weighted: Weighted, item: LibraryItem, length_m: float, deepest_m: float) -> Prior:
    """One item, near the flag and above `deepest_m`. Real ones stray in size, pace and shape."""
    steps, ground_m, windows = weighted.samples.steps, -weighted.observation.height_m, weighted.windows
    mean, time_scaled = to_parameters(_paced(item, windows.gates_s.tobytes()) @ windows.means.T, steps)
    level, each_slope = np.eye(len(steps))[0], np.eye(len(steps))[1:]
    # Outside the library's times the curves are only a guess.
    guessed = (windows.times_s < item.times_s[0]) | (windows.times_s > item.times_s[-1])
    stray = np.where(guessed[1:] | guessed[:-1], 0.4, 0.025)
    reach_m = np.abs(weighted.observation.layout.middles_m[:, :2]).max()
    prior = _assemble(
        centre_m=ground_m - 0.5 * deepest_m,
        spread_m=(0.22, 0.4 * deepest_m),
        length_m=0.9 * length_m,
        length_with_size=0.0,
        curves=mean,
        shared=np.array([0.11 * np.ones((3, 1)) * level, time_scaled - mean]),
        of_one_axis=np.array(
            [(0.06 + 0.4 * guessed[0]) * level, 0.025 * (1 - level), *stray[:, None] * each_slope]
        ),
        bounds=(ground_m - deepest_m, weighted.ceiling_m, 1.5 * reach_m + 1.0),
    )
    return replace(prior, item=item)


@functools.lru_cache(maxsize=128)
def _paced(item: LibraryItem, packed_gates: bytes) -> Array:
    """The item's curves, and those of a copy that decays a tenth faster: (2, 3, gate)."""
    return np.array([pace * item.at(pace * np.frombuffer(packed_gates)) for pace in (1.0, 1.1)])


def _assemble(
    *,
    centre_m: float,
    spread_m: tuple[float, float],
    length_m: float,
    length_with_size: float,
    curves: Array,
    shared: Array,
    of_one_axis: Array,
    bounds: tuple[float, float, float],
) -> Prior:
    """shared: (cause, 3, window), of which the first is size. of_one_axis: (cause, window)."""
    mean = np.concatenate([[0, 0, centre_m, 0, 0, 0, np.log(length_m)], curves.ravel()])
    causes = np.zeros((len(shared), len(mean)))
    causes[:, CURVES:] = shared.reshape(len(shared), -1)
    causes[0, LOG_LENGTH] = length_with_size
    covariance = causes.T @ causes
    across, down = spread_m
    covariance[:CURVES, :CURVES] += np.diag(np.square([across, across, down, _TURN, _TURN, _TURN, 0.55]))
    windows, own = curves.shape[1], of_one_axis.T @ of_one_axis
    for first in range(CURVES, len(mean), windows):
        covariance[first : first + windows, first : first + windows] += own
    return Prior(mean, covariance, np.linalg.inv(covariance), float(np.linalg.slogdet(covariance)[1]), bounds)
