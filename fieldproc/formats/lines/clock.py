"""When each reading was taken, from a logger's columns of time and date."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from fieldproc.model.arrays import Array

DAY_S = 86400.0
_CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s*([ap]m)?", re.IGNORECASE)
_DATE = re.compile(r"(?<![\d:.])(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)(?![\d:])")
_EPOCH = datetime.date(1970, 1, 1)


def seconds_in(cell: str) -> float:
    """From a time of day, or a count of seconds. NaN if it is neither."""
    if found := _CLOCK.search(cell):
        hours = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
        return 3600 * hours + 60 * int(found[2]) + float(found[3].replace(",", "."))
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def date_in(cell: str) -> str:
    """The part of a cell that is a date in figures, if any is."""
    return found[0] if (found := _DATE.search(cell)) else ""


def midnights_s(dates: Sequence[str]) -> Array | None:
    """(date,): the Unix time at which each of a file's dates began in UTC; NaN for an empty one.

    None if they can't all be read in one order of day and month, or could be in both.
    """
    readings = []
    for month_first in (True, False):
        try:
            readings.append([midnight_s(date, month_first=month_first) if date else np.nan for date in dates])
        except ValueError:
            continue
    agreed = readings and np.array_equal(readings[0], readings[-1], equal_nan=True)
    return np.array(readings[0]) if agreed else None


def midnight_s(date: str, *, month_first: bool) -> float:
    """Raises ValueError. A year of four figures may come first, and then the month follows it."""
    first, second, third = map(int, re.split(r"[-/.]", date))
    if first > 99:
        year, month, day = first, second, third
    else:
        year = third if third > 99 else 1980 + (third - 80) % 100
        month, day = (first, second) if month_first else (second, first)
    if not 1980 <= year < 2200:
        raise ValueError(date)
    return DAY_S * (datetime.date(year, month, day) - _EPOCH).days
