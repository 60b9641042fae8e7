"""From a logger's readings to levelled lines. Each step says what it found and did."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldproc.formats.lines.line_data import LineData
from fieldproc.lines import arrays, magnetic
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
from fieldproc.lines.lag import estimate_lag_m, without_lag
from fieldproc.lines.levelling import baseline
from fieldproc.lines.spikes import USUAL_SPIKE, find_spikes
from fieldproc.lines.tracks import Tracks, bridge_places, split_at_jumps
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor, built_in_sensors
from fieldproc.model.shot import EarthField
from fieldproc.screening.grid.dropouts import is_placeholder, made_up

# Over what length a line is levelled, and the shortest line that can be levelled by itself. A magnetic
# anomaly fades as the cube of the distance, and a coil's as the sixth power.
_COIL_WINDOW_M, _COIL_LINE_M = 10.0, 3.0
_FIELD_WINDOW_M, _FIELD_LINE_M = 20.0, 10.0
_DIURNAL_S = 300.0
_WILDEST = 0.5  # Of the Earth's field: a magnetometer that reads further from it has lost its signal.
_LEAST_SEPARATION_M, _WIDE_LINES_M = 0.2, 1.2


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
    tracks = _placed(replace(tracks, values=tracks.values[:, : len(channels)]), notes)
    tracks = _cleaned(tracks, height_m, choices, notes)
    tracks = _levelled(tracks, _or(choices.level_m, _COIL_WINDOW_M), _COIL_LINE_M, "mV", notes)
    instrument = Instrument(sensor=sensor, gates_s=gates_s, height_m=height_m)
    return Survey(instrument, (_in_step(tracks, choices.lag_m, notes),))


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
    if len(channels) > 2:
        raise InputError(f"a magnetometer has one or two sensors, but {len(channels)} channels were named")
    height_m = usual_height_m(MAGNETOMETER, notes) if choices.height_m is None else choices.height_m
    tracks, sensors, levels_nt = _placed(tracks, notes), [], []
    for index, name in enumerate(channels):
        own = list[str]()
        one = _cleaned(replace(tracks, values=tracks.values[:, [index]]), height_m, choices, own)
        levels_nt.append(level_nt := float(np.nanmedian(one.values)))
        wild = np.abs(one.values[:, 0] - level_nt) > _WILDEST * max(abs(level_nt), 5e4)
        one = replace(one.without(wild), values=np.where(wild[:, None], np.nan, one.values - level_nt))
        given_nt = (
            None
            if choices.heading_error_nt is None
            else choices.heading_error_nt[index % len(choices.heading_error_nt)]
        )
        one = _steadied(one, given_nt, _or(choices.diurnal_s, _DIURNAL_S), own)
        if (
            max(span.stop - span.start for span in one.spans) >= one.readings_in(_FIELD_LINE_M)
            or choices.level_m is not None
        ):
            one = _levelled(one, _or(choices.level_m, _FIELD_WINDOW_M), _FIELD_LINE_M, "nT", own)
        else:
            own.append(f"Level: left as it is, since no line is {_FIELD_LINE_M:g} m long")
        sensors.append(_in_step(one, choices.lag_m, own))
        notes += [f"{note} ({name})" if len(channels) > 1 else note for note in own]
    earth = choices.earth or assumed_earth(levels_nt[0], notes)
    instrument = Instrument(sensor=earth, gates_s=np.zeros(0), height_m=height_m)
    return Survey(instrument, _stacked(sensors, channels, choices.separation_m, notes))


def _stacked(
    sensors: Sequence[Tracks], channels: Sequence[str], separation_m: float | None, notes: list[str]
) -> tuple[Tracks, ...]:
    if len(sensors) == 1:
        return tuple(sensors)
    how = "as given"
    if separation_m is None:
        separation_m, how = (
            magnetic.estimate_separation_m(sensors[1], sensors[0]),
            "estimated; --separation sets it",
        )
    if abs(separation_m) < _LEAST_SEPARATION_M:
        cause = f"Neither sensor rides above the other ({how}), so only {channels[0]} is used"
        notes.append(f"{WARNING}{cause}. Export sensors that ride side by side as lines of their own")
        return (sensors[0],)
    upper, lower = (0, 1) if separation_m > 0 else (1, 0)
    notes.append(
        f"Gradiometer: {channels[upper]} rides {abs(separation_m):.2f} m above {channels[lower]} ({how})"
    )
    return sensors[lower], replace(sensors[upper], rise_m=abs(separation_m))


def _placed(tracks: Tracks, notes: list[str]) -> Tracks:
    if (unplaced := np.isnan(tracks.places_m.sum(axis=1))).any():
        notes.append(f"Left out {unplaced.sum()} of the readings, which have no place")
    if (~unplaced).sum() < 2:
        raise InputError("fewer than two readings have a place", "bad_file")
    tracks = split_at_jumps(tracks.only(~unplaced))
    apart = f", {tracks.spacing_m:.2f} m apart" if tracks.spacing_m else ""
    notes.append(f"Lines: {len(tracks.spans)}{apart}, with a reading every {tracks.step_m:.2f} m")
    if tracks.spacing_m > _WIDE_LINES_M:
        notes.append(f"{WARNING}Those lines are far apart. If X and Y are in feet, give --xy-unit")
    return tracks


def _cleaned(tracks: Tracks, height_m: float, choices: Choices, notes: list[str]) -> Tracks:
    tracks = tracks.without(np.asarray(is_placeholder(tracks.values).any(axis=1)))
    missing = tracks.lost.sum()
    tracks = tracks.without(filled := made_up(tracks.values))
    if tracks.lost.all():
        raise InputError("every reading is missing, stuck or filled in", "bad_file")
    notes.append(f"Dropouts: left out {missing} missing readings, and {filled.sum()} stuck or filled in")
    if not (least := _or(choices.spikes, USUAL_SPIKE)):
        notes.append("Spikes: not sought")
        return tracks
    spikes = find_spikes(tracks, height_m, least)
    notes.append(f"Spikes: left out {spikes.sum()}, each over {least:g} times the noise")
    return tracks.without(spikes)


def _steadied(tracks: Tracks, error_nt: Array | None, diurnal_s: float, notes: list[str]) -> Tracks:
    """Without heading error and diurnal drift."""
    how = "as given"
    if error_nt is None:
        error_nt, how = magnetic.estimate_heading_error_nt(tracks), "estimated"
    if error_nt is None:
        notes.append("Heading error: not estimated, since no lines run in opposite directions")
    else:
        notes.append(
            f"Heading error: {error_nt[0]:+.1f} nT going east and {error_nt[1]:+.1f} going north, {how}"
        )
        tracks = replace(tracks, values=tracks.values - (tracks.forward @ error_nt)[:, None])
    if not diurnal_s:
        notes.append("Diurnal drift: left as it is")
        return tracks
    drift_nt = magnetic.diurnal_drift_nt(tracks, diurnal_s)
    notes.append(
        f"Diurnal drift: took off a range of {np.ptp(drift_nt):.1f} nT, by medians over {diurnal_s:g} s"
    )
    return replace(tracks, values=tracks.values - drift_nt[:, None])


def _levelled(tracks: Tracks, window_m: float, shortest_m: float, unit: str, notes: list[str]) -> Tracks:
    if not window_m:
        notes.append("Level: left as it is")
        return tracks
    level = baseline(tracks, window_m, shortest_m, one_sided=unit == "mV")
    low, high = level[:, 0].min(), level[:, 0].max()
    notes.append(f"Level: took off {low:.1f} to {high:.1f} {unit}, following each line over {window_m:g} m")
    return replace(tracks, values=tracks.values - level)


def _in_step(tracks: Tracks, lag_m: float | None, notes: list[str]) -> Tracks:
    how = "as given"
    if lag_m is None:
        lag_m, how = estimate_lag_m(tracks), "estimated"
    if lag_m is None:
        notes.append("Lag: not estimated, since too few anomalies were passed both ways; --lag sets it")
        return tracks
    notes.append(f"Lag: {lag_m:.2f} m, {how}")
    return without_lag(tracks, lag_m) if lag_m else tracks


def _or(given: float | None, usual: float) -> float:
    return usual if given is None else given
