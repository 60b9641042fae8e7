"""From a logger's readings to levelled lines. It chooses the steps, and their order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldproc.formats.lines.line_data import LineData
from fieldproc.lines import arrays
from fieldproc.lines.corrections import steps
from fieldproc.lines.instrument import (
    CUSTOMS,
    EM61,
    EM61_ARRAY,
    EM63,
    MAGNETOMETER,
    WARNING,
    Instrument,
    assumed_earth,
    usual_gates_s,
    usual_height_m,
)
from fieldproc.lines.tracks import Tracks, bridge_places
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor, built_in_sensors
from fieldproc.model.shot import EarthField


@dataclass(frozen=True, eq=False, kw_only=True)
class Choices:
    """What the user has set. None leaves it to the data or to custom, and 0 turns a step off.

    heading_error_nt: (sensor, 2), as `magnetic.estimate_heading_error_nt` gives it for each.
    separation_m: how far a gradiometer's first sensor rides above its second.
    """

    sensor: Sensor | None = None
    earth: EarthField | None = None
    gates_s: Array | None = None
    height_m: float | None = None
    separation_m: float | None = None
    spikes: float | None = None
    heading_error_nt: Array | None = None
    diurnal_s: float | None = None
    level_m: float | None = None
    lag_m: float | None = None


@dataclass(frozen=True, eq=False)
class Survey:
    """Levelled lines. `sensors` holds one, or a gradiometer's two with the lower first."""

    instrument: Instrument
    sensors: tuple[Tracks, ...]
    epsg: int | None = None


def prepare(parts: Sequence[LineData], choices: Choices, notes: list[str]) -> Survey:
    """One survey from the files of one instrument. A sentence is added to `notes` for each step."""
    tracks, names = _joined(parts)
    tracks = bridge_places(tracks)
    if parts[0].total_field:
        survey = _magnetometer(tracks, parts[0].channels, choices, notes)
    else:
        survey = _coils(tracks, names, parts[0].channels, choices, notes)
    return replace(survey, epsg=parts[0].epsg)


def _coils(
    tracks: Tracks, names: Sequence[str], channels: Sequence[str], choices: Choices, notes: list[str]
) -> Survey:
    sensor, tracks = _sensor_of(tracks, names, choices.sensor, notes)
    gates_s = choices.gates_s
    if gates_s is None:
        gates_s = usual_gates_s(sensor.name, tracks.values, notes)
        channels = channels[: len(gates_s)] if len(channels) == len(gates_s) + 1 == 4 else channels
    if len(channels) != (needed := len(sensor.transmitters) * len(sensor.receivers) * len(gates_s)):
        raise InputError(
            f"the readings are in {len(channels)} columns ({', '.join(channels)[:200]}), "
            f"but the sensor and its gates need {needed}; give --channels or --gates-ms"
        )
    height_m = usual_height_m(sensor.name, notes) if choices.height_m is None else choices.height_m
    tracks = steps.place(replace(tracks, values=tracks.values[:, : len(channels)]), notes)
    tracks = steps.drop_bad_readings(tracks, notes, magnetic=False)
    tracks = steps.drop_spikes(tracks, height_m, choices.spikes, notes)
    tracks = steps.level(tracks, choices.level_m, notes, magnetic=False)
    tracks = steps.remove_lag(tracks, sensor, height_m, choices.lag_m, notes)
    return Survey(Instrument(sensor=sensor, gates_s=gates_s, height_m=height_m), (tracks,))


