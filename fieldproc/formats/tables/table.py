"""A table: rows under a header, whose columns are read as text or as numbers in a known unit."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fieldproc.formats.tables.headings import (
    UNIT_HEADINGS,
    Aliases,
    Heading,
    Headings,
    UnclearHeadingError,
    bare_name,
    needs_unit,
    units_of,
)
from fieldproc.formats.tables.numbers import VAST, decimal_marks, is_ambiguous, parse_number
from fieldproc.formats.tables.sources.sheet import Geometry, Row
from fieldproc.formats.tables.table_name import TableName
from fieldproc.formats.tables.units import Units, unit_key
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "<null>", "none", "*", "-"}
_NUMBER_AND_UNIT = re.compile(r"(.{0,40}\d)\s*(\D{1,20})")


@dataclass(frozen=True)
class Table:
    """The rows under a header. `columns` maps each heading's `key` to its places.

    above: the lines before the header. name: as the user gave it, if more may be told after a `#`.
    """

    path: Path
    delimiter: str
    header: Sequence[str]
    columns: Mapping[str, Sequence[int]]
    rows: Sequence[Row]
    above: Sequence[Row] = ()
    aliases: Aliases = field(default_factory=dict)
    name: TableName | None = None
    row_of_units: Sequence[str] = ()
    geometry: Geometry | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def told(self) -> Mapping[str, str]:
        return self.name.told if self.name else {}

    @functools.cached_property
    def headings(self) -> Headings:
        return Headings(self.header, self.aliases, self.told, self.row_of_units, self._is_empty)

    def has(self, column: str) -> bool:
        return self.headings.has(column)

    def heading(self, column: str) -> Heading | None:
        """None if the table lacks the column. One that it only seems to have is never passed over."""
        try:
            found = self.headings.find(column)
        except UnclearHeadingError as error:
            raise self.unclear(column, str(error)) from None
        if like := self.headings.lookalike(column):
            raise self.unclear(column, f"the column {like!r} looks like {column}, but is not understood")
        if found is None and (given := self.told.get(bare_name(column))):
            raise InputError(f"{self.path} has no column {given!r}; it has {listed(self.header)}", "bad_file")
        return found

    def unclear(self, column: str, cause: str) -> InputError:
        """The error to raise about a heading, with the ways to settle it."""
        name, unit = bare_name(column), ":UNIT" * bool(units_of(column))
        outright = f", or give the file as {self.telling(f'{name}=HEADING{unit}')} (`{name}=` for none)"
        remedy = f"Head one column {column}{outright if self.name else ''}"
        return InputError(f"{self.path}: {cause}. {remedy}", "bad_file")

    def telling(self, what: str) -> str:
        """The file's name with `what` added, for a message."""
        return TableName(self.path).telling(what)

    def where(self, row: int) -> str:
        return f"{self.path}, {'feature' if self.geometry else 'line'} {self.rows[row].line}"

    def refusal(self, row: int, cause: str) -> InputError:
        """The error to raise about one of the rows, naming its file and line."""
        return InputError(f"{self.where(row)}: {cause}", "bad_file")

    def cells(self, place: int) -> list[str]:
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def texts(self, column: str) -> list[str]:
        """One column's cells; all empty if the file lacks it."""
        found = self.heading(column)
        return self.cells(found.place) if found else [""] * len(self)

    def unit(self, column: str) -> str:
        """The unit that a column's heading states, or the row below it. Empty if neither does."""
        found = self.heading(column)
        return found.unit if found else ""

    def states_unit(self, column: str) -> bool:
        """Whether the table gives a column's unit in any way."""
        cells = (cell for cell in self.texts(column) if cell.casefold() not in _MISSING)
        in_cells = map(_NUMBER_AND_UNIT.fullmatch, cells)
        return bool(self.unit(column)) or self._unit_column(column) is not None or all(in_cells)

    def numbers(self, column: str, *, optional: bool = False, units: Units | None = None) -> Array:
        """One column's finite numbers, in the unit that ends its name, whichever the table uses.

        optional: an empty or missing cell is NaN.
        units: in place of the column's usual ones. The key "" is for numbers whose unit is not stated.
        """
        units = {"": 1.0, **(units_of(column) if units is None else units)}
        cells, unit = self.texts(column), self.unit(column)
        found = self.heading(column)
        if found and needs_unit(column) and not self.states_unit(column):
            raise self.unclear(column, f"the column {self.header[found.place]!r} states no unit")
        below = "".join(self.row_of_units[found.place : found.place + 1]) if found else ""
        if len(units) == 1 and unit_key(below):
            raise InputError(f"{self.path}: the unit {below!r} of {column} is not understood", "bad_file")
        by_row = self._unit_column(column) if len(units) > 1 else None
        if self.delimiter == "," and by_row is None and (plain := _plain_numbers(cells)) is not None:
            return plain * units[unit]
        stated = self.cells(by_row) if by_row is not None else [""] * len(cells)
        for row, cell in enumerate(cells):
            if len(units) > 1 and (both := _NUMBER_AND_UNIT.fullmatch(cell)) and unit_key(both[2]) in units:
                cells[row], stated[row] = (both[1], both[2]) if unit_key(both[2]) else (cell, stated[row])
        values = self._parsed(column, cells, optional)
        for row, own in enumerate(stated):
            if (size := units.get(unit_key(own) or unit)) is None and not math.isnan(values[row]):
                raise self.refusal(row, f"the unit {own[:40]!r} of {column} is not understood")
            values[row] *= size or 1
        return values

    def decimal_mark(self, cells: Sequence[str]) -> str | None:
        """What the column shows, or else what the rest of the file shows; None if they leave it open."""
        marks = decimal_marks(cells) or self._marks_anywhere
        if len(marks) == 1:
            return next(iter(marks))
        return "." if self.delimiter == "," and not any("," in cell for cell in cells) else None

    @functools.cached_property
    def _marks_anywhere(self) -> set[str]:
        return decimal_marks(cell for _, cells in self.rows for cell in cells)

    def _is_empty(self, place: int) -> bool:
        return not any(self.cells(place))

    def _unit_column(self, column: str) -> int | None:
        """One that is headed only `Units` serves what stands just before it, if it holds their units."""
        if (own := self.headings.unit_column(column)) is not None:
            return own
        last = self.headings.suiting("northing_m" if column == "easting_m" else column)
        for place in (place for name in UNIT_HEADINGS for place in self.columns.get(name, ())):
            stated = set(map(unit_key, self.cells(place))) - {""}
            if place - 1 in last and stated and stated <= units_of(column).keys():
                return place
        return None

    def _parsed(self, column: str, cells: Sequence[str], optional: bool) -> Array:
        mark = self.decimal_mark(cells) if any(map(is_ambiguous, cells)) else "."
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            if mark is None and is_ambiguous(cell):
                raise self.refusal(
                    row,
                    f"{column} is {cell}, which may be a decimal or thousands; "
                    "save the file with commas between columns and points for decimals",
                )
            value = parse_number(cell, mark or ".")
            if value is None and optional and cell.casefold() in _MISSING:
                value = math.nan
            elif value is None or abs(value) >= VAST:
                raise self.refusal(row, f"{column} is {repr(cell[:40]) if cell else 'empty'}, not a number")
            values[row] = value
        return values


def _plain_numbers(cells: Sequence[str]) -> Array | None:
    """The fast way, for a column that a program wrote."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    return values if (np.abs(values) < VAST).all() and "_" not in "".join(cells) else None


def listed(names: Sequence[str]) -> str:
    """Some of a file's names, for a message."""
    return ", ".join(filter(None, names[:40]))[:400]
