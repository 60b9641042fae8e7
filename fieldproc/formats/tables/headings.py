"""The one reader of headings: which column holds what, and in which unit."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from fieldproc.formats.tables.heading_words import USUAL, Column, measurement, precedence, shows, without_unit
from fieldproc.formats.tables.heading_words import key as key
from fieldproc.formats.tables.units import Units, unit_key

Aliases = Mapping[str, Sequence[str]]

UNIT_HEADINGS = ("unit", "units", "uom")


class Heading(NamedTuple):
    """Where a column is. `unit` is a key of its units, or empty if the table states none."""

    place: int
    unit: str = ""


class UnclearHeadingError(ValueError):
    """The text says which heading, and why."""


def units_of(column: str) -> Units:
    return USUAL.get(column, Column()).units


def needs_unit(column: str) -> bool:
    return USUAL.get(column, Column()).needs_unit


def bare_name(column: str) -> str:
    """A column's name without its unit."""
    return re.sub(r"_ms?$", "", column)


class Headings:
    """A table's header. Columns are asked for by our own names, such as `depth_m`.

    aliases: more names for a column in this kind of table, tried after the usual ones.
    named: the heading that the user gave for a column, perhaps with `:unit`; empty if there is none.
    below: the row under the header, if it holds units.
    is_empty: of a column's place. An empty column gives way to another that suits.
    """

    def __init__(
        self,
        header: Sequence[str],
        aliases: Aliases | None = None,
        named: Mapping[str, str] | None = None,
        below: Sequence[str] = (),
        is_empty: Callable[[int], bool] = lambda _: False,
    ) -> None:
        self.header, self.below, self._aliases, self._named = header, below, aliases or {}, named or {}
        self._is_empty = is_empty
        self._found: dict[str, Heading | None] = {}

    def is_row_of_units(self, cells: Sequence[str]) -> bool:
        """Whether a row holds only dashes, or no number and a unit under the heading of a measurement."""
        if not "".join(cells).strip("-"):
            return True
        return not any(re.fullmatch(r"[-+\d.,\s]*\d", cell) for cell in cells) and any(
            found.place < len(cells) and unit_key(cells[found.place]) in known.units
            for column, known in USUAL.items()
            for _, found in self._candidates(column)
        )

    def find(self, column: str) -> Heading | None:
        """Raises UnclearHeadingError if two headings suit the column, or its unit can't be told."""
        if column not in self._found:
            self._found[column] = self._find(column)
        return self._found[column]

    def has(self, column: str) -> bool:
        return bool(self._candidates(column))

    def suiting(self, column: str) -> list[int]:
        """The place of every heading that could be the column's, the best first."""
        return [found.place for _, found in sorted(self._candidates(column))]

    def lookalike(self, column: str) -> str | None:
        """A heading that is not understood, but is more like the column's than any that is."""
        if bare_name(column) in self._named:
            return None
        known, places = USUAL.get(column, Column()), self.suiting(column)
        # `Easting` settles it, and so does `Target`. `X` and `ID` might be anything.
        suiting = [self.header[place] for place in places]
        telling = {key(column), *(name for name in known.names.split() if len(name) > 1)}
        if any(shows(each, known.signs) or key(each) in telling for each in suiting):
            return None
        return next((heading for heading in self.header if shows(heading, known.signs)), None)

    def unit_column(self, column: str) -> int | None:
        """The place of a column that gives this one's unit row by row, as `Depth units` does."""
        keys, stem = [key(heading) for heading in self.header], key(bare_name(column))
        names = (stem + ending for ending in UNIT_HEADINGS)
        return next((keys.index(name) for name in names if name in keys), None)

    def _find(self, column: str) -> Heading | None:
        if not (candidates := self._candidates(column)):
            return None
        if len(candidates) > 1 and column in USUAL:
            candidates = [each for each in candidates if not self._is_empty(each[1].place)] or candidates
        (rank, found), *others = sorted(candidates)
        if others and others[0][0] == rank:
            both = " and ".join(repr(self.header[each.place]) for each in (found, others[0][1]))
            raise UnclearHeadingError(f"there is more than one {column} column: {both}")
        known, title = USUAL.get(column, Column()), self.header[found.place]
        below = unit_key(self.below[found.place]) if known.units and found.place < len(self.below) else ""
        stated = [unit for unit in (found.unit, below) if unit]
        if odd := [unit for unit in stated if unit not in known.units]:
            raise UnclearHeadingError(f"the unit {odd[0]!r} of the column {title!r} is not understood")
        if len({known.units[unit] for unit in stated}) > 1:
            raise UnclearHeadingError(f"the column {title!r} has another unit, {below}, in the row below")
        return Heading(found.place, next(iter(stated), ""))

    def _candidates(self, column: str) -> list[tuple[tuple[float, ...], Heading]]:
        """Each heading that suits, after its rank: by precedence, name, plainness, and our own unit."""
        known = USUAL.get(column, Column())
        if (given := self._named.get(bare_name(column))) is not None:
            return self._as_named(given, known.units)
        names = [key(bare_name(column)), *known.names.split(), *map(key, self._aliases.get(column, ()))]
        candidates: list[tuple[tuple[float, ...], Heading]] = []
        for place, heading in enumerate(self.header):
            if key(heading) == key(column):
                candidates.append(
                    ((0, -1), Heading(place, column[len(bare_name(column)) + 1 :] * bool(known.units)))
                )
            elif known.units and (read := measurement(heading, names, known.units)):
                name, idle, unit = read
                candidates.append(
                    (
                        (precedence(heading), names.index(name), idle, known.units.get(unit) != 1),
                        Heading(place, unit),
                    )
                )
            elif key(heading) in names:
                candidates.append(((0, names.index(key(heading)), 0, 1), Heading(place)))
        return candidates

    def _as_named(self, given: str, units: Units) -> list[tuple[tuple[float, ...], Heading]]:
        title, _, unit = given.rpartition(":") if units and ":" in given else (given, "", "")
        return [
            ((0,), Heading(place, unit_key(unit) or without_unit(heading, units)[1]))
            for place, heading in enumerate(self.header)
            if title and key(heading) == key(title)
        ]
