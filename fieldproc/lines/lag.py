"""The lag between a reading and its place, which shifts each anomaly along the direction of travel."""

from dataclasses import replace

import numpy as np

from fieldproc.lines.levelling import bridged, noise_of
from fieldproc.lines.tracks import Tracks, passing_the_other_way
from fieldproc.model.arrays import Array

_LONGEST_M, _TRIALS = 1.0, 101
_LOUD = 5.0  # Times the noise.
_MOST_READINGS, _FEWEST_PATCHES, _PATCH_M = 30_000, 3, 2.5
_RESAMPLES, _SIGNIFICANT = 100, 2.5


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
    return lag_m if _SIGNIFICANT * error_m <= abs(lag_m) < _LONGEST_M else 0.0


def without_lag(tracks: Tracks, lag_m: float) -> Tracks:
    """Each reading moves back along its line by as many readings as `lag_m` is at the usual speed."""
    first, last = tracks.ends
    at = np.arange(len(tracks)) - lag_m / tracks.step_m
    within = at.clip(first, last)

    def earlier(values: Array) -> Array:
        return np.column_stack([np.interp(within, np.arange(len(tracks)), axis) for axis in values.T])

    beyond_m = (at - within)[:, None] * tracks.step_m * tracks.forward
    return replace(tracks, places_m=earlier(tracks.places_m) + beyond_m)
