"""One cued measurement, as the instrument took it."""

import math
from typing import Literal, get_args

import msgspec
import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.frames import attitude
from fieldproc.model.projections import grid_step
from fieldproc.model.sensor import MOST_TOGETHER

Kind = Literal["anomaly", "background", "function_test", "ivs", "test_stand"]

MOST_CHARACTERS = 256
MOST_GATES = 1024
MOST_STATIONS = 2000
MOST_SAMPLES = 2_000_000
MOST_METRES = 100.0
HIGHEST_M = 5.0
WEAKEST_EARTH_T, STRONGEST_EARTH_T = 1e-5, 1e-4

# What a magnetometer's shot holds in place of gates, currents and volts.
_ABSENT: Array = np.zeros(0)


class Pose(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Where the shot frame lies on the map. `epsg` names the projection; `gps_quality` is NMEA's fix code."""

    easting_m: float
    northing_m: float
    heading_deg: float
    pitch_deg: float = 0.0
    roll_deg: float = 0.0
    epsg: int | None = None
    gps_quality: int | None = None

    @property
    def known(self) -> bool:
        """False when the receiver had no fix and sent NaN."""
        numbers = (self.easting_m, self.northing_m, self.heading_deg, self.pitch_deg, self.roll_deg)
        return all(map(math.isfinite, numbers))

    def to_map(self, position_m: Array) -> tuple[float, float]:
        """Easting and northing of a (3,) point of the shot frame."""
        offset_m = (attitude(self.heading_deg, self.pitch_deg, self.roll_deg) @ position_m)[:2]
        east, north = grid_step(self.easting_m, self.northing_m, self.epsg) @ offset_m
        return self.easting_m + float(east), self.northing_m + float(north)


class EarthField(msgspec.Struct, frozen=True, kw_only=True):
    """Inclination is positive downwards. Declination is clockwise from the shot frame's y axis."""

    intensity_t: float
    inclination_deg: float
    declination_deg: float

    def __post_init__(self) -> None:
        if not WEAKEST_EARTH_T <= self.intensity_t <= STRONGEST_EARTH_T:
            cause = f"intensity_t is {self.intensity_t:g}; it must be in tesla, as 5e-05 for 50,000 nT"
            raise InputError(cause, "bad_value")
        if not (abs(self.inclination_deg) <= 90 and abs(self.declination_deg) <= 360):
            raise InputError("inclination_deg must be within 90, and declination_deg 360", "bad_value")

    @property
    def vector_t(self) -> Array:
        """(3,), in the shot frame."""
        return self.intensity_t * attitude(self.declination_deg, -self.inclination_deg, 0.0)[:, 1]


class Shot(msgspec.Struct, frozen=True, kw_only=True, eq=False, omit_defaults=True):
    """A shot message. Samples and currents may hold NaN: that is the verdict's business.

    gates_s: (gate,), rising.
    current_a: (station, transmitter).
    volts: (station, transmitter, receiver, gate), not divided by current.
    stations: (station, 6): x, y, z in metres, then heading, pitch, roll in degrees.
    other_coils_m: (station, coil, 2), for a towed array: where the other transmitters stood that fired with
        the station's own, as x and y from the station along the shot frame's axes. NaN stands for no coil.
    reference: this function test replaces the one that later tests are held to.
    field_t: (station,), a magnetometer's total field. It comes with `earth_field` and `stations`, and takes
        the place of gates_s, current_a and volts, which are then empty.
    """

    id: str
    source: str
    seq: int
    time: float
    flag: str
    sensor: str
    height_m: float
    kind: Kind
    gates_s: Array = _ABSENT
    current_a: Array = _ABSENT
    volts: Array = _ABSENT
    stations: Array | None = None
    pose: Pose | None = None
    background: Literal["removed"] | None = None
    reference: bool = False
    field_t: Array | None = None
    earth_field: EarthField | None = None
    other_coils_m: Array | None = None

    def __post_init__(self) -> None:
        self._check_labels()
        if self.field_t is None:
            self._check_shapes()
            self._check_gates()
        else:
            self._check_total_field(self.field_t)
        self._check_geometry()
        if self.other_coils_m is not None:
            self._check_other_coils(self.other_coils_m)

    @property
    def wants_result(self) -> bool:
        """Whether the shot is inverted and matched, as well as screened."""
        return self.kind in ("anomaly", "ivs", "test_stand")

    def _check_labels(self) -> None:
        for key in ("id", "source", "flag", "sensor"):
            if len(getattr(self, key)) > MOST_CHARACTERS:
                raise InputError(f"{key} is longer than {MOST_CHARACTERS} characters", "too_large")
        if not self.id:
            raise InputError("id is empty", "bad_value")
        if self.kind not in get_args(Kind):
            raise InputError(f"kind must be one of {', '.join(get_args(Kind))}", "bad_value")
        if not 0 <= self.seq < 2**63:
            raise InputError(f"seq is {self.seq}; it counts the sender's shots from 1", "bad_value")
        if not 0 <= self.time < 2**35:
            raise InputError(f"time is {self.time}; it must be Unix seconds", "bad_value")

    def _check_total_field(self, field_t: Array) -> None:
        if self.volts.size or self.gates_s.size or self.current_a.size:
            raise InputError("a shot holds either field_t, or gates_s, current_a and volts", "bad_value")
        if self.earth_field is None or self.stations is None:
            raise InputError("field_t needs earth_field and stations", "bad_value")
        if field_t.ndim != 1 or not field_t.size or self.stations.shape != (len(field_t), 6):
            raise InputError(
                f"field_t has shape {field_t.shape} and stations {self.stations.shape}; "
                "they must be (station) and (station, 6)",
                "bad_shape",
            )
        if len(field_t) > MOST_STATIONS:
            raise InputError(
                f"field_t holds {len(field_t)} stations; the limit is {MOST_STATIONS}", "too_large"
            )

    def _check_shapes(self) -> None:
        for key in ("gates_s", "current_a", "volts"):
            if getattr(self, key) is _ABSENT:
                raise InputError(f"missing required field `{key}`", "bad_value")
        if self.volts.ndim != 4 or not self.volts.size:
            raise InputError(
                f"volts has shape {self.volts.shape}; it must be (station, transmitter, receiver, gate)",
                "bad_shape",
            )
        stations, transmitters, _, gates = self.volts.shape
        for count, most, what in (
            (gates, MOST_GATES, "gates"),
            (stations, MOST_STATIONS, "stations"),
            (self.volts.size, MOST_SAMPLES, "samples"),
        ):
            if count > most:
                raise InputError(f"volts holds {count} {what}; the limit is {most}", "too_large")
        if self.stations is None and stations > 1:
            raise InputError(f"volts holds {stations} stations, but stations is missing", "bad_shape")
        expected = {"gates_s": (gates,), "current_a": (stations, transmitters), "stations": (stations, 6)}
        for key, shape in expected.items():
            array = getattr(self, key)
            if array is not None and array.shape != shape:
                raise InputError(
                    f"{key} has shape {array.shape}; volts of shape {self.volts.shape} needs {shape}",
                    "bad_shape",
                )

    def _check_gates(self) -> None:
        gates = self.gates_s
        if not (np.isfinite(gates).all() and gates[0] > 0 and (np.diff(gates) > 0).all()):
            raise InputError("gates_s must be above zero and rising", "bad_value")
        if gates[-1] > 1:
            raise InputError(f"gates_s reaches {gates[-1]:g} s; were they sent in ms?", "bad_value")

    def _check_geometry(self) -> None:
        if not 0 <= self.height_m <= HIGHEST_M:
            raise InputError(f"height_m is {self.height_m:g}; it must be 0 to {HIGHEST_M:g}", "bad_value")
        if self.stations is not None and not (
            np.isfinite(self.stations).all() and np.abs(self.stations[:, :3]).max() <= MOST_METRES
        ):
            raise InputError(
                f"stations must be finite and within {MOST_METRES:g} m of the shot's origin", "bad_value"
            )

    def _check_other_coils(self, offsets_m: Array) -> None:
        if self.stations is None or offsets_m.ndim != 3 or offsets_m.shape[::2] != (len(self.stations), 2):
            cause = f"other_coils_m has shape {offsets_m.shape}; it must be (station, coil, 2), with stations"
            raise InputError(cause, "bad_shape")
        if offsets_m.shape[1] >= MOST_TOGETHER:
            raise InputError(f"an array may have {MOST_TOGETHER} coils that fire together", "too_large")
        if (np.abs(offsets_m) > MOST_METRES).any():
            raise InputError(f"other_coils_m must be within {MOST_METRES:g} m of the station", "bad_value")
