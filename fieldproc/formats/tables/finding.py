"""Finding a table among rows, as people and spreadsheets really save them."""

import csv
import io
import itertools
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from fieldproc.formats.tables.heading_words import key
from fieldproc.formats.tables.headings import Aliases, Headings, bare_name
from fieldproc.formats.tables.sources.sheet import MOST_CELLS, Row, Sheet, too_many_cells
from fieldproc.formats.tables.table import Table, listed
from fieldproc.formats.tables.table_name import TableName
from fieldproc.model.errors import InputError

DELIMITERS = ",;\t|"
MOST_LINES_ABOVE_HEADER = 200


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
