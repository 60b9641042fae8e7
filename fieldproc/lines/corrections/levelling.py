"""Taking the instrument's drift, and the ground's slow changes, off each line."""

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded

from fieldproc.lines.tracks import Tracks, spans_of
from fieldproc.model.arrays import Array, Indices, Mask
from fieldproc.screening.grid.stations import spread

_ROUNDS = 5
_LOUD = 3.0  # Times the noise.
_MARGIN_M = 0.4  # An anomaly reaches this far beyond where it is loud.
_SMOOTHING = 0.25  # Of the window.


def baseline(tracks: Tracks, window_m: float, shortest_m: float, *, one_sided: bool) -> Array:
    """(reading, channel): what the sensor would have read with no object near.

    The first guess is a running quantile: the median, or the lower quartile for `one_sided` anomalies,
    which only add to a reading. Loud readings are then set aside, and the rest are smoothed, in turn.
    A line shorter than `shortest_m` may lie wholly within an anomaly, so it is levelled with its neighbours.
    """
    stretches, values = _stretches(tracks, shortest_m), bridged(tracks)
    size, level = 2 * tracks.readings_in(window_m / 2) + 1, np.empty_like(values)
    for span in spans_of(stretches):
        for channel in range(values.shape[1]):
            level[span, channel] = _running_quantile(values[span, channel], size, 25 if one_sided else 50)
    guess, quiet = level, ~tracks.lost
    stiffness = (_SMOOTHING * size) ** 2 * (np.diff(stretches) == 0)
    for _ in range(_ROUNDS):
        # The sum of the gates is the steadiest sign of an object.
        if not (left := _quiet(tracks, (values - level).sum(axis=1), quiet)).any():
            break
        quiet, level = left, _smoothed(np.where(left[:, None], values, guess), left + 1e-6, stiffness)
    return level


def noise_of(tracks: Tracks, signal: Array) -> float:
    """The standard deviation of a levelled (reading,) signal, away from its anomalies."""
    quiet = ~tracks.lost
    for _ in range(_ROUNDS):
        quiet = left if (left := _quiet(tracks, signal, quiet)).any() else quiet
    return _spread(signal[quiet])


def bridged(tracks: Tracks) -> Array:
    """The values, with straight lines across the lost ones, for filters that can't skip them."""
    at, known = np.arange(len(tracks)), np.flatnonzero(~tracks.lost)
    return np.column_stack([np.interp(at, known, channel) for channel in tracks.values[known].T])


def _spread(values: Array) -> float:
    """Coarsely rounded readings may be mostly alike, and then their median deviation is 0."""
    inner = np.clip(values, *np.quantile(values, (0.1, 0.9)))
    return float(max(spread(values), 0.5 * inner.std()))


def _quiet(tracks: Tracks, residual: Array, quiet: Mask) -> Mask:
    """The readings that are not near a loud one, by the noise of those that were `quiet` so far."""
    loud = np.abs(residual - np.median(residual[quiet])) > _LOUD * _spread(residual[quiet])
    # Noise alone makes a single loud reading now and then.
    loud &= np.r_[loud[1:], False] | np.r_[False, loud[:-1]]
    return np.asarray(~ndimage.maximum_filter1d(loud, 2 * tracks.readings_in(_MARGIN_M) + 1) & ~tracks.lost)


def _running_quantile(values: Array, size: int, percent: int) -> Array:
    if len(values) <= size:
        return np.full(len(values), np.percentile(values, percent))
    return np.asarray(ndimage.percentile_filter(values, percent, size, mode="reflect"))


def _smoothed(values: Array, weights: Array, stiffness: Array) -> Array:
    """Whittaker's smoother: the b that minimises sum w (v - b)^2 + sum s (b[i+1] - b[i])^2.

    values: (reading, channel). weights: (reading,). stiffness: (reading - 1,), in readings squared.
    """
    bands = np.array([np.r_[0, -stiffness], weights + np.r_[0, stiffness] + np.r_[stiffness, 0]])
    return np.asarray(solveh_banded(bands, weights[:, None] * values))


def _stretches(tracks: Tracks, shortest_m: float) -> Indices:
    """(reading,): a label for each line, or run of short lines, that has a level of its own."""
    long = np.array([span.stop - span.start for span in tracks.spans]) >= tracks.readings_in(shortest_m)
    begins = np.zeros(len(tracks), int)
    # A lone short line goes with the line before it.
    alone = ~long & np.r_[True, long[:-1]] & np.r_[long[1:], True]
    own = (long | np.r_[False, long[:-1]]) & ~alone
    own[1:2] &= ~alone[0]
    begins[[span.start for span in tracks.spans]] = own
    return np.cumsum(begins)
