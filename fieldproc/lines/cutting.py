"""Cutting a shot around each flag out of a survey's lines."""

from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy import ndimage
from scipy.spatial import KDTree

from fieldproc.formats.messages.codec import fingerprint
from fieldproc.lines.instrument import TESLA_A_UNIT, VOLTS_A_UNIT
from fieldproc.lines.preparation import Survey
from fieldproc.lines.tracks import Tracks
from fieldproc.model.arrays import Array, Indices, Mask
from fieldproc.model.flag import Flag
from fieldproc.model.shot import MOST_SAMPLES, MOST_STATIONS, EarthField, Pose, Shot

# Lost readings stay in a shot, as NaN, where they make a gap this long this near its flag.
_GAP_M, _NEAR_FLAG_M = 0.3, 1.0
_DISTANT_FLAG_M, _OWN_GROUND_M = 2.0, 1.5
_DATED_S = (3e8, 2**33)  # From 1979. Any other time is a count of something else.


class Cutter:
    """A shot's frame is centred on its flag, with y to grid north, and z = 0 at the lowest sensor."""

    def __init__(self, survey: Survey, source: str) -> None:
        self._instrument, self._source, self._epsg = survey.instrument, source, survey.epsg
        self._stations = np.concatenate([tracks.stations for tracks in survey.sensors])
        self._values = np.concatenate([tracks.values for tracks in survey.sensors])
        self._times_s = np.concatenate([tracks.times_s for tracks in survey.sensors])
        self._lost = np.concatenate([tracks.lost for tracks in survey.sensors])
        self._in_gap = np.concatenate([_in_gap(tracks) for tracks in survey.sensors])
        self._other_coils_m = survey.sensors[0].other_coils_m
        self._tree = KDTree(self._stations[:, :2], balanced_tree=False)

    def share_near(self, places_m: Array, radius_m: float) -> float:
        """Of (place, 2), the share that have a reading this near."""
        finite = places_m[np.isfinite(places_m).all(axis=1)]
        return float(np.sum(self._tree.query(finite)[0] < radius_m) / len(places_m))

    def cut(self, flag: Flag, radius_m: float, seq: int, flags_m: KDTree) -> Shot | None:
        """The stations within `radius_m`, or the nearest that a shot can hold. None if there are none.

        flags_m: the places of all the survey's flags. The edge of a distant flag's anomaly is left to that
        flag's own shot, since a fit can make anything of half an anomaly.
        """
        centre_m = (flag.easting_m, flag.northing_m)
        most = min(MOST_STATIONS, MOST_SAMPLES // self._values.shape[1])
        distances_m, nearest = self._tree.query(centre_m, most, distance_upper_bound=radius_m)
        distances_m, nearest = distances_m[np.isfinite(distances_m)], nearest[np.isfinite(distances_m)]
        telling = ~self._lost[nearest] | (self._in_gap[nearest] & (distances_m < _NEAR_FLAG_M))
        others_m = flags_m.data[flags_m.query_ball_point(centre_m, 2 * radius_m)] - centre_m
        if len(others_m := others_m[np.hypot(*others_m.T) > _DISTANT_FLAG_M]):
            theirs_m = KDTree(others_m).query(self._stations[nearest, :2] - centre_m)[0]
            telling &= distances_m < np.maximum(theirs_m, _OWN_GROUND_M)
        if not (chosen := np.sort(nearest[telling])).size:
            return None
        stations = self._stations[chosen]
        stations[:, :2] -= centre_m
        epsg = self._epsg or (flag.system if isinstance(flag.system, int) else None)
        shot = Shot(
            id="cut",
            source=self._source,
            seq=seq,
            time=self._time_of(nearest[telling][0]),
            flag=flag.name,
            sensor=self._instrument.name,
            height_m=self._instrument.height_m,
            kind="anomaly",
            stations=stations,
            pose=Pose(easting_m=flag.easting_m, northing_m=flag.northing_m, heading_deg=0.0, epsg=epsg),
            **self._readings(chosen),
        )
        # The same cut is the same shot to a daemon, and another cut of the flag is a new one.
        return replace(shot, id=f"{flag.name[:200]}-{fingerprint(shot).hex()[:12]}")

    def _time_of(self, reading: int) -> float:
        """The logger's clock is taken for UTC. A shot's time is 0 where the lines give no date."""
        time_s = float(self._times_s[reading])
        return round(time_s, 2) if _DATED_S[0] < time_s < _DATED_S[1] else 0.0

    def _readings(self, chosen: Indices) -> dict[str, Any]:
        sensor, values = self._instrument.sensor, self._values[chosen]
        if isinstance(sensor, EarthField):
            return {"field_t": sensor.intensity_t + TESLA_A_UNIT * values[:, 0], "earth_field": sensor}
        coils = (len(sensor.transmitters), len(sensor.receivers))
        return {
            "gates_s": self._instrument.gates_s,
            "current_a": np.full((len(values), coils[0]), sensor.nominal_current_a),
            "volts": VOLTS_A_UNIT * values.reshape(len(values), *coils, -1),
            "background": "removed",
            "other_coils_m": None if self._other_coils_m is None else self._other_coils_m[chosen],
        }


def _in_gap(tracks: Tracks) -> Mask:
    run = np.ones(max(tracks.readings_in(_GAP_M), 2), bool)
    return np.asarray(ndimage.binary_opening(tracks.lost, run))
