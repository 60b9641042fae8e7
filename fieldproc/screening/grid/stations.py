"""What a grid's stations say by themselves: its noise, its cover of the flag, and which of them matter."""

import numpy as np
from scipy.spatial import KDTree

from fieldproc.model.arrays import Array, Indices
from fieldproc.model.events import Problem
from fieldproc.model.shot import Shot

FEWEST_STATIONS = 20
DEEPEST_M = 2.5
UNEXPLAINED = Problem("poor_fit", "No set of objects explains the readings: survey the flag again")
_MOST_CUED_STATIONS, _FEWEST_CUED_CHANNELS = 100, 4
_MAD_TO_SIGMA = 1.4826
_QUIETEST = 1e-7  # Of the largest sample: exact data must not divide by zero.
_NEAR_FLAG_M, _NEAR_LOUD_M, _THINNED = 1.3, 0.4, 7
_COVERED_M, WIDEST_GAP_M = 0.6, 0.55
_WHITE = 0.25  # The correlation of neighbouring errors, beyond what chance gives.
_SHARED_OVER_M, _MOST_SHARING = 0.5, 10.0
_ONE_LINE_M = 0.15  # The standard deviation across it.
_ABOVE_GROUND_M, _BELOW_SENSOR_M, _MARGIN_M = 0.06, 0.05, 1.0


def is_gridded(shot: Shot) -> bool:
    """Whether it has many stations, or is an anomaly under too few coils to be cued."""
    if shot.field_t is not None:
        return True
    stations, transmitters, receivers, _ = shot.volts.shape
    single = transmitters * receivers < _FEWEST_CUED_CHANNELS
    return stations > _MOST_CUED_STATIONS or (single and shot.wants_result)


def spread(values: Array) -> Array:
    """The standard deviation along the first axis, of the quiet majority of stations."""
    deviations = np.abs(values - np.median(values, axis=0))
    floor = _QUIETEST * deviations.max(axis=0) + 1e-30
    return np.asarray(np.maximum(_MAD_TO_SIGMA * np.median(deviations, axis=0), floor))


def persistence(errors: Array, places_m: Array) -> float:
    """How many stations along a line share one error: 1 if these samples of the errors are white.

    Instruments smooth their readings, and an error of position lasts for metres. A fit takes up the
    longest of such errors, so its residual shows that they are there, but not how far they reach. They are
    then taken to be shared over about the width of an anomaly.
    errors: (station, kind). places_m: (station, 3), in the order taken.
    """
    steps_m = np.linalg.norm(np.diff(places_m, axis=0), axis=1)
    if not (near := (steps_m > 0) & (steps_m < _SHARED_OVER_M)).any():
        return 1.0
    errors = ((errors - np.median(errors, axis=0)) / spread(errors)).clip(-2, 2)
    products = (errors[1:] * errors[:-1])[near]
    white = products.mean() < (_WHITE + products.size**-0.5) * (errors**2).mean()
    return 1.0 if white else float(min(_SHARED_OVER_M / np.median(steps_m[near]), _MOST_SHARING))


def search_weights(loudness: Array) -> Array:
    """For (channel,) signals over their noise, before it is known how well dipoles fit.

    A misplaced station makes an error in proportion to the signal. Faint tails count for little whatever
    the noise, as they can't tell one dipole from two.
    """
    return np.asarray(1 / np.hypot(max(1.0, 0.003 * loudness.max()), 0.03 * loudness))


def telling_stations(places_m: Array, loudness: Array) -> Indices:
    """The stations near the flag or near a signal, and a few of the rest to fix the level.

    places_m: (station, 3). loudness: (station,), the signal over the noise.
    """
    loud = loudness > max(5.0, 2e-4 * loudness.max())
    wanted = np.hypot(*places_m[:, :2].T) < _NEAR_FLAG_M
    if loud.any():
        wanted |= KDTree(places_m[loud, :2]).query(places_m[:, :2])[0] < _NEAR_LOUD_M
    wanted[:: _THINNED if wanted.sum() > 5 * FEWEST_STATIONS else 1] = True
    return np.flatnonzero(wanted)


def bounds_m(places_m: Array, height_m: float, buried: bool) -> Array:
    """(2, 3): the lowest and highest x, y and z at which an object is sought under (station, 3) places."""
    low, high = places_m.min(axis=0) - _MARGIN_M, places_m.max(axis=0) + _MARGIN_M
    below_sensor_m = np.quantile(places_m[:, 2], 0.1) - _BELOW_SENSOR_M
    high[2] = min(_ABOVE_GROUND_M - height_m, below_sensor_m) if buried else below_sensor_m
    low[2] = min(-height_m, high[2]) - DEEPEST_M
    return np.array([low, high])


def is_one_line(places_m: Array) -> bool:
    """Whether (station, 3) places lie along one line, and so can't tell one side of it from the other."""
    across_m2 = np.linalg.eigvalsh(np.cov(places_m[:, :2].T))[0]
    return bool(across_m2 < _ONE_LINE_M**2)


def cover_problem(places_m: Array) -> Problem | None:
    """A problem when the (station, 3) places leave part of the ground around the flag unseen."""
    remedy = "survey the flag again on closer lines"
    if len(places_m) < FEWEST_STATIONS:
        cause = f"Only {len(places_m)} of the stations can be used, and a fit needs {FEWEST_STATIONS}"
        return Problem("sparse_grid", f"{cause}: {remedy}")
    across_m = np.linspace(-_COVERED_M, _COVERED_M, 9)
    around_m = np.array(np.meshgrid(across_m, across_m)).reshape(2, -1).T
    gap_m = KDTree(places_m[:, :2]).query(around_m[np.hypot(*around_m.T) <= _COVERED_M])[0].max()
    if gap_m > WIDEST_GAP_M:
        return Problem("sparse_grid", f"Ground by the flag is {gap_m:.1f} m from any station: {remedy}")
    near_m = places_m[np.hypot(*places_m[:, :2].T) < _NEAR_FLAG_M]
    if is_one_line(near_m):
        return Problem("sparse_grid", f"Only one line passes the flag: {remedy}")
    return None
