"""One cued measurement, as the instrument took it."""

import math
from typing import Literal, get_args

import msgspec
import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.frames import attitude

Kind = Literal["anomaly", "background", "function_test", "ivs", "test_stand"]

MOST_CHARACTERS = 256
MOST_GATES = 1024
MOST_STATIONS = 2000
MOST_SAMPLES = 2_000_000
MOST_METRES = 100.0
HIGHEST_M = 5.0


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
        east, north, _ = attitude(self.heading_deg, self.pitch_deg, self.roll_deg) @ position_m
        return self.easting_m + float(east), self.northing_m + float(north)


class Shot(msgspec.Struct, frozen=True, kw_only=True, eq=False, omit_defaults=True):
    """A shot message. Samples and currents may hold NaN: that is the verdict's business.

    gates_s: (gate,), rising.
    current_a: (station, transmitter).
    volts: (station, transmitter, receiver, gate), not divided by current.
    stations: (station, 6): x, y, z in metres, then heading, pitch, roll in degrees.
    reference: this function test replaces the one that later tests are held to.
    """

    id: str
    source: str
    seq: int
    time: float
    flag: str
    sensor: str
    height_m: float
    kind: Kind
    gates_s: Array
    current_a: Array
    volts: Array
    stations: Array | None = None
    pose: Pose | None = None
    background: Literal["removed"] | None = None
    reference: bool = False

    def __post_init__(self) -> None:
        self._check_labels()
        self._check_shapes()
        self._check_geometry()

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

    def _check_shapes(self) -> None:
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

    def _check_geometry(self) -> None:
        gates = self.gates_s
        if not (np.isfinite(gates).all() and gates[0] > 0 and (np.diff(gates) > 0).all()):
            raise InputError("gates_s must be above zero and rising", "bad_value")
        if gates[-1] > 1:
            raise InputError(f"gates_s reaches {gates[-1]:g} s; were they sent in ms?", "bad_value")
        if not 0 <= self.height_m <= HIGHEST_M:
            raise InputError(f"height_m is {self.height_m:g}; it must be 0 to {HIGHEST_M:g}", "bad_value")
        if self.stations is not None and not (
            np.isfinite(self.stations).all() and np.abs(self.stations[:, :3]).max() <= MOST_METRES
        ):
            raise InputError(
                f"stations must be finite and within {MOST_METRES:g} m of the shot's origin", "bad_value"
            )