def _joined(parts: Sequence[LineData]) -> tuple[Tracks, list[str]]:
    """With each line's readings together, as an array's logger may write its coils by turns."""
    if len({(part.total_field, len(part.channels)) for part in parts}) > 1:
        listed = " and ".join(dict.fromkeys(", ".join(part.channels)[:100] for part in parts))
        raise InputError(f"the files hold different readings, {listed}; give one instrument's at a time")
    if len({part.epsg for part in parts}) > 1:
        raise InputError("the files lie on different grids; give the site's with --epsg")
    starts = np.cumsum([0, *(len(part.line_names) for part in parts)])
    lines = np.concatenate([part.lines + start for part, start in zip(parts, starts, strict=False)])
    _, firsts, lines_at = np.unique(lines, return_index=True, return_inverse=True)
    order = np.argsort(firsts[lines_at], kind="stable")
    places_m, values, times_s = (
        np.concatenate([getattr(part, name) for part in parts])[order]
        for name in ("places_m", "values", "times_s")
    )
    names = [name for part in parts for name in part.line_names]
    tracks = Tracks(places_m=places_m, values=values, times_s=times_s, lines=firsts[lines_at][order])
    return tracks, [names[line] for line in lines[np.sort(firsts)]]


def _sensor_of(
    tracks: Tracks, names: Sequence[str], sensor: Sensor | None, notes: list[str]
) -> tuple[Sensor, Tracks]:
    groups = arrays.passes(tracks, names, sensor.coils_together if sensor else None)
    widest = max(groups, key=len)
    if sensor is None:
        many_gates = tracks.values.shape[1] == len(CUSTOMS[EM63].gates_s)
        sensor = built_in_sensors()[EM63 if many_gates else EM61_ARRAY if len(widest) > 1 else EM61]
        notes.append(f"Assumed that the sensor is {sensor.name}; --sensor names another")
    if not sensor.coils_together:
        if len(widest) > 1:
            cause = f"{len(widest)} lines were read side by side, as by a towed array"
            notes.append(f"{WARNING}{cause}. If its coils fired together, give --sensor {EM61_ARRAY}")
        return sensor, tracks
    if len(widest) == 1:
        cause = "no two lines ride side by side with the same number of readings"
        raise InputError(
            f"{sensor.name} is an array, but {cause}; give each coil's readings a line of their own"
        )
    if lone := sum(len(group) == 1 for group in groups):
        notes.append(f"{WARNING}{lone} of the lines have no companion, and are taken as single coils")
    right_m, ahead_m = (", ".join(f"{m:.2f}" for m in axis) for axis in arrays.formation_m(tracks, widest).T)
    notes.append(f"Array: {len(widest)} coils fire together, {right_m} m to the right and {ahead_m} m ahead")
    return sensor, arrays.with_other_coils(tracks, groups)


def _magnetometer(tracks: Tracks, channels: Sequence[str], choices: Choices, notes: list[str]) -> Survey:
    """Each sensor is prepared by itself: it has its own heading error, and on a tilted staff its own lag."""
    if len(channels) > 2:
        raise InputError(f"a magnetometer has one or two sensors, but {len(channels)} channels were named")
    height_m = usual_height_m(MAGNETOMETER, notes) if choices.height_m is None else choices.height_m
    tracks, sensors, levels_nt = steps.place(tracks, notes), [], []
    given_nt = choices.heading_error_nt
    for index, name in enumerate(channels):
        own = list[str]()
        one = steps.drop_bad_readings(replace(tracks, values=tracks.values[:, [index]]), own, magnetic=True)
        one = steps.drop_spikes(one, height_m, choices.spikes, own)
        levels_nt.append(float(np.nanmedian(one.values)))
        one = replace(one, values=one.values - levels_nt[-1])
        one = steps.remove_heading_error(
            one, None if given_nt is None else given_nt[index % len(given_nt)], own
        )
        one = steps.remove_diurnal_drift(one, choices.diurnal_s, own)
        one = steps.level(one, choices.level_m, own, magnetic=True)
        sensors.append(steps.remove_lag(one, None, height_m, choices.lag_m, own))
        notes += [f"{name}: {note}" if len(channels) > 1 else note for note in own]
    earth = choices.earth or assumed_earth(levels_nt[0], notes)
    instrument = Instrument(sensor=earth, gates_s=np.zeros(0), height_m=height_m)
    return Survey(instrument, steps.stack(sensors, channels, choices.separation_m, notes))
