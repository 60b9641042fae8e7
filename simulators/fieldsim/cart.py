"""A simulated cart: it takes shots one after another, and knows the truth of each."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor, built_in_sensors
from fieldproc.model.shot import Kind, Pose, Shot
from fieldproc.physics.layout import Layout, lay_out
from fieldsim import faults
from fieldsim.conditions import ORDINARY, Conditions
from fieldsim.ground import Ground
from fieldsim.instrument import Instrument, practice
from fieldsim.items import Item, fragment, munition, plate
from fieldsim.truth import Truth, true_item

START_TIME = 1_780_300_800.0  # 08:00 UTC on 1 June 2026.
SECONDS_A_SHOT = 45.0
_CORNER_M, _EPSG = (431_200.0, 4_428_600.0), 32613
_FLAG_SPACING_M = 4.0
# Where a sensor with a single transmitter is set down around a flag.
_TEMPLATE_M = ((0, 0), (-0.28, 0.28), (0.28, 0.28), (0.28, -0.28), (-0.28, -0.28))


class Cart:
    """The same seed and the same calls give the same shots. `truth` and `parked_m` are the latest one's.

    clock: gives each shot its time, for a live run. The ids then hold the run's start, so that they are new
        to a daemon that saw an earlier run. Without it, shots are 45 s apart from `start_time`.
    """

    truth: Truth
    parked_m: tuple[float, float]

    def __init__(
        self,
        sensor: str | Sensor = "temtads-2x2",
        seed: int = 0,
        conditions: Conditions = ORDINARY,
        *,
        source: str = "cart",
        start_time: float = START_TIME,
        height_m: float | None = None,
        gates_s: Array | None = None,
        clock: Callable[[], float] | None = None,
    ) -> None:
        self.sensor = _built_in(sensor) if isinstance(sensor, str) else sensor
        self.conditions, self.source = conditions, source
        usual = practice(self.sensor)
        self.height_m = usual.height_m if height_m is None else height_m
        self.gates_s = usual.gates_s if gates_s is None else gates_s
        self.time = self._start_time = clock() if clock else start_time
        self._clock, self._idle_s = clock, 0.0
        self._run = f"{source}-{int(self.time * 1e3):x}" if clock else source
        # Flags have their own stream, so that a reshoot doesn't move the later ones.
        self._rng, self._map_rng = np.random.default_rng(seed), np.random.default_rng([seed, 2])
        self.instrument = Instrument(self.sensor, self.gates_s, conditions, self._rng)
        self._ground = Ground(conditions, self._rng)
        self._places: dict[str, Pose] = {}
        self._seq = 0

    def background(self, fault: str | None = None, coils: Sequence[str] = ()) -> Shot:
        """A shot of clean ground. The fault `bad_background` leaves a piece of scrap under it."""
        return self.shoot([], flag="BG", kind="background", fault=fault, coils=coils)

    def function_test(self, fault: str | None = None, coils: Sequence[str] = ()) -> Shot:
        """A small pipe section held 25 cm below the coils, at the place where backgrounds are shot."""
        item = munition("ISO-small").at(0.03, 0.05, 0.25 - self.height_m, dip_deg=60)
        return self.shoot([item], flag="FT", kind="function_test", fault=fault, coils=coils)

    def shoot(
        self,
        items: Iterable[Item] = (),
        flag: str | None = None,
        kind: Kind = "anomaly",
        *,
        fault: str | None = None,
        coils: Sequence[str] = (),
        parked_m: tuple[float, float] = (0.0, 0.0),
        stations: Array | None = None,
    ) -> Shot:
        """Shoot `items`, placed from the flag, with the cart `parked_m` to the right of it and beyond it.

        fault: one of `fieldsim.FAULTS`. It strikes `coils`, or some at random.
        stations: (station, 6). By default one, or five for a sensor with a single transmitter.
        """
        rng = self._rng
        coils = faults.struck_coils(fault, coils, self.sensor, rng)
        self._seq += 1
        self._idle_s += 3 * 3600 * (fault == "stale_background")
        working = self._clock() if self._clock else self._start_time + self._seq * SECONDS_A_SHOT
        self.time = working + self._idle_s
        flag = f"F{self._seq:04d}" if flag is None else flag
        if fault == "off_centre":
            bearing, distance = rng.uniform(0, 2 * np.pi), self.sensor.max_offset_m + rng.uniform(0.15, 0.35)
            parked_m = (distance * np.sin(bearing), distance * np.cos(bearing))
        # Jigs and stands are set up where the backgrounds are shot.
        spot = "BG" if kind in ("function_test", "test_stand") else flag
        self.parked_m, pose = parked_m, self._pose(spot, parked_m, fault)
        if stations is None and kind != "background":
            stations = self._template(kind)
        layout = lay_out(self.instrument.built, self._really(stations))

        under = [replace(item, x_m=item.x_m - parked_m[0], y_m=item.y_m - parked_m[1]) for item in items]
        under += self._stray_metal(fault, layout)
        responses = [item.response(layout, self.height_m, self.gates_s) for item in under]
        soil = self._ground.response(layout, pose, self.height_m, self.gates_s)
        response = sum(responses, soil * (30 if fault == "magnetic_soil" else 1))
        current_a, volts = self._record(response.reshape(*layout.shape, -1), fault, coils)

        # To a daemon, a cart that has changed its name has no background.
        source = f"{self.source}-renamed-{self._seq}" if fault == "no_background" else self.source
        shot = Shot(
            id=f"{self._run}-{self._seq}",
            source=source,
            seq=self._seq,
            time=self.time,
            flag=flag,
            sensor=self.sensor.name,
            height_m=self.height_m,
            kind=kind,
            gates_s=self.gates_s,
            current_a=current_a,
            volts=volts,
            stations=stations,
            pose=pose,
        )
        known = tuple(
            true_item(item, self._strength(own), pose, self.height_m)
            for item, own in zip(under, responses, strict=True)
        )
        self.truth = Truth(id=shot.id, flag=flag, kind=kind, items=known, fault=fault, coils=coils)
        return shot

    def place(self, flag: str) -> Pose:
        """The pose of a cart parked on a flag. New flags fill a growing square, in the order they are met."""
        if flag not in self._places:
            side = math.isqrt(len(self._places))
            along = len(self._places) - side**2
            grid = np.array([min(side, along), min(side, 2 * side - along)])[:: 1 if side % 2 else -1]
            east, north = _CORNER_M + _FLAG_SPACING_M * (grid + self._map_rng.uniform(-0.25, 0.25, 2))
            self._places[flag] = Pose(
                easting_m=round(float(east), 3),
                northing_m=round(float(north), 3),
                heading_deg=round(self._map_rng.uniform(0, 360), 1),
                epsg=_EPSG,
                gps_quality=4,
            )
        return self._places[flag]

    def strength(self, item: Item) -> float:
        """The norm of an item's signal over an ordinary day's noise, with the cart on the flag."""
        layout = lay_out(self.instrument.built, self._template("function_test"))
        return self._strength(item.response(layout, self.height_m, self.gates_s))

    def _strength(self, response: Array) -> float:
        noise = self.instrument.noise_v()
        return self.sensor.nominal_current_a * float(
            np.linalg.norm(response.reshape(-1, *noise.shape) / noise)
        )

    def _pose(self, flag: str, parked_m: tuple[float, float], fault: str | None) -> Pose:
        place = self.place(flag)
        east, north = place.to_map(np.array([*parked_m, 0.0]))
        return msgspec.structs.replace(
            place,
            easting_m=east,
            northing_m=north,
            roll_deg=26.0 if fault == "tilt" else 0.0,
            gps_quality=1 if fault == "poor_gps" else 4,
        )

    def _template(self, kind: Kind) -> Array | None:
        """The stations that the operator reports. Only a function test's jig repeats them exactly."""
        if len(self.sensor.transmitters) > 1:
            return None
        stations = np.zeros((len(_TEMPLATE_M), 6))
        stations[:, :2] = _TEMPLATE_M
        if kind != "function_test":
            spread = self.conditions.placement * np.array([0.01, 0.01, 0, 3, 0, 0])
            stations[1:] += spread * self._rng.standard_normal(stations[1:].shape)
        return stations

    def _really(self, stations: Array | None) -> Array | None:
        if stations is None:
            return None
        spread = self.conditions.placement * np.array([0.0015, 0.0015, 0.001, 0.3, 0.2, 0.2])
        return np.asarray(stations + spread * self._rng.standard_normal(stations.shape))

    def _stray_metal(self, fault: str | None, layout: Layout) -> list[Item]:
        rng = self._rng
        if fault == "bad_background":
            x, y = rng.uniform(-0.2, 0.2, 2)
            return [fragment(rng.uniform(0.06, 0.14), rng).at(x, y, rng.uniform(0.03, 0.15), dip_deg=30)]
        if fault == "saturated":
            lid = plate(0.3).at(rng.uniform(-0.15, 0.15), rng.uniform(-0.15, 0.15), 0.01)
            peak_v = self.sensor.nominal_current_a * np.abs(lid.response(layout, self.height_m, self.gates_s))
            return [lid.scaled(rng.uniform(2, 5) * self.sensor.saturation_v / peak_v.max())]
        return []

    def _record(self, response: Array, fault: str | None, coils: Sequence[str]) -> tuple[Array, Array]:
        """Currents and volts as the electronics report them, from the ground's response in V/A."""
        rng, sensor, conditions, stations = self._rng, self.sensor, self.conditions, len(response)
        hours = (self.time - self._start_time) / 3600
        # The battery is changed after each eight hours.
        charge = (1 - conditions.battery_sag) ** (hours % 8)
        current_a = sensor.nominal_current_a * charge * rng.normal(1, 0.008, response.shape[:2])
        faults.fail_transmitters(current_a, fault, coils, sensor, rng)

        volts = current_a[..., None, None] * self.instrument.delayed(
            response + self.instrument.own_decay(hours)
        )
        if hum := conditions.power_line + (rng.uniform(30, 60) if fault == "power_line" else 0):
            volts += hum * self.instrument.hum(stations, rng)
        faults.miswire(volts, fault, coils, sensor)
        loudness = conditions.noise * (rng.uniform(5, 15) if fault == "noisy" else rng.lognormal(0, 0.08))
        volts += loudness * self.instrument.noise(stations, rng)
        if fault == "bad_samples":
            faults.drop_samples(volts, rng)
        return current_a, np.clip(volts, -sensor.saturation_v, sensor.saturation_v).astype(np.float32)


def _built_in(name: str) -> Sensor:
    if name not in built_in_sensors():
        raise InputError(f"no built-in sensor is named {name!r}; there are {', '.join(built_in_sensors())}")
    return built_in_sensors()[name]
