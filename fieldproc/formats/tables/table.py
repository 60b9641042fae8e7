"""A table: rows under a header, as people and spreadsheets really save them."""

import csv
import functools
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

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
from fieldproc.formats.tables.headings import key as key
from fieldproc.formats.tables.numbers import VAST, decimal_marks, is_ambiguous, parse_number
from fieldproc.formats.tables.table_name import TableName
from fieldproc.formats.tables.units import Units, unit_key
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError

DELIMITERS = ",;\t|"
MOST_LINES_ABOVE_HEADER = 200
MOST_CELLS = 6_000_000

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "<null>", "none", "*", "-"}
_NUMBER_AND_UNIT = re.compile(r"(.{1,40}\d)\s*(\D{1,20})")


class Row(NamedTuple):
    """A line's number in its file, and its trimmed cells."""

    line: int
    cells: list[str]


class Geometry(NamedTuple):
    """A map layer's own points, (feature, 2), and its coordinate system as PROJ spells it, if it has one."""

    points: Array
    system: str | None


class Sheet(NamedTuple):
    """Rows that may hold a table: a text file split one way, a worksheet, or a map layer.

    A layer's header is its line 0, and its features count from 1.
    """

    rows: Iterable[Row]
    delimiter: str = ","
    name: str = ""
    geometry: Geometry | None = None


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


def too_many_cells(path: Path) -> InputError:
    return InputError(f"{path} has more than the limit of {MOST_CELLS:,} cells", "too_large")


def listed(names: Sequence[str]) -> str:
    """Some of a file's names, for a message."""
    return ", ".join(filter(None, names[:40]))[:400]


def parse_table(
    text: str, path: Path, required: Sequence[str], aliases: Aliases | None = None, least_columns: int = 1
) -> Table:
    """The table in a text whose header has the `required` columns. `aliases` gives more names for them."""
    return find_table(text_sheets(text, path), path, required, aliases, least_columns)


def text_sheets(text: str, path: Path) -> list[Sheet]:
    return [Sheet(split_rows(text, path, delimiter), delimiter) for delimiter in DELIMITERS]


def find_table(
    sheets: Iterable[Sheet],
    given: TableName | Path,
    required: Sequence[str],
    aliases: Aliases | None = None,
    least_columns: int = 1,
) -> Table:
    """The table on the first sheet that has one. A line with under `least_columns` is no header.

    Titles above the header, blank rows, `#` comments and repeats of the header are passed over.
    """
    name, path = (given, given.path) if isinstance(given, TableName) else (None, given)
    nearest, told = (list(required), Row(0, [])), name.told if name else {}
    for sheet in sheets:
        rows, above = iter(sheet.rows), list[Row]()
        for row in itertools.islice(rows, 1 if sheet.geometry else MOST_LINES_ABOVE_HEADER):
            headings = Headings(row.cells if len(row.cells) >= least_columns else (), aliases, told)
            if not (missing := _missing(headings, required, sheet)):
                body = list(rows) if sheet.geometry else _body(rows, row, path)
                units = body.pop(0).cells if body and headings.is_row_of_units(body[0].cells) else []
                return Table(
                    *(path, sheet.delimiter, row.cells, by_key(row.cells), body, above),
                    *(aliases or {}, name, units, sheet.geometry),
                )
            if len(missing) < len(nearest[0]) or (sheet.geometry and not nearest[1].cells):
                nearest = missing, row
            above.append(row)
    missing, (line, header) = nearest
    lacking = f"the column{'s' * (len(missing) > 1)} {', '.join(missing)}"
    if not header:
        raise InputError(f"{path} has no header with {lacking}", "no_header")
    remedy = TableName(path).telling(",".join(f"{bare_name(column)}=HEADING" for column in missing))
    raise InputError(
        f"{path}{f', line {line}' * bool(line)}: the header lacks {lacking}. It has {listed(header)}"
        + f"; to name a column outright, give the file as {remedy}" * bool(name),
        "no_header",
    )


def by_key(header: Sequence[str]) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    for place, cell in enumerate(header):
        columns.setdefault(key(cell), []).append(place)
    return columns


def _missing(headings: Headings, required: Sequence[str], sheet: Sheet) -> list[str]:
    """A layer's points, or longitudes and latitudes, serve for eastings and northings."""
    missing = [column for column in required if not headings.has(column)]
    if "easting_m" in required and (sheet.geometry or all(map(headings.has, ("longitude", "latitude")))):
        return [column for column in missing if column not in ("easting_m", "northing_m")]
    return missing


def split_rows(text: str, path: Path, delimiter: str) -> Iterator[Row]:
    """Every row that holds anything, without its trailing empty cells."""
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise too_many_cells(path)
    composed = unicodedata.normalize("NFC", text)  # A Mac may spell one accented letter as two.
    reader = csv.reader(io.StringIO(composed), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a cell never ends; close its quote", "bad_file") from None


def _body(rows: Iterator[Row], header: Row, path: Path) -> list[Row]:
    body, width = [], len(header.cells)
    for row in rows:
        # A name may begin with #, so a row that fills the table is data.
        if row.cells == header.cells or (row.cells[0].startswith("#") and len(row.cells) <= (width + 1) // 2):
            continue
        if len(row.cells) > width:
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} cells under a header of {width}; "
                "quote any cell that holds the separator, such as a decimal comma",
                "bad_file",
            )
        if len(row.cells) < width and "\n" in row.cells[-1]:
            raise InputError(f"{path}, line {row.line}: a cell never ends; close its quote", "bad_file")
        body.append(row)
    return body
