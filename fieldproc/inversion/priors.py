"""What is believed of a source before the shot is seen: a Gaussian over the parameters of `source_model`.

See docs/theory.md, "Priors".
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.solver.source_model import CURVES, LOG_LENGTH
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.inversion.weighting.windows import Windows, make_windows
from fieldproc.model.arrays import Array
from fieldproc.model.library import LibraryItem

DEEPEST_M = 2.5
# A Gaussian of this width has about the volume of all the distinct ways that an object can lie.
_TURN = 0.9
_LEAN = 0.5  # At 1, a rod's tip gains half its share in each e-fold of time, and its other tip loses as much.
# Scrap lies anywhere, outside the cart too. A flag's own munition lies by the flag, and more often shallow.
_ANY_FREEDOM, _AT_FLAG_FREEDOM, _AT_FLAG_M = 2.0, 30.0, 0.14
# Most scrap is in the topsoil. The long tail of Student's t leaves room for whatever is deep.
_SCRAP_DEPTH_M, _SCRAP_DEPTH_SPREAD_M = 0.11, 0.09
_USUAL_DEPTH, _DEPTH_SPREAD = 0.4, 0.3  # Of the depth that is searched.
_FLATTEST, _STEEPEST = 0.03, 30.0


@dataclass(frozen=True, eq=False)
class Prior:
    """mean: (parameter,). covariance, precision: (parameter, parameter). bounds: as in `joint.Priors`.

    log_volume: the log determinant of the covariance. freedom: of the Student's t of the place.
    """

    mean: Array
    covariance: Array
    precision: Array
    log_volume: float
    bounds: tuple[float, float, float]
    freedom: float

    def bounded(self, lowest_m: float, radius_m: float) -> "Prior":
        return replace(self, bounds=(lowest_m, self.bounds[1], radius_m))


@dataclass(frozen=True, eq=False)
class Variants:
    """Library entries that share one prior. curves: (entry, 3, gate) and mean: (3, gate), in m^3/s."""

    curves: Array
    mean: Array
    typical: LibraryItem
    length_m: float


class _Setting(NamedTuple):
    """All that a prior's covariance depends on. It seldom changes for a cart, so priors are cached."""

    packed_gates: bytes
    ground_m: float
    ceiling_m: float
    reach_m: float

    @classmethod
    def of(cls, weighted: Weighted) -> "_Setting":
        observation = weighted.observation
        reach_m = round(float(np.abs(observation.layout.middles_m[:, :2]).max()), 1)
        return cls(observation.gates_s.tobytes(), -observation.height_m, weighted.ceiling_m, reach_m)

    @property
    def windows(self) -> Windows:
        gates_s = np.frombuffer(self.packed_gates)
        return make_windows(gates_s, np.sqrt(gates_s[0] / gates_s))

    def bounds(self, deepest_m: float) -> tuple[float, float, float]:
        return self.ground_m - deepest_m, self.ceiling_m, 1.5 * self.reach_m + 1.3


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


def usual_diameter_m(across_at_1ms: float) -> float:
    """A power law through steel rounds of 37 to 155 mm. It errs large for thin-walled ones, which is safe."""
    return float(0.103 * across_at_1ms**0.29)


def any_object(weighted: Weighted) -> Prior:
    """A broad prior for metal: a power law that steepens into an exponential, later in a larger object."""
    return _any_object(_Setting.of(weighted))


@functools.lru_cache(maxsize=8)
def _any_object(setting: _Setting) -> Prior:
    times_ms, ground_m, reach_m = setting.windows.times_s * 1e3, setting.ground_m, setting.reach_m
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
    return _assemble(
        centre_m=ground_m - _SCRAP_DEPTH_M,
        spread_m=(max(0.35, 0.7 * reach_m), _SCRAP_DEPTH_SPREAD_M),
        length_m=usual_length_m(size),
        length_with_size=1.7 / 3,
        freedom=_ANY_FREEDOM,
        curves=mean,
        shared=np.array(shared)[:, None] * np.ones((3, 1)),
        of_one_axis=np.array(of_one_axis),
        bounds=setting.bounds(DEEPEST_M),
    )


def library_items(weighted: Weighted, variants: Variants, deepest_m: float) -> Prior:
    """Any of some entries, near the flag and above `deepest_m`. Real items stray in size, pace and shape."""
    prior = _library_items(_Setting.of(weighted), variants, deepest_m)
    curves = to_parameters(variants.mean @ weighted.windows.means.T, weighted.samples.steps)
    return replace(prior, mean=np.concatenate([prior.mean[:CURVES], curves.ravel()]))


@functools.lru_cache(maxsize=64)
def _library_items(setting: _Setting, variants: Variants, deepest_m: float) -> Prior:
    windows, item, ground_m = setting.windows, variants.typical, setting.ground_m
    steps = np.diff(np.log(windows.times_s), prepend=0)
    paced = np.array([pace * item.at(pace * windows.gates_s) for pace in (1.0, 1.1)])
    mean, time_scaled = to_parameters(paced @ windows.means.T, steps)
    members = to_parameters(variants.curves @ windows.means.T, steps)
    among = (members - members.mean(axis=0)) / np.sqrt(len(members))
    level, each_slope = np.eye(len(steps))[0], np.eye(len(steps))[1:]
    # Outside the library's times the curves are only a guess.
    guessed = (windows.times_s < item.times_s[0]) | (windows.times_s > item.times_s[-1])
    stray = np.where(guessed[1:] | guessed[:-1], 0.4, 0.025)
    return _assemble(
        centre_m=ground_m - _USUAL_DEPTH * deepest_m,
        spread_m=(_AT_FLAG_M, _DEPTH_SPREAD * deepest_m),
        length_m=0.9 * variants.length_m,
        length_with_size=0.0,
        freedom=_AT_FLAG_FREEDOM,
        curves=mean,
        shared=np.array([0.11 * np.ones((3, 1)) * level, time_scaled - mean, *among]),
        of_one_axis=np.array(
            [(0.06 + 0.4 * guessed[0]) * level, 0.025 * (1 - level), *stray[:, None] * each_slope]
        ),
        bounds=setting.bounds(deepest_m),
    )


def _assemble(
    *,
    centre_m: float,
    spread_m: tuple[float, float],
    length_m: float,
    length_with_size: float,
    freedom: float,
    curves: Array,
    shared: Array,
    of_one_axis: Array,
    bounds: tuple[float, float, float],
) -> Prior:
    """shared: (cause, 3, window), of which the first is size. of_one_axis: (cause, window)."""
    mean = np.concatenate([[0, 0, centre_m, 0, 0, 0, np.log(length_m), 0], curves.ravel()])
    causes = np.zeros((len(shared), len(mean)))
    causes[:, CURVES:] = shared.reshape(len(shared), -1)
    causes[0, LOG_LENGTH] = length_with_size
    covariance = causes.T @ causes
    across, down = spread_m
    covariance[:CURVES, :CURVES] += np.diag(
        np.square([across, across, down, _TURN, _TURN, _TURN, 0.55, _LEAN])
    )
    windows, own = curves.shape[1], of_one_axis.T @ of_one_axis
    for first in range(CURVES, len(mean), windows):
        covariance[first : first + windows, first : first + windows] += own
    return Prior(
        mean, covariance, np.linalg.inv(covariance), float(np.linalg.slogdet(covariance)[1]), bounds, freedom
    )
