"""Tables of line data, with one reading to a row: Geosoft-style XYZ, a logger's export, or CSV.

Lines that begin with `/` are comments, and one of them may name the columns. A survey line begins at a row
such as `Line 10`, or where the `Line` column changes.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldproc.formats.lines import clock
from fieldproc.formats.lines.columns import MILLIVOLTS, NANOTESLA, Columns, find_columns, place_columns
from fieldproc.formats.lines.line_data import LineData, Told
from fieldproc.formats.tables.finding import DELIMITERS, MOST_LINES_ABOVE_HEADER, split_rows
from fieldproc.formats.tables.headings import UnclearHeadingError
from fieldproc.formats.tables.numbers import VAST, decimal_marks, is_ambiguous, parse_number
from fieldproc.formats.tables.sources.sheet import Row
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.projections import WGS84, system_name, transformed, utm_epsg, utm_zone

_MARKER = re.compile(r"(?:line|tie|trend|base|test|random|special)\b|[lt]\d+(?:[.:]\d+)?$", re.IGNORECASE)
_USUALLY_MISSING = {"*", "", "nan", "-nan", "n/a", "#n/a", "na", "null", "none", "-"}
_MOST_ODD = 0.2  # Of a file's rows. With more that can't be read, it is the file that is wrong.
_ROWS_AT_ONCE = 20_000


class Header(NamedTuple):
    """`line` is its number in the file."""

    names: list[str]
    delimiter: str
    line: int


def find_header(lines: Sequence[str], path: Path) -> Header | None:
    """The line that names the columns, with those of the place among them."""
    found = None
    for number, line in enumerate(lines[:MOST_LINES_ABOVE_HEADER], 1):
        bare = re.sub(r'^([\s"]*)[/#]+[ ]*', r"\1", line)
        for delimiter in (*DELIMITERS, " "):
            names = next((row.cells for row in _split([bare], 0, path, delimiter)), [])
            if names and not names[0] and bare != line:  # The comment's mark had a cell of its own.
                names = names[1:]
            if not place_columns(names):
                continue
            below = _uncommented(lines[number : number + MOST_LINES_ABOVE_HEADER])
            widths = {len(row.cells) for row in itertools.islice(_split(below, 0, path, delimiter), 4)}
            # A title may well mention X and Y, but not in as many words as a row has values.
            for spelt in (names, re.split(r"\t| {2,}", bare.strip())):
                if len(spelt) in widths and place_columns(spelt):
                    return Header(spelt, delimiter, number)
            found = Header(names, delimiter, number)
    return found


def parse_table_of_lines(text: str, path: Path, told: Told) -> LineData:
    lines = text.split("\n")
    if not (header := find_header(lines, path)):
        cause = "has no line that names its columns, with X and Y, or Easting and Northing, among them"
        raise InputError(f"{path} {cause}", "no_header")
    try:
        columns = find_columns(header.names, told.channels, told.total_field)
    except UnclearHeadingError as error:
        raise InputError(f"{path}, line {header.line}: {error}", "bad_file") from None
    body = _Body(path, header, columns)
    for first in range(header.line, len(lines), _ROWS_AT_ONCE):
        body.add(_split(_uncommented(lines[first : first + _ROWS_AT_ONCE]), first, path, header.delimiter))
    numbers, on_line = body.finish()
    if np.sum(np.diff(numbers[:, -1]) < 0) > 0.9 * len(numbers):  # MagMap writes the newest first.
        numbers, on_line = numbers[::-1], on_line[::-1]

    places_m, epsg = _on_grid(numbers[:, :2], columns, told, body.notes)
    sizes = NANOTESLA if columns.total_field else MILLIVOLTS
    if columns.top_coil:
        body.notes.append(f"Passed over {columns.top_coil}, which is the top coil and not a gate")
    return LineData(
        channels=tuple(each.name for each in columns.channels),
        total_field=columns.total_field,
        places_m=places_m,
        epsg=epsg,
        values=numbers[:, 2:-1] * [sizes.get(each.unit, 1.0) for each in columns.channels],
        times_s=numbers[:, -1],
        lines=on_line.astype(np.intp),
        line_names=tuple(name for _, name in body.line_numbers),
        notes=tuple(body.notes),
    )


def _on_grid(given: Array, columns: Columns, told: Told, notes: list[str]) -> tuple[Array, int | None]:
    """(reading, 2) places in metres, and their grid. Degrees go to the site's, or else to their UTM zone."""
    if not columns.in_degrees:
        return given * [told.unit_m(each.unit) for each in (columns.easting, columns.northing)], told.epsg
    longitude, latitude = np.nanmedian(given, axis=0)
    if abs(longitude) > 360 or abs(latitude) > 90:
        raise InputError(
            f"a longitude of {longitude:g} and a latitude of {latitude:g} are not decimal degrees"
        )
    epsg = told.epsg or utm_epsg(utm_zone(longitude), latitude >= 0)
    notes.append(f"Took the longitudes and latitudes as WGS84, and projected them to {system_name(epsg)}")
    given[~given.any(axis=1)] = np.nan  # No fix.
    return transformed(given, WGS84, epsg), epsg


