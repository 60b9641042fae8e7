"""Cutting a shot around each flag out of a survey's lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.spatial import KDTree

from fieldproc.formats.lines.xyz import LineData
from fieldproc.formats.messages.codec import fingerprint
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.flag import Flag
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import MOST_SAMPLES, MOST_STATIONS, EarthField, Pose, Shot

MAGNETOMETER = "magnetometer"
VOLTS_A_UNIT, TESLA_A_UNIT = 1e-3, 1e-9  # Line data are in millivolts or nanotesla.
# Readings whose level is under this share of the Earth's field have had it taken off.
_ANOMALY_ONLY = 0.2


class Custom(NamedTuple):
    """How an instrument is usually run. The EM63's gates are those of the NSMS paper; the rest is nominal."""

    height_m: float
    gates_s: Array


CUSTOMS = {
    "em61-mk2": Custom(0.42, np.array([216e-6, 366e-6, 660e-6, 1266e-6])),
    "em63": Custom(0.35, np.geomspace(180e-6, 25e-3, 26)),
    MAGNETOMETER: Custom(0.3, np.zeros(0)),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class LineSurvey:
    """What line data leave unsaid. `instrument` is the coils, or the field that a magnetometer stood in."""

    instrument: Sensor | EarthField
    gates_s: Array
    height_m: float
    source: str
    epsg: int | None = None


class Cutter:
    """A shot's frame is centred on its flag, with y to grid north."""

    def __init__(self, survey: LineSurvey, parts: Sequence[LineData]) -> None:
        self._survey, instrument = survey, survey.instrument
        self._shape: tuple[int, ...] = (1,)
        if isinstance(instrument, Sensor):
            self._shape = (len(instrument.transmitters), len(instrument.receivers), len(survey.gates_s))
        for part in parts:
            if len(part.channels) != (needed := int(np.prod(self._shape))):
                raise InputError(
                    f"the readings are in {len(part.channels)} columns ({', '.join(part.channels)[:200]}), "
                    f"but the sensor and its gates need {needed}; give --channels or --gates-ms"
                )
        self._places_m = np.concatenate([part.places_m for part in parts])
        self._headings_deg = np.concatenate([part.headings_deg for part in parts])
        self._values = np.concatenate([part.values for part in parts])
        self._tree = KDTree(self._places_m)

    def cut(self, flag: Flag, radius_m: float, seq: int) -> Shot | None:
        """The stations within `radius_m`, or the nearest that a shot can hold. None if there are none."""
        survey, centre_m = self._survey, (flag.easting_m, flag.northing_m)
        most = min(MOST_STATIONS, MOST_SAMPLES // self._values.shape[1])
        distances_m, nearest = self._tree.query(centre_m, most, distance_upper_bound=radius_m)
        if not (chosen := np.sort(nearest[np.isfinite(distances_m)])).size:
            return None
        stations = np.zeros((len(chosen), 6))
        stations[:, :2], stations[:, 3] = self._places_m[chosen] - centre_m, self._headings_deg[chosen]
        shot = Shot(
            id="cut",
            source=survey.source,
            seq=seq,
            time=0.0,
            flag=flag.name,
            height_m=survey.height_m,
            kind="anomaly",
            stations=stations,
            pose=Pose(
                easting_m=flag.easting_m, northing_m=flag.northing_m, heading_deg=0.0, epsg=survey.epsg
            ),
            **self._readings(self._values[chosen]),
        )
        # The same cut is the same shot to a daemon, and another cut of the flag is a new one.
        return replace(shot, id=f"{flag.name[:200]}-{fingerprint(shot).hex()[:12]}")

    def _readings(self, values: Array) -> dict[str, Any]:
        instrument = self._survey.instrument
        if isinstance(instrument, EarthField):
            field_t = TESLA_A_UNIT * values[:, 0]
            if abs(np.median(field_t)) < _ANOMALY_ONLY * instrument.intensity_t:
                field_t += instrument.intensity_t
            return {"sensor": MAGNETOMETER, "field_t": field_t, "earth_field": instrument}
        return {
            "sensor": instrument.name,
            "gates_s": self._survey.gates_s,
            "current_a": np.full((len(values), self._shape[0]), instrument.nominal_current_a),
            "volts": VOLTS_A_UNIT * values.reshape(-1, *self._shape),
            "background": "removed",
        }
