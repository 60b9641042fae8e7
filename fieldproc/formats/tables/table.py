"""The one reader of CSV, as people and spreadsheets really save it."""

import csv
import functools
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldproc.formats.tables.numbers import decimal_marks, is_ambiguous, parse_number
from fieldproc.formats.text import read_text
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError

DELIMITERS = ",;\t|"
MOST_LINES_ABOVE_HEADER = 200
MOST_CELLS = 6_000_000

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "*"}


class Row(NamedTuple):
    """A line's number in its file, and its trimmed cells."""

    line: int
    cells: list[str]


@functools.lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A column's name without case, spaces or punctuation: `Time (ms)` and `time_ms` are one column."""
    return re.sub(r"[\W_]+", "", name.casefold())


@dataclass(frozen=True)
class Table:
    """The rows under a header. `above` holds the lines before it; `columns` maps a `key` to its places."""

    path: Path
    delimiter: str
    header: Sequence[str]
    columns: Mapping[str, Sequence[int]]
    rows: Sequence[Row]
    above: Sequence[Row] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        return key(column) in self.columns

    def refusal(self, row: int, cause: str) -> InputError:
        """The error to raise about one of the rows, naming its file and line."""
        return InputError(f"{self.path}, line {self.rows[row].line}: {cause}", "bad_file")

    def texts(self, column: str) -> list[str]:
        """One column's cells; all empty if the file lacks it."""
        if not self.has(column):
            return [""] * len(self)
        place, *others = self.columns[key(column)]
        if others:
            raise InputError(f"{self.path} has more than one {column} column; keep one", "bad_file")
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def numbers(self, column: str, *, optional: bool = False) -> Array:
        """One column's finite numbers. With `optional`, an empty or missing cell is NaN."""
        cells = self.texts(column)
        if self.delimiter == "," and (plain := _plain_numbers(cells)) is not None:
            return plain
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
            elif value is None or math.isinf(value):
                raise self.refusal(row, f"{column} is {repr(cell[:40]) if cell else 'empty'}, not a number")
            values[row] = value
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


def _plain_numbers(cells: Sequence[str]) -> Array | None:
    """The fast way, for a column that a program wrote."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(cells) else None


def read_table(
    path: Path, required: Sequence[str], aliases: Mapping[str, Sequence[str]] | None = None
) -> Table:
    """The table whose header has the `required` columns. `aliases` gives other names that a column goes by.

    Titles above the header, blank rows, `#` comments and repeats of the header are passed over.
    """
    return parse_table(read_text(path), path, required, aliases)


def parse_table(
    text: str,
    path: Path,
    required: Sequence[str],
    aliases: Mapping[str, Sequence[str]] | None = None,
    least_columns: int = 1,
) -> Table:
    """`read_table`, for text already read from `path`. A line with under `least_columns` is no header."""
    known_as = {key(alias): key(name) for name, names in (aliases or {}).items() for alias in names}
    nearest: tuple[list[str], int] = (list(required), 0)
    for delimiter in DELIMITERS:
        rows = split_rows(text, path, delimiter)
        above: list[Row] = []
        for row in itertools.islice(rows, MOST_LINES_ABOVE_HEADER):
            columns = _columns(row.cells, known_as) if len(row.cells) >= least_columns else {}
            missing = [name for name in required if key(name) not in columns]
            if not missing:
                return Table(path, delimiter, row.cells, columns, _body(rows, row, path), above)
            nearest = min(nearest, (missing, row.line), key=lambda found: len(found[0]))
            above.append(row)
    missing, line = nearest
    where = f"{path}, line {line}: the header lacks" if line else f"{path} has no header with"
    raise InputError(f"{where} the column{'s' * (len(missing) > 1)} {', '.join(missing)}", "no_header")


def split_rows(text: str, path: Path, delimiter: str) -> Iterator[Row]:
    """Every row that holds anything, without its trailing empty cells."""
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise InputError(f"{path} has more than the limit of {MOST_CELLS:,} cells", "too_large")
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


def _columns(header: Sequence[str], known_as: Mapping[str, str]) -> dict[str, list[int]]:
    """A column under its own name wins over one under an alias, and an earlier alias over a later."""
    columns: dict[str, list[int]] = {}
    for place, cell in enumerate(header):
        columns.setdefault(key(cell), []).append(place)
    for alias, name in known_as.items():
        if alias in columns:
            columns.setdefault(name, columns[alias])
    return columns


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
