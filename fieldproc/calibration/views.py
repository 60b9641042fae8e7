"""A shot of a known item, reduced to what a calibration needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fieldproc.model.arrays import Array, Indices
from fieldproc.model.errors import InputError
from fieldproc.model.frames import attitude
from fieldproc.model.sensor import Sensor
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Shot
from fieldproc.physics.layout import MU0, Layout, lay_out
from fieldproc.physics.soil import soil_pattern
from fieldproc.screening.signal import fits_background, observe

_BANDS = 3
_FEWEST_GATES = 2 * _BANDS
# What the model of the item leaves unexplained: of each sample, and of the shot's largest.
_SAMPLE_ERROR, _SHOT_ERROR = 0.004, 0.001
# How far the instrument's own decay, and the soil's response, may stray from the background's.
_DRIFT, _SOIL_CHANGE = 0.05, 0.2
_NUDGE_M, _LOWEST_M = 1e-4, 0.04


class Reference(NamedTuple):
    """The known item. `curves` takes (gate,) seconds to (3, gate) m^3/s, the first along its length."""

    curves: Callable[[Array], Array]
    span_s: tuple[float, float] = (0.0, np.inf)
    length_m: float = 0.0


class View(NamedTuple):
    """One shot, summed into a few bands of time.

    signal, noise: (channel, band) in V/A. The noise includes the model's error; infinite if unusable.
    background: (channel, band), what was subtracted. soil: (pattern, channel), with every gain 1.
    curves: (3, band), the item's, summed in the same way.
    position_m: (3,) in the shot frame, as measured on the stand; NaN where it wasn't.
    attitudes: (station, 3, 3), from the sensor's frame to the shot's.
    """

    flag: str
    layout: Layout
    signal: Array
    noise: Array
    background: Array
    soil: Array
    curves: Array
    length_m: float
    position_m: Array
    attitudes: Array

    @property
    def coils(self) -> Indices:
        """(2, channel): each channel's transmitter and receiver, among the sensor's coils."""
        return self.layout.pairs % sum(self.layout.shape[1:])

    @property
    def sigma(self) -> Array:
        """(channel, band): the noise, and the likely drift since the background was shot."""
        return np.asarray(np.hypot(self.noise, _DRIFT * self.background))

    def whitener(self, gains: Array) -> Callable[[Array], Array]:
        """Takes (channel, band, ...) to units of the noise, discounting what looks like drift or soil.

        gains: (coil,), roughly.
        """
        soil = self.soil * gains[self.coils].prod(axis=0)
        soil /= np.maximum(np.linalg.norm(soil, axis=1, keepdims=True), np.finfo(float).tiny)
        soil = _SOIL_CHANGE * soil[..., None] * np.linalg.norm(self.background, axis=0)
        patterns = np.array([*soil, _DRIFT * self.background]) / self.noise
        directions, sizes, _ = np.linalg.svd(patterns.T, full_matrices=False)
        discounted = directions * (1 - 1 / np.hypot(1, sizes))[:, None]

        def whiten(values: Array) -> Array:
            scaled = (values.reshape(*self.noise.shape, -1) / self.noise[..., None]).swapaxes(0, 1)
            whitened = scaled - discounted @ (directions.swapaxes(1, 2) @ scaled)
            return np.asarray(whitened.swapaxes(0, 1).reshape(values.shape))

        return whiten

    def patterns(self, pose: Array) -> Array:
        """What the item gives with every gain 1, then two corrections for its length: (3, channel, band).

        pose: x, y, z; a rotation vector; and how far its response drifts toward one end with time.
        The corrections are for dipoles spread along it, and for one dipole that feels the mean field.
        """
        axes = Rotation.from_rotvec(pose[3:6]).as_matrix().T
        points = pose[:3] + np.outer([0, 1, -1], axes[0] * self.length_m / np.sqrt(12))
        sent, received = (axes @ field for field in self.layout.channel_fields(points))
        middle, nose, tail = MU0 * np.einsum("pac,ab->pcb", sent * received, self.curves)
        smooth = MU0 * (sent[1:].mean(axis=0) * received[1:].mean(axis=0)).T @ self.curves
        drift = pose[6] * np.linspace(-1, 1, self.curves.shape[1]) * (nose - tail) / 2
        return np.array([middle + drift, (nose + tail) / 2 - middle, smooth - middle])

    def by_shift(self, pose: Array) -> Array:
        """How a channel changes as its transmitter, or its receiver, moves along the sensor's x, y and z.

        (2, channel, band, 3), per metre. The item is taken as a point, since the shifts are small.
        """
        axes = Rotation.from_rotvec(pose[3:6]).as_matrix().T
        points = pose[:3] - _NUDGE_M * np.eye(4, 3, -1)
        fields = axes @ np.array(self.layout.channel_fields(points))
        changes = (fields[:, 1:] - fields[:, :1]) * fields[::-1, :1] / _NUDGE_M
        attitudes = np.repeat(self.attitudes, len(self.signal) // len(self.attitudes), axis=0)
        return np.asarray(MU0 * np.einsum("rxac,ab->rcbx", changes, self.curves) @ attitudes)


def view_of(
    shot: Shot, background: Shot | None, sensor: Sensor, reference: Reference, place_m: Array | None = None
) -> View:
    """`place_m` is the item's x, y and depth, with NaN for any that is unknown."""
    if shot.volts.shape[1:3] != (len(sensor.transmitters), len(sensor.receivers)):
        raise InputError(f"its coils are not those of the sensor {sensor.name}")
    if shot.background == "removed":
        background = None
    elif background is None or not fits_background(shot, background):
        raise InputError("no background with the same gates comes before it; shoot the empty stand first")
    seen = observe(shot, sensor, background, Settings())
    gates = np.flatnonzero((seen.gates_s >= reference.span_s[0]) & (seen.gates_s <= reference.span_s[1]))
    if len(gates) < _FEWEST_GATES:
        raise InputError(f"only {len(gates)} of its gates lie within the times of the item's curves")
    curves = reference.curves(seen.gates_s)
    weights = np.zeros((len(seen.gates_s), _BANDS))
    for band, members in enumerate(np.array_split(gates, _BANDS)):
        weights[members, band] = curves[0, members] / seen.gate_noise[members] ** 2
    weights /= np.maximum(np.linalg.norm(weights * seen.gate_noise[:, None], axis=0), np.finfo(float).tiny)
    signal = seen.signal @ weights
    model_error = np.hypot(_SAMPLE_ERROR * signal, _SHOT_ERROR * np.abs(signal).max(axis=0))
    x_m, y_m, depth_m = np.full(3, np.nan) if place_m is None else place_m
    return View(
        shot.flag,
        seen.layout,
        signal,
        np.hypot(seen.channel_noise[:, None], model_error),
        seen.background @ weights,
        _soil_patterns(seen.layout, max(shot.height_m, _LOWEST_M)),
        curves @ weights,
        reference.length_m,
        np.array([x_m, y_m, -shot.height_m - depth_m]),
        np.array([np.eye(3)] if shot.stations is None else [attitude(*at[3:]) for at in shot.stations]),
    )


def _soil_patterns(layout: Layout, height_m: float) -> Array:
    """(pattern, channel): level soil and its change with height and slope, for shot and background."""
    patterns = []
    for each in [layout, lay_out(layout.sensor)][: layout.shape[0]]:
        level = soil_pattern(each, height_m)
        changed = [soil_pattern(each, height_m + rise, (x, y)) for rise, x, y in 0.002 * np.eye(3)]
        patterns += [np.resize(pattern, layout.pairs.shape[1]) for pattern in (level, *(changed - level))]
    return np.array(patterns)
