"""The readings around one anomaly, ready for a quick fit of a single dipole."""

import numpy as np

from fieldproc.inversion.solver.dipoles import CoilPatterns, Readings
from fieldproc.lines.tracks import Tracks
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.sensor import Sensor
from fieldproc.physics.layout import lay_out
from fieldproc.screening.grid import stations

FIRST_DEPTH_M, MOST_STEPS = 0.2, 10
_RADIUS_M, _MOST_READINGS = 1.4, 200


def is_single_coil(sensor: Sensor) -> bool:
    """Whether a reading has one transmitter and one receiver. An array of such coils counts."""
    return len(sensor.transmitters) * len(sensor.receivers) == 1


def around(tracks: Tracks, centre_m: Array) -> Indices:
    """The sound readings near a (2,) place."""
    near = np.array(tracks.tree.query_ball_point(centre_m, _RADIUS_M, return_sorted=True), int)
    near = near[~tracks.lost[near]]
    return np.asarray(near[:: len(near) // _MOST_READINGS + 1])


def as_readings(
    tracks: Tracks, near: Indices, places_m: Array, values: Array, sensor: Sensor, height_m: float
) -> Readings:
    """The (reading,) values of the readings `near`, taken to lie at (reading, 2) places from the anomaly."""
    placed, ones = np.column_stack([places_m, tracks.stations[near, 2:]]), np.ones(len(near))
    layout = lay_out(sensor, placed, None if tracks.other_coils_m is None else tracks.other_coils_m[near])
    bounds_m = stations.bounds_m(placed[:, :3], height_m, buried=True)
    patterns = CoilPatterns(layout.coils, layout.pairs)
    return Readings(patterns, values[None], ones, ones[None], placed[:, :3], bounds_m)
