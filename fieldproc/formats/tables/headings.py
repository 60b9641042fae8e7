"""The one reader of headings: which column holds what, and in which unit."""

import functools
import re
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from fieldproc.formats.tables.units import DEGREES, METRES, MILLISECONDS, Units, unit_key

Aliases = Mapping[str, Sequence[str]]


@functools.lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without case, spaces or punctuation: `Time (ms)` and `time_ms` are one column."""
    return re.sub(r"[\W_]+", "", name.casefold())


class Column(NamedTuple):
    """What is known of a column in any table.

    names: those that it goes by, as `key` folds them, the likeliest first.
    signs: a word that begins with one of these makes a heading look like this column's.
    needs_unit: no unit is usual enough to be assumed.
    """

    names: str = ""
    units: Units = MappingProxyType({})
    signs: tuple[str, ...] = ()
    needs_unit: bool = False


_USUAL = {
    "flag": Column(
        "flagid flagname flagno flagnumber targetid anomalyid targetname anomalyname targetno targetnumber "
        "anomalyno anomalynumber tgtid anomid target anomaly"
    ),
    "easting_m": Column("easting eastings eastin east rechtswert x e westing", METRES, ("east",)),
    "northing_m": Column("northing northings northin northi north hochwert y n southing", METRES, ("north",)),
    "longitude": Column("lon long lng", DEGREES, ("longit",)),
    "latitude": Column("lat", DEGREES, ("latit",)),
    "depth_m": Column("depth dpth", METRES, ("depth", "dpth", "deep")),
    "diameter_m": Column("diameter diam dia calibre caliber", METRES, ("diam", "calibe"), needs_unit=True),
    "length_m": Column("length len", METRES, ("length",), needs_unit=True),
    "x_m": Column("x", METRES),
    "y_m": Column("y", METRES),
    "time_ms": Column("time gatetime t", MILLISECONDS, needs_unit=True),
    **dict.fromkeys(("l1", "l2", "l3"), Column(units={"m3s": 1})),
}
# Words that leave a measurement's meaning as it is: `POINT_X`, `Easting (UTM 13N)`, `Actual depth bgs`.
_IDLE = re.compile(
    r"point|pt|utm|grid|map|local|site|gps|rtk|coord(inate)?s?|pos(ition)?|loc(ation)?|state|plane|sp|spcs"
    r"|(wgs|nad|etrs|osgb|gda|epsg|zone|utm|mga)\d*[a-z]?|\d+[ns]?|bng|true|actual|measured|found|recovered"
    r"|surveyed|final|target|anomaly|flag|item|seed|burial|buried|bgs|below|ground|surface|to|of|in"
    r"|cent(er|re)|mass|outer|decimal"
)
# Words that make it another quantity, which no table needs.
_OTHER = re.compile(r"pred\w*|est(imated)?|model\w*|required|clearance|offset|error|sigma|units?|uom")
_WORDS = re.compile(r"[^\W_]+|[\"'\u00b0](?=[)\]]?$)")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=UTM)(?=[XYEN]$)|(?<=^[XYEN])(?=UTM|[A-Z][a-z])")
_LONGEST = 120


class Heading(NamedTuple):
    """Where a column is. `unit` is a key of its units, or empty if the table states none."""

    place: int
    unit: str = ""


class UnclearHeadingError(ValueError):
    """The text says which heading, and why."""


def units_of(column: str) -> Units:
    return _USUAL.get(column, Column()).units


def bare_name(column: str) -> str:
    """A column's name without its unit."""
    return re.sub(r"_ms?$", "", column)


