"""The `.stn` text of a Geometrics G-858 magnetometer, from a survey that was positioned by marks.

The first number of a row is its type. A reading (0) has each sensor's total field in nT, the time, the date
and a status. A mark (3) has x, y, the time, the date, a count of readings, the line, its number and a code.
The instrument writes the newest row first.
"""

import functools
import re
from pathlib import Path

import numpy as np

from fieldproc.formats.lines.clock import midnight_s
from fieldproc.formats.lines.line_data import LineData
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.errors import InputError

_NUMBER = r"[-+]?\d+(?:\.\d*)?"
_WHEN = r"(\d\d?):(\d\d):(\d\d(?:\.\d*)?)\s+(\d\d?/\d\d?/\d\d(?:\d\d)?)"
_READING = re.compile(rf"\s*0\s+(\S+)\s+(?:(\S+)\s+)?{_WHEN}(?!\S)")
_MARK = re.compile(rf"\s*3\s+({_NUMBER})\s+({_NUMBER})\s+{_WHEN}\s+\d+\s+(-?\d+)\s")
_PAUSE = 5.0  # Times the usual interval between readings.


def is_stn(text: str) -> bool:
    """Whether rows of readings are among the first of a file's text."""
    return any(_READING.match(row) for row in text[:20_000].split("\n"))


def parse_stn(text: str, path: Path) -> LineData:
    """A reading's place follows from its time, between the marks of its line."""
    readings, marks, damaged = [], [], []
    for number, row in enumerate(text.split("\n"), 1):
        try:
            if found := _READING.match(row):
                readings.append((_seconds(*found.groups()[2:]), _field_nt(found[1]), _field_nt(found[2])))
            elif found := _MARK.match(row):
                marks.append((_seconds(*found.groups()[2:6]), *map(float, found.group(1, 2, 7))))
            elif row.split()[:1] == ["3"]:
                raise InputError(f"{path}, line {number}: the mark is damaged; mend or delete it", "bad_file")
            elif row.split()[:1] == ["0"]:
                damaged.append(number)
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{path}, line {number}: the date is not month/day/year", "bad_file") from None
    if len(marks) < 2 or len(readings) < 2:
        cause = "has too few marks to place its readings; export a GPS survey from MagMap as XYZ"
        raise InputError(f"{path} {cause}", "bad_file")

    read, marked = (np.array(sorted(rows, key=lambda row: row[0])) for rows in (readings, marks))
    places_m, lines = _between_marks(read[:, 0], marked)
    # With one sensor connected, the other's column is all zeros.
    sensors = [at for at in (1, 2) if np.nan_to_num(read[:, at]).any()] or [1]
    names, lines = np.unique(lines, return_inverse=True)
    notes = [f"Left out {len(damaged)} damaged rows, the first on line {damaged[0]}"] if damaged else []
    return LineData(
        channels=tuple(f"sensor {at}" for at in sensors),
        total_field=True,
        places_m=places_m,
        values=read[:, sensors],
        times_s=read[:, 0],
        lines=lines,
        line_names=tuple(map(str, names)),
        notes=tuple(notes),
    )


def _between_marks(times_s: Array, marks: Array) -> tuple[Array, Indices]:
    """Places, (reading, 2), and a count of the lines begun so far. marks: (mark, 4): time, x, y and line."""
    # Nobody walks on while the instrument is paused.
    moments_s = np.unique(np.r_[times_s, marks[:, 0]])
    steps_s = np.minimum(np.diff(moments_s), _PAUSE * np.median(np.diff(times_s)))
    walked_s, marked_s = (np.interp(t, moments_s, np.r_[0, steps_s.cumsum()]) for t in (times_s, marks[:, 0]))
    places_m = np.column_stack([np.interp(walked_s, marked_s, marks[:, axis]) for axis in (1, 2)])

    lines = np.r_[0, np.cumsum(np.diff(marks[:, 3]) != 0)]
    before = np.searchsorted(marks[:, 0], times_s, side="right") - 1
    after = np.searchsorted(marks[:, 0], times_s)
    placed = (before >= 0) & (after < len(marks))
    placed[placed] = lines[before[placed]] == lines[after[placed]]
    places_m[~placed] = np.nan
    return places_m, lines[before.clip(0)]


def _field_nt(cell: str | None) -> float:
    return float(cell) if cell and re.fullmatch(_NUMBER, cell) else np.nan


def _seconds(hours: str, minutes: str, seconds: str, date: str) -> float:
    return _midnight_s(date) + 3600 * int(hours) + 60 * int(minutes) + float(seconds)


@functools.lru_cache(maxsize=64)
def _midnight_s(date: str) -> float:
    return midnight_s(date, month_first=True)
