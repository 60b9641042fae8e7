"""A field of buried items, and what a logger records when it is walked line by line."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import msgspec
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from fieldproc.lines.instrument import CUSTOMS, EM63, MAGNETOMETER, TESLA_A_UNIT, VOLTS_A_UNIT
from fieldproc.model.arrays import Array, Mask
from fieldproc.model.sensor import Coil, Sensor, as_point
from fieldproc.physics.layout import lay_out
from fieldsim.conditions import Level
from fieldsim.grid_sites import mixed_site
from fieldsim.grids import EARTH, NOISE_T, coil_noise_v, field_of
from fieldsim.items import Item

CELL_M, INTERVAL_S, GRADIOMETER_M = 5.0, 0.1, 0.6
_LINES_M, _COILS_M, _STEP_M = 0.5, 0.6, 0.1
_COIL_REACH_M, _FIELD_REACH_M = 3.0, 10.0
_TURN_S, _DIURNAL_PERIOD_S = 8.0, 5400.0
_DROPOUT_READINGS = 8

Share = Annotated[float, msgspec.Meta(ge=0, le=0.2)]


class Flaws(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """0 takes a flaw away.

    noise: times an ordinary day's. drift: a coil's wandering level, in times that noise.
    lag_m: how far past its true place a reading is logged, at the usual pace.
    placement_m: the error of each fix.
    spikes, dropouts: the shares of the readings. A dropout is a run of zeros, or of the last reading.
    heading_nt: what a magnetometer adds going north, and takes off going south. diurnal_nt: an amplitude.
    """

    noise: Level = 1.0
    drift: Level = 20.0
    lag_m: Annotated[float, msgspec.Meta(ge=-2, le=2)] = 0.25
    placement_m: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.01
    spikes: Share = 0.001
    dropouts: Share = 0.002
    heading_nt: Level = 4.0
    diurnal_nt: Level = 20.0


FLAWLESS = Flaws(drift=0, lag_m=0, placement_m=0, spikes=0, dropouts=0, heading_nt=0, diurnal_nt=0)


@dataclass(frozen=True, eq=False)
class Walk:
    """A logger's record, by pass, coil and reading. A gradiometer is one coil with two channels, upper first.

    places_m: (pass, coil, reading, 2). times_s: (pass, reading). values: (pass, coil, reading, channel),
    in mV or nT. signal: the items' own share of those. spoilt: (pass, coil, reading), by a spike or dropout.
    """

    magnetic: bool
    places_m: Array
    times_s: Array
    values: Array
    signal: Array
    spoilt: Mask


def bury(columns: int, rows: int, seed: int) -> list[tuple[Item, ...]]:
    """The items of each 5 m cell, placed from the field's south-west corner."""
    rng = np.random.default_rng([seed, 1])
    corners = CELL_M * np.array(list(itertools.product(range(columns), range(rows))))
    middles_m = corners + CELL_M / 2 + rng.uniform(-0.5, 0.5, corners.shape)
    return [
        tuple(replace(item, x_m=item.x_m + x_m, y_m=item.y_m + y_m) for item in items)
        for (x_m, y_m), items in zip(middles_m, mixed_site(rng), strict=False)
    ]


def walk(
    sensor: Sensor | None,
    items: Sequence[Item],
    size_m: tuple[float, float],
    flaws: Flaws,
    seed: int,
    *,
    gradiometer: bool = False,
) -> Walk:
    """North and south by turns, at an uneven pace. `sensor` is None for a magnetometer.

    An array's middle coils ride half a metre behind their neighbours.
    """
    rng, coils = np.random.default_rng([seed, 4]), (sensor.coils_together if sensor else None) or 1
    formation_m = np.array([(_COILS_M * (n - (coils - 1) / 2), -0.5 * (n % 2), 0) for n in range(coils)])
    eastings_m = np.arange(0, size_m[0] + 1e-9, coils * _COILS_M if coils > 1 else _LINES_M)
    shape = (len(eastings_m), round(size_m[1] / _STEP_M) + 1)
    along_m = np.cumsum(1 + 0.1 * _wandering(rng, shape, 40), axis=1)
    along_m = size_m[1] * (along_m - along_m[:, :1]) / np.ptp(along_m, axis=1, keepdims=True)
    north = (1 - 2 * (np.arange(shape[0]) % 2))[:, None]
    stations = np.zeros((*shape, 6))
    stations[..., 0], stations[..., 3] = eastings_m[:, None], 90 * (1 - north)
    stations[..., 1] = np.where(north > 0, along_m, size_m[1] - along_m)
    times_s = (
        INTERVAL_S * np.arange(stations[..., 0].size).reshape(shape) + _TURN_S * np.arange(shape[0])[:, None]
    )

    flat = stations.reshape(-1, 6)
    signal = _volts(sensor, formation_m, items, flat) if sensor else _anomalies(items, flat, gradiometer)
    signal = signal.reshape(*shape, coils, -1).transpose(0, 2, 1, 3)
    if sensor:
        noise = (
            np.resize(coil_noise_v(CUSTOMS.get(sensor.name, CUSTOMS[EM63]).gates_s), signal.shape[3])
            / VOLTS_A_UNIT
        )
        drift = _wandering(rng, (coils, times_s.size), 1500).reshape(coils, *shape).transpose(1, 0, 2)
        level = flaws.drift * (drift[..., None] + 2) * noise
    else:
        noise = np.full(signal.shape[3], NOISE_T / TESLA_A_UNIT)
        diurnal_nt = flaws.diurnal_nt * np.sin(2 * np.pi * times_s / _DIURNAL_PERIOD_S)
        level = (EARTH.intensity_t / TESLA_A_UNIT + diurnal_nt + flaws.heading_nt * north)[:, None, :, None]
    values = signal + level + flaws.noise * noise * rng.standard_normal(signal.shape)

    logged_m = stations[:, None, :, :2] + flaws.placement_m * rng.standard_normal((shape[0], 1, shape[1], 2))
    logged_m = logged_m + north[..., None, None] * formation_m[:, None, :2]
    # A lag is a delay, so it is longer where the pace is quicker.
    logged_m[..., 1] += flaws.lag_m / _STEP_M * np.gradient(stations[..., 1], axis=1)[:, None]
    return Walk(sensor is None, logged_m, times_s, values, signal, _spoil(values, noise, flaws, rng))


