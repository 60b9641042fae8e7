"""The lag between a reading and its place, which shifts each anomaly along the direction of travel."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from fieldproc.inversion.solver.dipoles import settle
from fieldproc.lines import one_dipole
from fieldproc.lines.corrections.levelling import bridged, noise_of
from fieldproc.lines.tracks import Tracks, passing_the_other_way
from fieldproc.model.arrays import Array
from fieldproc.model.sensor import Sensor
from fieldproc.screening.grid import stations

_LONGEST_M, _TRIALS = 1.0, 101
_LOUD, _CLEAR = 5.0, 20.0  # Times the noise.
_MOST_READINGS, _FEWEST_PATCHES, _PATCH_M = 30_000, 3, 2.5
_RESAMPLES, _SIGNIFICANT = 100, 2.5
_MOST_ANOMALIES, _MOST_LEFT_M = 24, 0.15
_ONE_WAY = 0.8  # The length of the mean direction of travel. A lag then only moves the dipole.
_LEFT_OVER = 0.02  # Of the signal's energy.


def estimate_lag_m(tracks: Tracks) -> float | None:
    """How far past its true place each reading was logged. None if the levelled data can't show it.

    It is the shift that makes passes in opposite directions most alike. One lopsided anomaly can mimic a
    lag, so the patches of ground are resampled, and a lag that is within its own error is given as 0.
    """
    signal = bridged(tracks).sum(axis=1)
    signal /= _LOUD * noise_of(tracks, signal)
    loud = np.flatnonzero((np.abs(signal) > 1) & ~tracks.lost)
    own, other = passing_the_other_way(tracks, loud[:: len(loud) // _MOST_READINGS + 1])
    patches = np.unique(tracks.places_m[own] // _PATCH_M, axis=0, return_inverse=True)[1].ravel()
    if (count := patches.max(initial=-1) + 1) < _FEWEST_PATCHES:
        return None

    # So that one large object doesn't outvote the rest.
    signal = np.sign(signal) * np.sqrt(np.abs(signal)) * np.minimum(np.abs(signal), 1)
    ahead_m = ((tracks.places_m[own] - tracks.places_m[other]) * tracks.forward[other]).sum(axis=1)
    lags_m, (first, last) = np.linspace(-_LONGEST_M, _LONGEST_M, _TRIALS), tracks.ends
    at = (other + (ahead_m + 2 * lags_m[:, None]) / tracks.step_m).clip(first[other], last[other])
    beside = np.interp(at, np.arange(len(signal)), signal)
    likeness = np.array([np.bincount(patches, signal[own] * each, count) for each in beside])

    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    low_m, high_m = np.quantile(lags_m[(draws @ likeness.T).argmax(axis=1)], (0.16, 0.84))
    lag_m = float(lags_m[likeness.sum(axis=1).argmax()])
    error_m = max((high_m - low_m) / 2, lags_m[1] - lags_m[0])
    if _SIGNIFICANT * error_m <= abs(lag_m) < _LONGEST_M:
        return lag_m
    return 0.0 if error_m < _MOST_LEFT_M else None


def lag_left_m(tracks: Tracks, sensor: Sensor, height_m: float) -> float:
    """What remains of the lag under a single coil, or 0 if its anomalies don't agree.

    Two centimetres of it can make a fit split one object in three. So each of the strongest anomalies that
    one dipole explains gives the lag at which it fits best, and the answer is their median.
    """
    signal = bridged(tracks).sum(axis=1)
    size, lags_m = np.where(signal > _CLEAR * noise_of(tracks, signal), signal, 0), []
    for _ in range(_MOST_ANOMALIES):
        if size.any():
            centre_m = tracks.places_m[size.argmax()]
            size[tracks.tree.query_ball_point(centre_m, _PATCH_M)] = 0
            lags_m.append(_best_fitting_lag_m(tracks, signal, centre_m, sensor, height_m))
    if len(found_m := np.array([each for each in lags_m if each is not None])) < _FEWEST_PATCHES:
        return 0.0
    lag_m, error_m = float(np.median(found_m)), 1.25 * float(stations.spread(found_m)) / len(found_m) ** 0.5
    return lag_m if abs(lag_m) > _SIGNIFICANT * error_m else 0.0


def _best_fitting_lag_m(
    tracks: Tracks, signal: Array, centre_m: Array, sensor: Sensor, height_m: float
) -> float | None:
    near = one_dipole.around(tracks, centre_m)
    forward, values = tracks.forward[near], signal[near]
    if len(near) < stations.FEWEST_STATIONS or np.hypot(*forward.mean(axis=0)) > _ONE_WAY:
        return None
    start_m = np.array([[0, 0, -height_m - one_dipole.FIRST_DEPTH_M]])

    def misfit(lag_m: float) -> float:
        places_m = tracks.places_m[near] - centre_m - lag_m * forward
        readings = one_dipole.as_readings(tracks, near, places_m, values, sensor, height_m)
        fit = settle(readings, start_m, one_dipole.MOST_STEPS)
        start_m[:] = fit.centres_m
        return fit.misfit

    best = minimize_scalar(misfit, bounds=(-_MOST_LEFT_M, _MOST_LEFT_M), options={"xatol": 0.003})
    return float(best.x) if best.fun < _LEFT_OVER * (values**2).sum() else None


def without_lag(tracks: Tracks, lag_m: float) -> Tracks:
    """Each reading moves back along its line by as many readings as `lag_m` is at the usual speed."""
    first, last = tracks.ends
    at = np.arange(len(tracks)) - lag_m / tracks.step_m
    within = at.clip(first, last)

    def earlier(values: Array) -> Array:
        return np.column_stack([np.interp(within, np.arange(len(tracks)), axis) for axis in values.T])

    beyond_m = (at - within)[:, None] * tracks.step_m * tracks.forward
    return replace(tracks, places_m=earlier(tracks.places_m) + beyond_m)
