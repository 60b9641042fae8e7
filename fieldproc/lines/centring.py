"""Moving a flag from its peak to its object. Under a coil, a rod that lies flat peaks off to one side."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from fieldproc.inversion.solver.dipoles import settle
from fieldproc.lines import one_dipole
from fieldproc.lines.instrument import Instrument
from fieldproc.lines.picking import Pick, Profile
from fieldproc.model.sensor import Sensor
from fieldproc.screening.grid import stations

_ALONE_M, _FURTHEST_M = 1.0, 0.8
_STARTS_ASIDE_M = (-0.4, 0.0, 0.4)
_AMONG_LINES = 0.55  # Of their spacing.
_LEFT_OVER = 0.1  # Of the signal's energy.
_CLEAR = 10.0  # Times the noise: a fainter peak can't place a dipole.


def centred(picks: Sequence[Pick], profile: Profile, instrument: Instrument) -> list[Pick]:
    """Each flag that stands alone goes to the dipole that explains its anomaly, if one does.

    A magnetometer's flags stay, as they already lie between their lobes.
    """
    sensor = instrument.sensor
    if not picks or not isinstance(sensor, Sensor) or not one_dipole.is_single_coil(sensor):
        return list(picks)
    places_m = np.array(picks)[:, :2]
    neighbours = KDTree(places_m).query_ball_point(places_m, _ALONE_M, return_length=True) - 1
    return [
        each
        if others or each.peak < _CLEAR * profile.noise
        else _over_dipole(each, profile, sensor, instrument.height_m)
        for each, others in zip(picks, neighbours, strict=True)
    ]


def _over_dipole(pick: Pick, profile: Profile, sensor: Sensor, height_m: float) -> Pick:
    tracks, centre_m = profile.tracks, np.array(pick[:2])
    near = one_dipole.around(tracks, centre_m)
    places_m, values = tracks.places_m[near] - centre_m, profile.signal[near]
    if len(near) < stations.FEWEST_STATIONS or stations.is_one_line(places_m):
        return pick
    readings = one_dipole.as_readings(tracks, near, places_m, values, sensor, height_m)
    # Lines pin a place down far better along them than across them.
    right = tracks.forward[near[np.hypot(*places_m.T).argmin()]][::-1] * (1, -1)
    starts_m = (
        np.array([[*aside_m * right, -height_m - one_dipole.FIRST_DEPTH_M]]) for aside_m in _STARTS_ASIDE_M
    )
    best, left = pick, _LEFT_OVER * (values**2).sum()
    for fit in (settle(readings, start_m, one_dipole.MOST_STEPS) for start_m in starts_m):
        offset_m = fit.centres_m[0, :2]
        # Beyond the outermost line, a larger object further out fits just as well.
        among_lines = np.hypot(*(places_m - offset_m).T).min() < _AMONG_LINES * tracks.spacing_m
        if fit.misfit < left and among_lines and np.hypot(*offset_m) < _FURTHEST_M:
            east_m, north_m = (offset_m + pick[:2]).tolist()
            best, left = Pick(east_m, north_m, pick.peak), fit.misfit
    return best