class Headings:
    """A table's header. Columns are asked for by our own names, such as `depth_m`.

    aliases: more names for a column in this kind of table, tried after the usual ones.
    named: the heading that the user gave for a column, perhaps with `:unit`; empty if there is none.
    below: the row under the header, if it holds units.
    """

    def __init__(
        self,
        header: Sequence[str],
        aliases: Aliases | None = None,
        named: Mapping[str, str] | None = None,
        below: Sequence[str] = (),
    ) -> None:
        self.header, self.below, self._aliases, self._named = header, below, aliases or {}, named or {}
        self._found: dict[str, Heading | None] = {}

    def is_row_of_units(self, cells: Sequence[str]) -> bool:
        """Whether a row holds no number, and a unit under the heading of a measurement."""
        return not any(re.fullmatch(r"[-+\d.,\s]*\d", cell) for cell in cells) and any(
            found.place < len(cells) and unit_key(cells[found.place]) in known.units
            for column, known in _USUAL.items()
            for _, found in self._candidates(column)
        )

    def find(self, column: str) -> Heading | None:
        """Raises UnclearHeadingError if two headings suit the column, or its unit can't be told."""
        if column not in self._found:
            self._found[column] = self._find(column)
        return self._found[column]

    def has(self, column: str) -> bool:
        return bool(self._candidates(column))

    def lookalike(self, column: str) -> str | None:
        """A heading that seems to be that of a column which was not found."""
        if bare_name(column) in self._named:
            return None
        signs = _USUAL.get(column, Column()).signs
        for heading in self.header:
            words = _words(heading)
            if any(word.startswith(signs) for word in words) and not any(map(_OTHER.fullmatch, words)):
                return heading
        return None

    def unit_column(self, column: str) -> int | None:
        """The place of a column that gives this one's unit row by row, as `Depth units` does."""
        keys, stem = [key(heading) for heading in self.header], key(bare_name(column))
        names = (stem + ending for ending in ("unit", "units", "uom"))
        return next((keys.index(name) for name in names if name in keys), None)

    def _find(self, column: str) -> Heading | None:
        if not (candidates := self._candidates(column)):
            return None
        (rank, found), *others = sorted(candidates)
        if others and others[0][0] == rank:
            both = " and ".join(repr(self.header[each.place]) for each in (found, others[0][1]))
            raise UnclearHeadingError(f"there is more than one {column} column: {both}")
        known, title = _USUAL.get(column, Column()), self.header[found.place]
        below = unit_key(self.below[found.place]) if known.units and found.place < len(self.below) else ""
        stated = [unit for unit in (found.unit, below) if unit]
        if odd := [unit for unit in stated if unit not in known.units]:
            raise UnclearHeadingError(f"the unit {odd[0]!r} of the column {title!r} is not understood")
        if len({known.units[unit] for unit in stated}) > 1:
            raise UnclearHeadingError(f"the column {title!r} has another unit, {below}, in the row below")
        if known.needs_unit and not stated and self.unit_column(column) is None:
            raise UnclearHeadingError(f"the column {title!r} states no unit")
        return Heading(found.place, next(iter(stated), ""))

    def _candidates(self, column: str) -> list[tuple[tuple[float, ...], Heading]]:
        """Each heading that suits, after its rank: by name, then the plainest, then one in our own unit."""
        known = _USUAL.get(column, Column())
        if (given := self._named.get(bare_name(column))) is not None:
            return self._as_named(given, known.units)
        names = [key(bare_name(column)), *known.names.split(), *map(key, self._aliases.get(column, ()))]
        candidates: list[tuple[tuple[float, ...], Heading]] = []
        for place, heading in enumerate(self.header):
            if key(heading) == key(column):
                candidates.append(
                    ((-1,), Heading(place, column[len(bare_name(column)) + 1 :] * bool(known.units)))
                )
            elif known.units and (read := _measurement(heading, names, known.units)):
                name, idle, unit = read
                candidates.append(
                    ((names.index(name), idle, known.units.get(unit) != 1), Heading(place, unit))
                )
            elif key(heading) in names:
                candidates.append(((names.index(key(heading)), 0, 1), Heading(place)))
        return candidates

    def _as_named(self, given: str, units: Units) -> list[tuple[tuple[float, ...], Heading]]:
        title, _, unit = given.rpartition(":") if units and ":" in given else (given, "", "")
        return [
            ((0,), Heading(place, unit_key(unit) or _without_unit(_words(heading), units)[1]))
            for place, heading in enumerate(self.header)
            if title and key(heading) == key(title)
        ]


@functools.lru_cache(maxsize=4096)
def _words(heading: str) -> tuple[str, ...]:
    return tuple(map(unit_key, _WORDS.findall(_HUMP.sub(" ", heading)))) if len(heading) <= _LONGEST else ()


def _without_unit(words: Sequence[str], units: Units) -> tuple[list[str], str]:
    """Take out the longest run of words that spells a unit. `in` is inches only where no other unit is."""
    runs = [(start, start + size) for size in (4, 3, 2, 1) for start in range(1, len(words) - size + 1)]
    spelt = [(start, end) for start, end in runs if "".join(words[start:end]) in units]
    for start, end in sorted(spelt, key=lambda run: words[run[0]] == "in"):
        return [*words[:start], *words[end:]], "".join(words[start:end])
    return [*words], ""


def _measurement(heading: str, names: Collection[str], units: Units) -> tuple[str, int, str] | None:
    """The name in a heading, how many idle words go with it, and its unit."""
    words, unit = _without_unit(_words(heading), units)
    telling = [word for word in words if not _IDLE.fullmatch(word)]
    if "".join(telling) in names:
        return "".join(telling), len(words) - len(telling), unit
    # Capitals hide where one word ends: `DEPTHCM`, `UTMX`. A single letter is too easily found by chance.
    whole = key(heading)
    for name in names if len(words) == 1 and not unit else ():
        unit = whole.removeprefix(name)
        if unit != whole and unit in units and unit != "s" and (name[1:] or name in "xy"):
            return name, 0, unit
        if whole in (f"utm{name}", f"{name}utm", f"point{name}", f"true{name}", f"{name}coord"):
            return name, 1, ""
    return None
