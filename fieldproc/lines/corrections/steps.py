"""The steps that prepare lines. Each takes the user's setting, and adds to `notes` what it found and did.

A setting of None leaves the step to the data or to custom, and 0 turns it off.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fieldproc.lines.corrections.lag import estimate_lag_m, lag_left_m, without_lag
from fieldproc.lines.corrections.levelling import baseline
from fieldproc.lines.corrections.magnetic import (
    diurnal_drift_nt,
    estimate_heading_error_nt,
    estimate_separation_m,
)
from fieldproc.lines.corrections.spikes import find_spikes
from fieldproc.lines.instrument import WARNING
from fieldproc.lines.one_dipole import is_single_coil
from fieldproc.lines.tracks import Tracks, split_at_jumps
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor
from fieldproc.screening.grid.dropouts import is_placeholder, made_up

_LEAST_SPIKE, _DIURNAL_S = 8.0, 300.0
# The levelling window, and the shortest line that can be levelled by itself. A coil's anomaly fades as the
# sixth power of the distance, and a magnetic one only as the cube.
_COIL_LEVELLING_M, _MAGNETIC_LEVELLING_M = (10.0, 3.0), (20.0, 10.0)
_WILDEST_NT = 25_000.0  # A magnetometer that reads further from its median has lost its signal.
_LEAST_SEPARATION_M, _WIDE_LINES_M = 0.2, 1.2


def place(tracks: Tracks, notes: list[str]) -> Tracks:
    if (unplaced := np.isnan(tracks.places_m.sum(axis=1))).any():
        notes.append(f"Left out {unplaced.sum()} of the readings, which have no place")
    if (~unplaced).sum() < 2:
        raise InputError("fewer than two readings have a place", "bad_file")
    tracks = split_at_jumps(tracks.only(~unplaced))
    apart = f", {tracks.spacing_m:.2f} m apart" if tracks.spacing_m else ""
    notes.append(f"Lines: {len(tracks.spans)}{apart}, with a reading every {tracks.step_m:.2f} m")
    if tracks.spacing_m > _WIDE_LINES_M:
        notes.append(f"{WARNING}Those lines are far apart. If X and Y are in feet, give --xy-unit ft")
    return tracks


def drop_bad_readings(tracks: Tracks, notes: list[str], *, magnetic: bool) -> Tracks:
    tracks = tracks.without(np.asarray(is_placeholder(tracks.values).any(axis=1)))
    if magnetic and not tracks.lost.all():
        tracks = tracks.without(np.abs(tracks.values[:, 0] - np.nanmedian(tracks.values)) > _WILDEST_NT)
    missing, tracks = tracks.lost.sum(), tracks.without(made_up(tracks.values))
    if tracks.lost.all():
        raise InputError("every reading is missing, stuck or filled in", "bad_file")
    notes.append(
        f"Dropouts: left out {missing} missing readings, and {tracks.lost.sum() - missing} stuck or filled in"
    )
    return tracks


def drop_spikes(tracks: Tracks, height_m: float, least: float | None, notes: list[str]) -> Tracks:
    if least == 0:
        notes.append("Spikes: not sought")
        return tracks
    spikes = find_spikes(tracks, height_m, least := least or _LEAST_SPIKE)
    notes.append(f"Spikes: left out {spikes.sum()}, each over {least:g} times the noise")
    return tracks.without(spikes)


def remove_heading_error(tracks: Tracks, given_nt: Array | None, notes: list[str]) -> Tracks:
    if (error_nt := estimate_heading_error_nt(tracks) if given_nt is None else given_nt) is None:
        notes.append("Heading error: not estimated, since no lines run in opposite directions")
        return tracks
    east_nt, north_nt = error_nt.round(1) + 0
    notes.append(f"Heading error: {east_nt:+} nT going east and {north_nt:+} going north, {_how(given_nt)}")
    return replace(tracks, values=tracks.values - (tracks.forward @ error_nt)[:, None])


def remove_diurnal_drift(tracks: Tracks, window_s: float | None, notes: list[str]) -> Tracks:
    if window_s == 0:
        notes.append("Diurnal drift: left as it is")
        return tracks
    drift_nt = diurnal_drift_nt(tracks, window_s := window_s or _DIURNAL_S)
    notes.append(
        f"Diurnal drift: took off a range of {np.ptp(drift_nt):.1f} nT, by medians over {window_s:g} s"
    )
    return replace(tracks, values=tracks.values - drift_nt[:, None])


def level(tracks: Tracks, window_m: float | None, notes: list[str], *, magnetic: bool) -> Tracks:
    usual_m, shortest_m = _MAGNETIC_LEVELLING_M if magnetic else _COIL_LEVELLING_M
    if window_m == 0:
        notes.append("Level: left as it is")
        return tracks
    if window_m is None and all(
        span.stop - span.start < tracks.readings_in(shortest_m) for span in tracks.spans
    ):
        notes.append(f"Level: left as it is, since no line is {shortest_m:g} m long")
        return tracks
    levels = baseline(tracks, window_m := window_m or usual_m, shortest_m, one_sided=not magnetic)
    taken = f"{levels[:, 0].min():.1f} to {levels[:, 0].max():.1f} {'nT' if magnetic else 'mV'}"
    notes.append(f"Level: took off {taken}, following each line over {window_m:g} m")
    return replace(tracks, values=tracks.values - levels)


def remove_lag(
    tracks: Tracks, coils: Sensor | None, height_m: float, given_m: float | None, notes: list[str]
) -> Tracks:
    """`coils` is None for a magnetometer."""
    if (lag_m := estimate_lag_m(tracks) if given_m is None else given_m) is None:
        notes.append("Lag: not estimated, since too few anomalies were passed both ways; --lag sets it")
        return tracks
    if given_m is None and coils and is_single_coil(coils):
        lag_m += lag_left_m(without_lag(tracks, lag_m), coils, height_m)
    notes.append(f"Lag: {round(lag_m, 2) + 0:.2f} m, {_how(given_m)}")
    return without_lag(tracks, lag_m) if lag_m else tracks


def stack(
    sensors: Sequence[Tracks], names: Sequence[str], given_m: float | None, notes: list[str]
) -> tuple[Tracks, ...]:
    """A gradiometer's two sensors, the lower first. `given_m` is how far the first rides above the second."""
    if len(sensors) == 1:
        return tuple(sensors)
    rise_m = estimate_separation_m(sensors[1], sensors[0]) if given_m is None else given_m
    if abs(rise_m) < _LEAST_SEPARATION_M:
        cause = f"Neither sensor rides above the other, {_how(given_m)}, so only {names[0]} is used"
        notes.append(f"{WARNING}{cause}. Export sensors that ride side by side as lines of their own")
        return (sensors[0],)
    upper, lower = (0, 1) if rise_m > 0 else (1, 0)
    notes.append(
        f"Separation: {names[upper]} rides {abs(rise_m):.2f} m above {names[lower]}, {_how(given_m)}"
    )
    return sensors[lower], replace(sensors[upper], rise_m=abs(rise_m))


def _how(given: object) -> str:
    return "as estimated" if given is None else "as given"
