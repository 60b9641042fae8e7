"""What only a magnetometer's lines need: heading error, diurnal drift, and a gradiometer's geometry."""

import numpy as np
from scipy import fft, ndimage
from scipy.optimize import least_squares

from fieldproc.lines.corrections.levelling import bridged
from fieldproc.lines.tracks import Tracks, passing_the_other_way
from fieldproc.model.arrays import Array
from fieldproc.screening.grid.stations import spread

_MOST_PAIRS, _FEWEST_PAIRS = 5000, 50
_WALKING_M_PER_S = 1.0
_KNOTS_A_WINDOW = 4
_PATCHES, _PATCH_M, _CELL_M = 12, 6.0, 0.2
_SEPARATIONS_M = np.arange(-40, 41) * 0.05


def estimate_heading_error_nt(tracks: Tracks) -> Array | None:
    """(2,): what the sensor adds when it travels east, and north. None if no two lines are opposed.

    The error is taken to be e sin(heading) + n cos(heading), and is fitted to the differences between
    neighbouring readings on opposite courses. A direction in which nobody walked gets 0.
    """
    readings = np.flatnonzero(~tracks.lost)
    own, other = passing_the_other_way(tracks, readings[:: len(readings) // _MOST_PAIRS + 1])
    if len(own) < _FEWEST_PAIRS:
        return None
    turns, steps_nt = (
        tracks.forward[own] - tracks.forward[other],
        (tracks.values[own] - tracks.values[other])[:, 0],
    )
    _, sizes, courses = np.linalg.svd(turns, full_matrices=False)
    courses = courses[sizes > 0.2 * sizes[0]]
    design = turns @ courses.T
    scale_nt = float(spread(steps_nt * np.sign(design[:, 0])))
    fit = least_squares(lambda x: (design @ x - steps_nt) / scale_nt, np.zeros(len(courses)), loss="soft_l1")
    return np.asarray(fit.x @ courses)


def diurnal_drift_nt(tracks: Tracks, window_s: float) -> Array:
    """(reading,): the running median over time. Without times, the crew is taken to walk at 1 m/s."""
    steps_s = np.diff(tracks.times_s)
    steps_s[~(steps_s >= 0)] = window_s  # Another day, or another file.
    if np.isnan(tracks.times_s).mean() > 0.5:
        steps_s[:] = tracks.step_m / _WALKING_M_PER_S
    elapsed_s = np.r_[0, np.minimum(steps_s, 2 * window_s).cumsum()]
    times_s, values_nt = elapsed_s[~tracks.lost], tracks.values[~tracks.lost, 0]
    knots_s = times_s[np.unique(times_s // (window_s / _KNOTS_A_WINDOW), return_index=True)[1]]
    bounds = np.searchsorted(times_s, [knots_s - window_s / 2, knots_s + window_s / 2]).T
    medians_nt = np.array([np.median(values_nt[first:after]) for first, after in bounds])
    return np.asarray(np.interp(elapsed_s, knots_s, medians_nt))


def estimate_separation_m(first: Tracks, second: Tracks) -> float:
    """How far the second sensor rides above the first; negative if below. Both must be levelled.

    A field that is continued upwards by dz has its spectrum multiplied by exp(-k dz) (Blakely 1995,
    Potential Theory in Gravity and Magnetic Applications, 12.1). Around each of the strongest anomalies,
    the dz is found that best turns one sensor's map into the other's. The answer is their median.
    """
    across_m = np.arange(-_PATCH_M, _PATCH_M, _CELL_M)
    patch_m = np.stack(np.meshgrid(across_m, across_m), axis=-1)
    k = 2 * np.pi * np.hypot(*np.meshgrid(*(f(len(across_m), _CELL_M) for f in (fft.rfftfreq, fft.fftfreq))))
    upwards = np.exp(-k * np.abs(_SEPARATIONS_M)[:, None, None])
    middle = np.hypot(*patch_m.T) < _PATCH_M / 2

    signals = [bridged(each)[:, 0] for each in (first, second)]
    size, found = np.minimum(*np.abs(signals)), list[float]()
    while len(found) < _PATCHES and size.any():
        centre_m = first.places_m[size.argmax()]
        size[first.tree.query_ball_point(centre_m, _PATCH_M)] = 0
        maps = [_gridded(*each, centre_m + patch_m) for each in zip((first, second), signals, strict=True)]
        lower, upper = np.where(
            (_SEPARATIONS_M >= 0)[:, None, None], *np.array([maps, maps[::-1]])[:, :, None]
        )
        continued = fft.irfft2(fft.rfft2(lower) * upwards, lower.shape[1:])
        # By their standard deviations, which a small shift between the two maps leaves alone.
        ratios = continued[:, middle].std(axis=1) / (upper[:, middle].std(axis=1) + 1e-30)
        found.append(_SEPARATIONS_M[np.abs(ratios - 1).argmin()])
    return float(np.median(found)) if found else 0.0


def _gridded(tracks: Tracks, signal: Array, cells_m: Array) -> Array:
    """The nearest reading to each of the (row, column, 2) cells, smoothed over a cell; 0 off the survey."""
    distances_m, nearest = tracks.tree.query(cells_m, distance_upper_bound=max(tracks.spacing_m, 0.5))
    return np.asarray(ndimage.gaussian_filter(np.r_[signal, 0][nearest] * np.isfinite(distances_m), 1.0))
