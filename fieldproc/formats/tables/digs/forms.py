"""Telling a form or a list that someone has filled in from one that is as it was written."""

import itertools
import re
from pathlib import Path

from fieldproc.formats.tables.digs.classes import of_interest
from fieldproc.formats.tables.digs.columns import dig_table, is_form, is_listed
from fieldproc.formats.tables.heading_words import key
from fieldproc.formats.tables.opening import TableFile
from fieldproc.formats.tables.table import Table
from fieldproc.formats.text import read_bytes
from fieldproc.model.errors import InputError

# The columns of a form that are not the crew's, as any format spells them.
_GIVEN = re.compile(
    r"flag|name|id|reason|purpose|epsg|coordinate(system)?|dig(e|n)(ast|orth)?(i|in|ing)?(m|ft|ftus)?|digdepthm?"
)
_TOP_ROWS = 200
_NOT_TEXT = (".xlsx", ".gpkg", ".shp", ".zip", ".kml", ".kmz", ".geojson")


def is_filled_in(path: Path) -> bool:
    """Whether a file holds dig results that fieldproc did not write there. Any doubt counts."""
    if not (path.is_file() and path.stat().st_size):
        return False
    try:
        return _is_filled(TableFile(path))
    except InputError as error:
        if error.code in ("no_header", "too_large"):
            return False
        # A stray comma or a password makes a form unreadable, but no less precious.
        return path.suffix.lower() in _NOT_TEXT or _mentions_ours(path)


def _is_filled(file: TableFile) -> bool:
    try:
        table = dig_table(file)
    except InputError as error:
        if error.code != "no_header":
            raise
        # A form or a list whose headings were changed.
        rows = (row for sheet in file.sheets() for row in itertools.islice(sheet.rows, _TOP_ROWS))
        return any(is_form(cells) or "stop_dig" in cells for _, cells in rows)
    if not (is_form(table.header) or "stop_dig" in table.header):
        return not table.has("l1") and any(of_interest(kind) is not None for kind in table.texts("class"))
    if table.above or (file.text is None and sum(any(sheet.rows) for sheet in file.sheets()) > 1):
        return True
    return _has_more(table) or _has_classes(table)


def _has_more(table: Table) -> bool:
    """Whether anything stands in a column that is not ours to fill."""
    form = is_form(table.header)
    return any(
        any(table.cells(place))
        for place, heading in enumerate(table.header)
        if not (_GIVEN.fullmatch(key(heading)) or (not form and is_listed(heading)))
    )


def _has_classes(table: Table) -> bool:
    """A dig list's own `truth` comes with a reason that says so."""
    rows = zip(table.texts("class"), table.texts("item"), table.texts("reason"), strict=True)
    return any((kind or item) and "Dug" not in why for kind, item, why in rows)


def _mentions_ours(path: Path) -> bool:
    """Of a text that can't be read as a table."""
    start = read_bytes(path)[:20_000].replace(b"\0", b"")
    return b"dig_easting" in start or b"stop_dig" in start
