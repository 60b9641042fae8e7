"""Faults that show in the raw readings, before any physics."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.windows import make_windows
from fieldproc.model.arrays import Array, Mask
from fieldproc.model.events import Problem
from fieldproc.model.sensor import Coil, Sensor
from fieldproc.model.settings import ScreeningSettings
from fieldproc.model.shot import Shot
from fieldproc.screening.coil_names import listed, receiver_name, sentence
from fieldproc.screening.signal import Flaws

_TOO_HIGH = 2.5  # Times the nominal current. Dividing by a wrong one would shrink every object.
_CLEARLY_HEARD = 12.0  # Mean square over the noise.
_SILENT = 0.08  # Of the other receivers' noise: a coil that is connected at all hears more.


def current_ratios(shot: Shot, sensor: Sensor) -> Array:
    """Each transmitter's lowest current over the nominal one: (transmitter,). 0 where none was recorded."""
    ratios = np.abs(shot.current_a) / sensor.nominal_current_a
    return np.asarray(np.where(np.isfinite(ratios), ratios, 0).min(axis=0))


def reading_problems(
    shot: Shot, sensor: Sensor, flaws: Flaws, limits: ScreeningSettings
) -> Iterator[Problem]:
    """Currents, missing samples and saturation, root cause first."""
    ratios, unread = current_ratios(shot, sensor), ~np.isfinite(shot.current_a)
    unread |= flaws.unpowered & (np.abs(shot.current_a) > sensor.nominal_current_a)
    dead = (flaws.unpowered & ~unread).any(axis=0)
    if names := names_of(sensor.transmitters, dead):
        cause = f"No current in {listed('transmitter', names)}"
        yield Problem("dead_transmitter", f"{cause}: check the cable and fuse, then reshoot", names)
    low = (ratios < limits.min_current_ratio) & ~flaws.unpowered.any(axis=0)
    if names := names_of(sensor.transmitters, low):
        where, remedy = (
            ("", "change the battery") if low.all() else (f" in {listed('transmitter', names)}", "")
        )
        cause = f"Current is {ratios[low].min():.0%} of normal{where}"
        yield Problem(
            "low_current", f"{cause}: {remedy or 'check the battery and cable'}, then reshoot", names
        )
    if names := names_of(sensor.transmitters, (ratios > _TOO_HIGH) & ~unread.any(axis=0)):
        cause = f"Current reads {ratios.max():.3g} times normal"
        yield Problem("high_current", f"{cause}: check its unit and the sensor file, then reshoot", names)
    if names := names_of(sensor.transmitters, unread.any(axis=0)):
        cause = f"No current reading for {listed('transmitter', names)}"
        yield Problem("bad_samples", f"{cause}: check the data cable, then reshoot", names)
    missing = flaws.missing & ~flaws.unpowered[..., None, None]
    if missing.any():
        names = names_of(sensor.receivers, missing.any(axis=(0, 1, 3)))
        cause = f"{missing.sum()} of the samples from {listed('receiver', names)} went missing"
        yield Problem("bad_samples", f"{cause}: check the data cable, then reshoot", names)
    if flaws.clipped.any():
        names = names_of(sensor.receivers, flaws.clipped.any(axis=(0, 1, 3)))
        cause = f"{listed('receiver', names)} saturated"
        yield Problem(
            "saturated", f"{sentence(cause)}: clear surface metal or raise the cart, then reshoot", names
        )


def silent_receivers(shot: Shot, sensor: Sensor, flaws: Flaws) -> Mask:
    """Receivers whose whole record is flatter than the others' noise: (receiver,)."""
    late = np.nan_to_num(
        shot.volts[..., max(len(shot.gates_s) // 2, int(flaws.early.sum()) - 1) :].astype(float)
    )
    areas = np.array([abs(coil.turns) for coil in sensor.receivers]) * _areas_m2(sensor)
    spread = late.std(axis=(0, 1, 3)) / areas
    if late.shape[-1] < 3:
        return np.asarray(spread == 0)
    wobble = np.median(np.abs(np.diff(late, 2)).mean(axis=(0, 1, 3)) / areas) / 2
    # Data with no noise at all can have a channel that reads exactly zero by symmetry.
    noiseless = wobble < 0.02 * np.median(np.abs(late).mean(axis=(0, 1, 3)) / areas)
    flat = (spread <= _SILENT * wobble) & ~flaws.missing.any(axis=(0, 1, 3))
    return np.asarray(flat & (not noiseless or not np.nan_to_num(shot.volts).any()))


@functools.lru_cache(maxsize=8)
def _areas_m2(sensor: Sensor) -> Array:
    return np.array([np.linalg.norm(coil.area_m2) for coil in sensor.receivers])


def deaf_receivers(observation: Observation) -> Mask:
    """Receivers that no longer hear even the cart's own decay, which the background shows: (receiver,)."""
    sums = make_windows(observation.gates_s, observation.gate_noise)
    to_windows = (sums.means / sums.noise[:, None]).T
    usual = observation.background @ to_windows
    now, then = (
        ((part / observation.channel_noise[:, None]) ** 2)
        .reshape(*observation.layout.shape, -1)
        .mean(axis=(0, 1, 3))
        for part in (observation.signal @ to_windows + usual, usual)
    )
    heard = then > _CLEARLY_HEARD
    # When most have gone quiet, it is the background that was loud.
    return np.asarray(heard & (now < 2) & (2 * np.sum(heard & (now > 0.3 * then)) > heard.sum()))


def dead_receivers(coils: Sequence[Coil]) -> Problem:
    names = tuple(coil.name for coil in coils)
    if len(coils) == 1:
        cause = f"{receiver_name(coils[0])} is dead: check its connector"
    else:
        cause = f"{listed('receiver', names)} are dead: check their cables"
    return Problem("dead_receiver", f"{sentence(cause)}, then reshoot", names)


def names_of(coils: Sequence[Coil], chosen: ArrayLike) -> tuple[str, ...]:
    return tuple(coils[index].name for index in np.flatnonzero(chosen).tolist())
