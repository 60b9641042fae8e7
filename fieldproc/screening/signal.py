"""From raw volts to an observation: per ampere, less the background, with bad samples left out."""

import functools
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.weighting.noise import estimate_noise
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.windows import time_derivative
from fieldproc.model.arrays import Array, Mask
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Shot
from fieldproc.physics.layout import lay_out
from fieldproc.physics.soil import soil_patterns

DEAD_CURRENT_RATIO = 0.1
FEWEST_CHANNELS = 9  # One dipole has nine unknowns.
_FEWEST_LISTENERS = 3  # To tell the noise that receivers share from their own.
_CLIPPED = 0.999  # Of the saturation level: single precision rounds it.
_ABSURD = 1e3  # Times the saturation level or the nominal current: no reading, but a placeholder.


class Flaws(NamedTuple):
    """What can't be used of a shot.

    missing, clipped: (station, transmitter, receiver, gate). unpowered: (station, transmitter).
    early: (gate,), before the first gate that the settings allow.
    """

    missing: Mask
    clipped: Mask
    unpowered: Mask
    early: Mask


def find_flaws(shot: Shot, sensor: Sensor, settings: Settings) -> Flaws:
    size, current = np.abs(shot.volts), np.abs(shot.current_a) / sensor.nominal_current_a
    early = shot.gates_s < settings.screening.first_gate_s * (1 - 1e-6)
    missing = ~(size <= _ABSURD * sensor.saturation_v) & ~early
    clipped = (size >= _CLIPPED * sensor.saturation_v) & ~missing & ~early
    return Flaws(missing, clipped, ~((current >= DEAD_CURRENT_RATIO) & (current <= _ABSURD)), early)


def fits_background(shot: Shot, background: Shot) -> bool:
    """Whether it was recorded with the same coils and gates, so that it can be subtracted."""
    return background.volts.shape[1:] == shot.volts.shape[1:] and bool(
        np.all(np.abs(background.gates_s / shot.gates_s - 1) < 1e-3)
    )


def per_ampere(shot: Shot, background: Shot | None) -> Array:
    """V/A, (channel, gate), less the background. Samples that aren't finite become zero."""
    with np.errstate(all="ignore"):
        signal = np.divide(shot.volts, shot.current_a[..., None, None], dtype=float)
        if background is not None:
            signal -= baseline(background, len(signal))
    signal[~np.isfinite(signal)] = 0
    return signal.reshape(-1, len(shot.gates_s))


def observe(
    shot: Shot,
    sensor: Sensor,
    background: Shot | None,
    settings: Settings,
    flaws: Flaws | None = None,
    delays_s: Array | None = None,
) -> Observation:
    """Raises InputError when too little of the shot can be used.

    delays_s: (transmitter, receiver), by which each channel is known to be late.
    """
    flaws = flaws or find_flaws(shot, sensor, settings)
    usable, kept = _usable(flaws)
    if usable.sum() < min(FEWEST_CHANNELS, usable.size) or not kept.any():
        raise InputError("too few of its samples can be used", "bad_samples")
    gates_s = shot.gates_s[kept].astype(float)
    signal = per_ampere(shot, background)
    subtracted: Array = np.zeros_like(signal)
    if background is not None:
        subtracted = np.broadcast_to(baseline(background, len(usable)), shot.volts.shape).reshape(
            signal.shape
        )
    if not kept.all():
        signal, subtracted = signal[:, kept], subtracted[:, kept]
    signal[~usable.ravel()] = 0

    current_a = np.where(flaws.unpowered, sensor.nominal_current_a, np.abs(shot.current_a)).reshape(-1, 1)
    by_firing = usable.reshape(len(current_a), -1)
    directions = field_directions(sensor)
    volts = signal.reshape(*by_firing.shape, -1) * current_a[..., None]
    noise = estimate_noise(volts, gates_s, by_firing, directions)
    if noise.spikes is not None:
        signal -= (noise.spikes / current_a[..., None]).reshape(signal.shape)
    if delays_s is not None:
        signal += np.tile(delays_s.ravel(), len(usable))[:, None] * (
            signal @ time_derivative(gates_s.tobytes()).T
        )
    per_volt = noise.firing[:, None] / current_a
    # So that a shared variance of 1 is as loud as a receiver's own noise.
    unit = np.sqrt((noise.own**2).mean())
    layout = lay_out(sensor, shot.stations)
    return Observation(
        layout=layout,
        height_m=shot.height_m,
        gates_s=gates_s,
        kept=kept,
        signal=signal,
        channel_noise=np.where(by_firing, noise.receiver * per_volt, np.inf).ravel(),
        gate_noise=noise.gate,
        background=subtracted,
        nuisance=np.vstack([soil_patterns(layout, shot.height_m), subtracted[:, 0]]),
        shared_directions=(unit * directions[:, None] * per_volt).reshape(len(directions), len(signal)),
        shared_variance=noise.shared_variance / unit**2,
    )


@functools.lru_cache(maxsize=8)
def field_directions(sensor: Sensor) -> Array:
    """(direction, receiver): how the receivers hear a uniform field along each axis that many face."""
    moments = np.array([coil.turns * coil.area_m2 for coil in sensor.receivers]).T
    sizes = np.linalg.norm(moments, axis=0)
    heard = moments[(np.abs(moments) > 0.3 * sizes).sum(axis=1) >= _FEWEST_LISTENERS] / np.sqrt(
        (sizes**2).mean()
    )
    return np.asarray(heard if heard.size and np.linalg.matrix_rank(heard, 0.1) == len(heard) else heard[:0])


def baseline(background: Shot, stations: int) -> Array:
    """V/A, (station, transmitter, receiver, gate). Unless the stations pair off, their mean serves all."""
    values = _background_per_ampere(background)
    return values if len(values) in (1, stations) else np.asarray(values.mean(axis=0, keepdims=True))


@functools.lru_cache(maxsize=8)
def _background_per_ampere(background: Shot) -> Array:
    return per_ampere(background, None).reshape(background.volts.shape)


def _usable(flaws: Flaws) -> tuple[Mask, Mask]:
    """The channels, (station, transmitter, receiver), and gates to keep: whichever loses less."""
    live = np.broadcast_to(~flaws.unpowered[..., None], flaws.missing.shape[:3])
    bad, kept = flaws.missing | flaws.clipped, ~flaws.early
    if not bad.any() or not live.any():
        return live, kept
    # The channels that clip are the strongest, so their early gates go rather than they.
    spoilt = (bad[live].mean(axis=0) > 0.2) | flaws.clipped[live].any(axis=0)
    if (kept & ~spoilt).sum() >= kept.sum() / 3:
        kept = kept & ~spoilt
    return live & ~bad[..., kept].any(axis=3), kept