class _Body:
    """Turns the rows under a header into numbers, a few thousand at a time."""

    def __init__(self, path: Path, header: Header, columns: Columns) -> None:
        self._path, self._header, self._columns = path, header, columns
        self._wanted = [columns.easting.place, columns.northing.place, *(c.place for c in columns.channels)]
        self._blocks: list[Array] = []
        self._marker, self._decimal_mark = (0, ""), ""
        self._odd: dict[int, str] = {}
        self._dates: dict[str, int] = {}
        self.line_numbers: dict[tuple[int, str], int] = {}
        self.notes: list[str] = []

    def add(self, rows: Iterator[Row]) -> None:
        kept, on_line, line_at = list[Row](), [], self._columns.line
        for row in rows:
            cells = row.cells
            if len(cells) < min(len(self._header.names), 4) and _MARKER.match(cells[0]):
                self._marker = (self._marker[0] + 1, cells[-1])
            elif cells != self._header.names:
                kept.append(row := self._filled(row))
                line = self._marker if line_at is None else (self._marker[0], row.cells[line_at])
                on_line.append(self.line_numbers.setdefault(line, len(self.line_numbers)))
        if kept:
            self._decimal_mark = self._decimal_mark or self._find_decimal_mark(kept)
            numbers = [[self._number(row, at) for row in kept] for at in self._wanted]
            self._blocks.append(np.array([*numbers, *self._when(kept), on_line]).T)

    def finish(self) -> tuple[Array, Array]:
        """(row, column): the place, the channels and the time. And (row,): the line's number."""
        numbers = np.concatenate([np.empty((0, len(self._wanted) + 3)), *self._blocks])
        numbers[np.abs(numbers) >= VAST] = np.nan
        if self._odd:
            first = f"line {min(self._odd)}: {self._odd[min(self._odd)]}"
            if len(self._odd) > _MOST_ODD * len(numbers):
                raise InputError(f"{self._path}, {first}", "bad_file")
            self.notes.append(f"Took {len(self._odd)} of the rows as missing. The first is {first}")
        if np.isnan(numbers[:, :-3]).any(axis=1).all():
            raise InputError(f"{self._path} holds no row with a place and every reading", "bad_file")
        times_s, dates = numbers[:, -3], numbers[:, -2].astype(int)
        if (midnights_s := clock.midnights_s(list(self._dates))) is None:
            cause = (
                f"The date {max(self._dates)} can be read in two ways or in none, so the shots have no time"
            )
            self.notes.append(f"{cause}; write the year first")
        elif any(self._dates):
            times_s += np.where(times_s < 2 * clock.DAY_S, midnights_s[dates], 0)
        return numbers[:, :-2], numbers[:, -1]

    def _when(self, rows: Sequence[Row]) -> tuple[list[float], list[int]]:
        """Each row's seconds, and the number of its date."""
        times, dates = (
            ["" if at is None else row.cells[at] for row in rows]
            for at in (self._columns.time, self._columns.date)
        )
        return (
            [clock.seconds_in(cell) if cell else np.nan for cell in times],
            [self._dates.setdefault(cell and clock.date_in(cell), len(self._dates)) for cell in dates],
        )

    def _filled(self, row: Row) -> Row:
        """With a cell for each column. Where spaces part them, a short row can't say which one it lacks."""
        count, width = len(row.cells), len(self._header.names)
        if count == width:
            return row
        # Past the last column that is read, a heading or a remark may be several words.
        leading = max(self._wanted) < count and self._wanted == list(range(len(self._wanted)))
        if self._header.delimiter == " " and leading:
            return Row(row.line, row.cells[: len(self._wanted)] + [""] * (width - len(self._wanted)))
        if count < width and self._header.delimiter != " ":
            return Row(row.line, row.cells + [""] * (width - count))
        self._odd[row.line] = f"{count} values under {width} column names; write * for a missing one"
        return Row(row.line, [""] * width)

    def _find_decimal_mark(self, rows: Sequence[Row]) -> str:
        cells = [(row.line, row.cells[at]) for row in rows[:500] for at in self._wanted]
        if not (commas := [(line, cell) for line, cell in cells if "," in cell]):
            return "."
        if len(marks := decimal_marks(cell for _, cell in cells)) == 1:
            return marks.pop()
        line, cell = next((each for each in commas if is_ambiguous(each[1])), commas[0])
        cause = f"{cell} may hold a decimal comma or thousands; save the file with points for decimals"
        raise InputError(f"{self._path}, line {line}: {cause}", "bad_file")

    def _number(self, row: Row, at: int) -> float:
        cell = row.cells[at]
        try:
            return float(cell if self._decimal_mark == "." else cell.replace(".", " ").replace(",", "."))
        except ValueError:
            value = parse_number(cell, self._decimal_mark)
        if value is None and cell.casefold() not in _USUALLY_MISSING:
            self._odd.setdefault(row.line, f"{self._header.names[at]} is {cell[:40]!r}, not a number")
        return np.nan if value is None else value


def _uncommented(lines: Sequence[str]) -> list[str]:
    return ["" if line.lstrip(' \t"').startswith(("/", "#")) else line for line in lines]


def _split(lines: Sequence[str], before: int, path: Path, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything. `before` counts the file's earlier lines."""
    if delimiter == " ":
        return (Row(n, cells) for n, line in enumerate(lines, before + 1) if (cells := line.split()))
    return (Row(before + n, cells) for n, cells in split_rows("\n".join(lines), path, delimiter))