def _volts(unit: Sensor, formation_m: Array, items: Sequence[Item], stations: Array) -> Array:
    """(station, coil, channel) in mV. A receiver hears the sum of what each transmitter would give."""
    height_m, gates_s = CUSTOMS.get(unit.name, CUSTOMS[EM63])
    transmitters, receivers = (
        tuple(
            _moved(coil, f"{coil.name}{n}", shift_m) for n, shift_m in enumerate(formation_m) for coil in own
        )
        for own in (unit.transmitters, unit.receivers)
    )
    array = msgspec.structs.replace(unit, coils_together=None, transmitters=transmitters, receivers=receivers)
    coils, tree = len(formation_m), KDTree(stations[:, :2])
    volts = np.zeros((len(stations), len(unit.transmitters), len(array.receivers), len(gates_s)))
    for item in items:
        if near := tree.query_ball_point((item.x_m, item.y_m), _COIL_REACH_M + formation_m[:, 0].max()):
            each = item.response(lay_out(array, stations[near]), height_m, gates_s)
            volts[near] += each.reshape(len(near), coils, *volts.shape[1:]).sum(axis=1)
    return unit.nominal_current_a / VOLTS_A_UNIT * volts.reshape(len(stations), coils, -1)


def _moved(coil: Coil, name: str, shift_m: Array) -> Coil:
    return msgspec.structs.replace(
        coil,
        name=name,
        corners_m=coil.corners_m and tuple(as_point(shift_m + corner_m) for corner_m in coil.corners_m),
        centre_m=coil.centre_m and as_point(shift_m + coil.centre_m),
    )


def _anomalies(items: Sequence[Item], stations: Array, gradiometer: bool) -> Array:
    """(station, sensor) in nT: the magnitude of the summed field, less the Earth's."""
    rises_m, tree = (GRADIOMETER_M, 0.0) if gradiometer else (0.0,), KDTree(stations[:, :2])
    fields_t = np.tile(EARTH.vector_t, (len(stations), len(rises_m), 1))
    for item in items:
        near = tree.query_ball_point((item.x_m, item.y_m), _FIELD_REACH_M)
        for index, rise_m in enumerate(rises_m):
            fields_t[near, index] += field_of(
                item, stations[near, :3] + (0, 0, rise_m), CUSTOMS[MAGNETOMETER].height_m
            )
    return np.asarray((np.linalg.norm(fields_t, axis=2) - EARTH.intensity_t) / TESLA_A_UNIT)


def _spoil(values: Array, noise: Array, flaws: Flaws, rng: np.random.Generator) -> Mask:
    """Put spikes and dropouts into (pass, coil, reading, channel) values, and say where."""
    spoilt = rng.uniform(size=values.shape[:3]) < flaws.spikes
    values[spoilt] += rng.choice([-1, 1], (spoilt.sum(), 1)) * rng.uniform(50, 500, (spoilt.sum(), 1)) * noise
    starts = np.argwhere(rng.uniform(size=spoilt.shape) < flaws.dropouts / _DROPOUT_READINGS)
    for number, (each_pass, coil, first) in enumerate(starts):
        run = (each_pass, coil, slice(first, first + _DROPOUT_READINGS))
        values[run], spoilt[run] = values[each_pass, coil, first - 1] * (number % 2), True
    return spoilt


def _wandering(rng: np.random.Generator, shape: tuple[int, int], readings: float) -> Array:
    """Smooth noise along the last axis, with a standard deviation of about 1."""
    knots = gaussian_filter1d(rng.standard_normal((shape[0], int(4 * shape[1] / readings) + 2)), 2.0)
    at = np.linspace(0, knots.shape[1] - 1, shape[1])
    return np.array([np.interp(at, np.arange(len(row)), row) for row in 2.7 * knots])
