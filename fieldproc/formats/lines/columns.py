"""Which columns of a table of line data hold the place, the time and the readings, and in which units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fieldproc.formats.tables.headings import Heading, Headings, UnclearHeadingError, key
from fieldproc.formats.tables.units import unit_key

MILLIVOLTS = {"mv": 1.0, "v": 1e3, "uv": 1e-3, "\u03bcv": 1e-3}
NANOTESLA = {"nt": 1.0, "gamma": 1.0, "gammas": 1.0, "pt": 1e-3, "ut": 1e3, "\u03bct": 1e3}

# Ch1, CH_1, Ch[0], Gate 1, Geonics' STD-4-1 and STD-D-1, and any of them with a suffix such as _lev.
_GATE = re.compile(r"(?:ch|chan|channel|gate|g|(?:std|hh|hs|hp)[4d])(\d{1,4})([a-z]*)")
_TOP_COIL = re.compile(r"(?:std|hh|hs|hp)dt|cht|top(?:coil)?")
# The first name that a file has wins. A pair is a gradiometer's two sensors.
_TOTAL_FIELDS = (
    *(("toprdg", "bottomrdg"), ("topreading", "bottomreading"), ("magtop", "magbottom"), ("top", "bottom")),
    *((f"{name}1", f"{name}2") for name in ("reading", "mag", "tmi", "tf", "sensor", "field")),
    *((name,) for name in ("tmi", "totalfield", "totalmag", "tf", "mag", "field", "nt", "reading")),
    *((name,) for name in ("reading1", "mag1", "tmi1", "bottomrdg", "toprdg")),
)
_GRID, _DEGREES = ("easting_m", "northing_m"), ("longitude", "latitude")
_LINES = ("line", "lineno", "linenumber", "lineid", "linename", "transect", "track", "profile")
_TIMES = ("time", "times", "timesec", "gpstime", "utc", "utctime", "timeutc", "timestamp", "datetime")
_DATES = ("date", "gpsdate", "utcdate", "dateutc")
_UNIT = re.compile(r"(.+?)(?:\s*[(\[]\s*([^\W\d]\S*)\s*[)\]]|[_ ]([^\W\d_]+))")


class Channel(NamedTuple):
    """A column of readings. `unit` is a key of `MILLIVOLTS` or `NANOTESLA`, or empty."""

    place: int
    name: str
    unit: str


class Columns(NamedTuple):
    """`top_coil` names a column that was passed over, since it is an EM61's upper coil and no gate."""

    easting: Heading
    northing: Heading
    in_degrees: bool
    channels: tuple[Channel, ...]
    total_field: bool
    line: int | None
    time: int | None
    date: int | None
    top_coil: str | None


def place_columns(header: Sequence[str]) -> tuple[str, str] | None:
    """Our names for the header's columns of place: those of a grid, or else of degrees."""
    headings = Headings(header)
    return next(
        (pair for pair in (_GRID, _DEGREES) if len(header) > 2 and all(map(headings.has, pair))), None
    )


def find_columns(header: Sequence[str], chosen: Sequence[str], total_field: bool | None) -> Columns:
    """Raises UnclearHeadingError. `chosen` names the readings; `total_field` is None if it isn't known."""
    headings, every = Headings(header), [_channel(place, heading) for place, heading in enumerate(header)]
    places = place_columns(header) or _GRID
    easting, northing = map(headings.find, places)
    assert easting
    assert northing
    by_name = {key(each.name): each for each in reversed(every)}
    listed = ", ".join(header[:40])[:400]
    if chosen:
        named = by_name | {key(header[each.place]): each for each in every}
        if lacking := [name for name in chosen if key(name) not in named]:
            raise UnclearHeadingError(f"there is no column {lacking[0]!r}; there are {listed}")
        channels = tuple(named[key(name)] for name in chosen)
        if total_field is None:
            total_field = channels[0].unit in NANOTESLA or channels[0] in _total_fields(by_name)
    else:
        gates = () if total_field else _gates(every)
        channels = gates or (() if total_field is False else _total_fields(by_name))
        total_field = not gates
    if not channels:
        raise UnclearHeadingError(f"say with --channels which columns hold the readings; there are {listed}")
    for each in channels:
        if each.unit and each.unit not in (NANOTESLA if total_field else MILLIVOLTS):
            wanted = "a magnetic field" if total_field else "a voltage"
            raise UnclearHeadingError(
                f"the unit of the column {header[each.place]!r} is not that of {wanted}"
            )
    line, time, date = (
        next((by_name[n].place for n in known if n in by_name), None)
        for known in (_LINES, _TIMES, _DATES + _TIMES)
    )
    tops = (each.name for each in every if _TOP_COIL.fullmatch(key(each.name)) and each not in channels)
    return Columns(
        easting,
        northing,
        places == _DEGREES,
        channels,
        total_field,
        line,
        time,
        date,
        None if total_field else next(tops, None),
    )


def _channel(place: int, heading: str) -> Channel:
    """Anything in brackets is taken for a unit, but a last word only if it is a known one."""
    if found := _UNIT.fullmatch(heading):
        unit = unit_key(found[2] or found[3])
        if found[2] or unit in MILLIVOLTS or unit in NANOTESLA:
            return Channel(place, found[1], unit)
    return Channel(place, heading, "")


def _gates(every: Sequence[Channel]) -> tuple[Channel, ...]:
    """In the order of their numbers. Where there are several sets, the one with no suffix."""
    sets: dict[str, dict[int, Channel]] = {}
    for each in every:
        if found := _GATE.fullmatch(key(each.name)):
            twin = sets.setdefault(found[2], {}).setdefault(int(found[1]), each)
            if twin is not each:
                raise UnclearHeadingError(f"{twin.name} and {each.name} seem to be one gate; give --channels")
    if len(sets) > 1 and "" not in sets:
        raise UnclearHeadingError("there are several sets of gates; say with --channels which to read")
    gates = sets.get("") or next(iter(sets.values()), {})
    return tuple(gates[number] for number in sorted(gates))


def _total_fields(by_name: dict[str, Channel]) -> tuple[Channel, ...]:
    names = next((names for names in _TOTAL_FIELDS if all(name in by_name for name in names)), ())
    return tuple(by_name[name] for name in names)
