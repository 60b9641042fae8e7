"""Telling a form or a list that someone has filled in from one that is as it was written."""

import re
from pathlib import Path

from fieldproc.formats.tables.dig_classes import of_interest
from fieldproc.formats.tables.dig_results import dig_table, is_form
from fieldproc.formats.tables.opening import TableFile
from fieldproc.formats.tables.table import Table, key
from fieldproc.formats.text import read_bytes
from fieldproc.model.errors import InputError

# The columns of a form that are not the crew's, as any format spells them.
_GIVEN = re.compile(r"flag|name|id|reason|purpose|epsg|coordinate(system)?|dig(e|n|depth).*")
_NOT_TEXT = (".xlsx", ".gpkg", ".shp", ".zip", ".kml", ".kmz", ".geojson")


def is_filled_in(path: Path) -> bool:
    """Whether a file holds dig results that fieldproc did not write there. Any doubt counts."""
    if not (path.is_file() and path.stat().st_size):
        return False
    try:
        table = dig_table(TableFile(path))
        return _form_is_filled(table) if is_form(table) else _has_results(table)
    except InputError as error:
        if error.code in ("no_header", "too_large"):
            return error.code == "no_header" and _mentions_form(path)
        # A stray comma or a password makes a form unreadable, but no less precious.
        return path.suffix.lower() in _NOT_TEXT or _mentions_form(path)


def _form_is_filled(form: Table) -> bool:
    given = [bool(_GIVEN.fullmatch(key(heading))) for heading in form.header]
    return any(cell and not ours for _, cells in form.rows for cell, ours in zip(cells, given, strict=False))


def _has_results(table: Table) -> bool:
    classes = table.texts("class")
    if table.has("rank"):  # A dig list's own `truth` comes with a reason that says so.
        return any(
            kind and "Dug" not in why for kind, why in zip(classes, table.texts("reason"), strict=True)
        )
    return not table.has("l1") and any(of_interest(kind) is not None for kind in classes)


def _mentions_form(path: Path) -> bool:
    """Of a text whose header may have been changed."""
    return b"dig_easting" in read_bytes(path)[:20_000].replace(b"\0", b"")
