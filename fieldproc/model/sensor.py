"""An instrument's coils and limits, and the built-in instruments."""

import functools
import math
import tomllib
from collections import Counter
from collections.abc import Mapping
from importlib import resources
from types import MappingProxyType

import msgspec
import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError

Point = tuple[float, float, float]

FORMAT_VERSION = 1
MOST_COILS = 128
MOST_CORNERS = 256
MOST_TOGETHER = 8


def as_point(vector: Array) -> Point:
    x, y, z = vector.tolist()
    return x, y, z


class Coil(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A polygon (`corners_m`, in the direction of the current) or a circle, in the sensor's frame.

    `turns` includes the amplifier's gain, and is negative for a coil wired the other way round.
    """

    name: str
    turns: float
    group: str | None = None
    corners_m: tuple[Point, ...] | None = None
    centre_m: Point | None = None
    normal: Point | None = None
    radius_m: float | None = None

    def __post_init__(self) -> None:
        circle = [part is not None for part in (self.centre_m, self.normal, self.radius_m)]
        if any(circle) if self.corners_m is not None else not all(circle):
            raise self._refusal("needs either corners_m, or centre_m, normal and radius_m")
        if self.corners_m is not None and not 3 <= len(self.corners_m) <= MOST_CORNERS:
            raise self._refusal(f"needs 3 to {MOST_CORNERS} corners")
        if not math.isfinite(self.turns) or self.turns == 0:
            raise self._refusal("needs a number of turns other than zero")
        if self.radius_m is not None and not (self.radius_m > 0 and any(self.normal or ())):
            raise self._refusal("needs a radius above zero and a normal with a direction")
        with np.errstate(all="ignore"):
            extent = np.array([self.middle_m, self.area_m2])
        if not (np.isfinite(extent).all() and extent[1].any()):
            raise self._refusal("must have finite coordinates and enclose an area")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"coil {self.name!r} {cause}", "bad_sensor")

    @property
    def middle_m(self) -> Array:
        """The centre of a circle, or the mean of a polygon's corners: (3,)."""
        return np.array(self.centre_m) if self.corners_m is None else np.mean(self.corners_m, axis=0)

    @property
    def area_m2(self) -> Array:
        """The area of one turn, as a vector along the coil's field: (3,)."""
        if self.radius_m is not None:
            normal = np.array(self.normal)
            return np.asarray(np.pi * np.square(self.radius_m) * normal / np.linalg.norm(normal))
        corners = np.array(self.corners_m)
        return np.asarray(np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0) / 2)


class Sensor(msgspec.Struct, frozen=True, kw_only=True, cache_hash=True):
    """One instrument. The order of its coils is the order of a shot's data.

    `nominal` marks turns or dimensions that were never checked against the real instrument.
    `pulse_s` is how long the transmitter is on before each decay, if that is known.
    `coils_together` makes it one unit of a towed array, in which that many such units fire at once.
    """

    version: int = FORMAT_VERSION
    name: str
    nominal_current_a: float
    saturation_v: float
    max_offset_m: float = 0.4
    nominal: bool = False
    pulse_s: float | None = None
    coils_together: int | None = None
    transmitters: tuple[Coil, ...] = msgspec.field(name="transmitter")
    receivers: tuple[Coil, ...] = msgspec.field(name="receiver")

    def __post_init__(self) -> None:
        if self.version != FORMAT_VERSION:
            raise self._refusal(f"is format version {self.version}; this release reads {FORMAT_VERSION}")
        for key in ("nominal_current_a", "saturation_v", "max_offset_m"):
            if not 0 < getattr(self, key) < math.inf:
                raise self._refusal(f"needs {key} above zero")
        if self.pulse_s is not None and not 0 < self.pulse_s <= 1:
            raise self._refusal("needs pulse_s in seconds, as 0.025 for 25 ms")
        for role, coils in (("transmitter", self.transmitters), ("receiver", self.receivers)):
            if not 1 <= len(coils) <= MOST_COILS:
                raise self._refusal(f"needs 1 to {MOST_COILS} {role}s")
            name, times = Counter(coil.name for coil in coils).most_common(1)[0]
            if times > 1:
                raise self._refusal(f"has {times} {role}s named {name!r}")
        if self.coils_together is not None and not 2 <= self.coils_together <= MOST_TOGETHER:
            raise self._refusal(f"needs coils_together from 2 to {MOST_TOGETHER}")
        if self.coils_together and not self.can_fire_together:
            raise self._refusal("is one unit of an array, so it needs a single transmitter, with corners_m")

    @property
    def can_fire_together(self) -> bool:
        return len(self.transmitters) == 1 and self.transmitters[0].corners_m is not None

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"sensor {self.name!r} {cause}", "bad_sensor")


@functools.cache
def built_in_sensors() -> Mapping[str, Sensor]:
    """The instruments that ship with fieldproc, by name."""
    files = sorted((resources.files("fieldproc.model") / "sensors").iterdir(), key=lambda file: file.name)
    sensors = [msgspec.convert(tomllib.loads(file.read_text("utf-8")), Sensor) for file in files]
    return MappingProxyType({sensor.name: sensor for sensor in sensors})
