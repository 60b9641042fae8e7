"""One particular instrument: its coils as they were built, its own decay, and its noise."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

from fieldproc.model.arrays import Array
from fieldproc.model.sensor import Coil, Sensor, as_point
from fieldproc.physics.layout import lay_out
from fieldsim.conditions import Conditions

NOISE_V_PER_M2 = 2.5e-7  # At 1 ms, for each square metre of a receiver's area times turns.
MAINS_HZ = 60.0


class Practice(NamedTuple):
    """How a sensor is usually run."""

    height_m: float
    gates_s: Array


_PRACTICE = {
    "temtads-5x5": Practice(0.175, np.geomspace(1e-4, 25e-3, 115)),
    "metalmapper": Practice(0.16, np.geomspace(1e-4, 8e-3, 42)),
    "mpv2": Practice(0.1, np.geomspace(1e-4, 24e-3, 35)),
}
_USUAL_PRACTICE = Practice(0.2, np.geomspace(1e-4, 25e-3, 99))


def practice(sensor: Sensor) -> Practice:
    return _PRACTICE.get(sensor.name, _USUAL_PRACTICE)


class Instrument:
    """`built` is the sensor as it really is; whoever reads the shots knows only the drawing."""

    def __init__(
        self, drawing: Sensor, gates_s: Array, conditions: Conditions, rng: np.random.Generator
    ) -> None:
        self.gates_s, self._conditions = gates_s, conditions
        coils = [_as_built(coil, conditions, rng) for coil in drawing.transmitters + drawing.receivers]
        if conditions.reversed_coils:
            for n in rng.permutation(len(coils))[: conditions.reversed_coils]:
                coils[n] = replace(coils[n], turns=-coils[n].turns)
        senders = len(drawing.transmitters)
        self.built = replace(drawing, transmitters=tuple(coils[:senders]), receivers=tuple(coils[senders:]))
        layout = lay_out(self.built)
        self._moments_m2 = layout.moments_m2[senders:]
        areas = np.linalg.norm(self._moments_m2, axis=1)
        self._noise_v = NOISE_V_PER_M2 * areas * rng.lognormal(0, 0.15, len(areas))
        self._by_gate = np.sqrt(1e-3 / gates_s + 0.02)

        # Screws, shields and windings ring most in the receivers nearest each transmitter.
        apart_m = np.linalg.norm(layout.middles_m[:senders, None] - layout.middles_m[senders:], axis=2)
        nearness = 1 / (1 + (apart_m / 0.25) ** 3)
        self._ringing = 1e-5 * areas * nearness * rng.normal(0.6, 0.6, (2, *nearness.shape))
        self._lifetimes_s = 1.5e-4 * rng.lognormal(0, 0.2, (len(areas), 1))
        self._warming_phase = rng.uniform(0, 2 * np.pi)
        self.delays_s = np.zeros(len(areas))
        if conditions.delay_us:
            self.delays_s = rng.normal(0, 1e-6 * conditions.delay_us, len(areas))

    def delayed(self, response: Array) -> Array:
        """A (..., receiver, gate) decay as the receivers' filters pass it, to first order in their delays."""
        if not self.delays_s.any():
            return response
        slope = np.gradient(response, np.log(self.gates_s), axis=-1, edge_order=2) / self.gates_s
        return np.asarray(response - self.delays_s[:, None] * slope)

    def own_decay(self, hours: float) -> Array:
        """V/A with nothing near, (transmitter, receiver, gate). Its size and lifetime follow the weather."""
        warmth = self._conditions.drift * np.sin(2 * np.pi * hours / 10 + self._warming_phase)
        fast = np.exp(-(self.gates_s - 1e-4) / (self._lifetimes_s * np.exp(0.015 * warmth)))
        slow = 0.5 * (self.gates_s / 1e-4) ** -1.4
        return np.asarray(
            np.exp(0.04 * warmth) * (self._ringing[0, ..., None] * fast + self._ringing[1, ..., None] * slow)
        )

    def noise_v(self) -> Array:
        """The standard deviation of an ordinary day's noise: (receiver, gate). Later gates are wider."""
        return np.outer(self._noise_v, self._by_gate)

    def noise(self, stations: int, rng: np.random.Generator) -> Array:
        """One shot's noise: heavy-tailed in each receiver, plus distant storms that all of them hear."""
        shape = (stations, len(self.built.transmitters), len(self._noise_v), len(self.gates_s))
        own = rng.standard_t(10, shape) * np.sqrt(0.8)
        directions = self._moments_m2 / np.linalg.norm(self._moments_m2, axis=1, keepdims=True)
        shared = directions @ rng.standard_normal((*shape[:2], 3, shape[3]))
        noise = self.noise_v() * (np.sqrt(0.9) * own + np.sqrt(0.1) * shared)
        if storms := self._conditions.storms:
            # A stroke lights up one gate in every direction at once, and its field is mostly horizontal.
            strokes = rng.lognormal(-0.3, 0.6, (*shape[:2], 1, shape[3]))
            field = strokes * rng.standard_normal((*shape[:2], 3, shape[3])) * [[1], [1], [0.6]]
            noise += storms * NOISE_V_PER_M2 * self._by_gate * (self._moments_m2 @ field)
        return np.asarray(noise)

    def hum(self, stations: int, rng: np.random.Generator) -> Array:
        """What stacking leaves of the mains and its odd harmonics, about as large as the noise at 1 ms."""
        harmonics = np.arange(1, 16, 2)[:, None]
        phases = rng.uniform(0, 2 * np.pi, (stations, len(self.built.transmitters), 1, len(harmonics), 1))
        cycles = MAINS_HZ * harmonics * self.gates_s
        # A gate averages over its width, which smooths the higher harmonics away at late times.
        waves = np.sinc(0.06 * cycles) * np.cos(2 * np.pi * cycles + phases) / np.sqrt(harmonics)
        pickup = NOISE_V_PER_M2 * self._moments_m2 @ (0.5, 0.3, 0.8)
        return np.asarray(pickup[:, None] * waves.sum(axis=3))


def _as_built(coil: Coil, conditions: Conditions, rng: np.random.Generator) -> Coil:
    turns = coil.turns * float(rng.lognormal(0, conditions.gain_error))
    shift = conditions.placement * rng.normal(0, 0.001, 3)
    twist = Rotation.from_rotvec(conditions.placement * rng.normal(0, 0.2, 3), degrees=True)
    middle = coil.middle_m
    if coil.corners_m is None:
        normal = as_point(twist.apply(coil.area_m2))
        return replace(coil, turns=turns, centre_m=as_point(middle + shift), normal=normal)
    corners = twist.apply(np.array(coil.corners_m) - middle) + middle + shift
    return replace(coil, turns=turns, corners_m=tuple(map(as_point, corners)))
