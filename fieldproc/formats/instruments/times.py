"""When a shot was taken, however the file spells it."""

import contextlib
import re
from collections.abc import Callable
from datetime import datetime, timedelta, timezone, tzinfo

from dateutil import parser

from fieldproc.formats.instruments.facts import SECONDS, Fact
from fieldproc.formats.instruments.profile import Defaults
from fieldproc.model.errors import InputError

_UNIX_SECONDS = (3e8, 2**35)  # From 1979: anything smaller is a count of something else.
_FILLINGS = (datetime(2001, 1, 1), datetime(2002, 3, 2))
_YEAR_FIRST = re.compile(r"\d{4}\D|\d{8}")


def acquired(fact: Fact, defaults: Defaults, note: Callable[[str], None]) -> float:
    """Unix seconds, from those or from a date and time."""
    with contextlib.suppress(InputError):
        if _UNIX_SECONDS[0] < (seconds := fact.number(SECONDS)) < _UNIX_SECONDS[1]:
            return seconds
    moment = _moment(fact, defaults.day_first)
    if moment.tzinfo is None:
        if defaults.utc_offset_h is None:
            note(f"{fact.name} names no time zone, so it is taken as UTC; set [defaults] utc_offset_h")
        moment = moment.replace(tzinfo=timezone(timedelta(hours=defaults.utc_offset_h or 0)))
    return moment.timestamp()


def _moment(fact: Fact, day_first: bool | None) -> datetime:
    text = " ".join(fact.parts)
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(text)
    orders = [False] if _YEAR_FIRST.match(text) else [True, False] if day_first is None else [day_first]
    try:
        # The parser fills in what is missing, which two different fillings show up.
        moments: list[set[datetime]] = [
            {parser.parse(text, default=fill, dayfirst=order, tzinfos=_zone) for fill in _FILLINGS}
            for order in orders
        ]
    except (ValueError, ArithmeticError):
        moments = []
    if not moments or len(moments[0]) > 1:
        raise fact.refusal("which is not a date and time such as 2026-06-01T08:00:00Z, or Unix seconds")
    if moments[0] != moments[-1]:
        raise fact.refusal(
            "which may have the day or the month first; set [defaults] day_first in the profile"
        )
    return moments[0].pop()


def _zone(name: str | None, offset_s: int | None) -> tzinfo | None:
    if offset_s is None and name:
        raise ValueError(name)  # An abbreviation such as CST names several zones.
    return None if offset_s is None else timezone(timedelta(seconds=offset_s))
