"""Flag lists: the places that a survey must visit."""

import re
from pathlib import Path

from fieldproc.formats.exports.spreadsheet import original_text
from fieldproc.formats.measurement_codes import MEASUREMENT_CODES
from fieldproc.formats.tables import places
from fieldproc.formats.tables.finding import by_key, text_sheets
from fieldproc.formats.tables.numbers import parse_number
from fieldproc.formats.tables.opening import TableFile
from fieldproc.formats.tables.table import Table
from fieldproc.model.errors import InputError
from fieldproc.model.flag import Flag
from fieldproc.model.shot import MOST_CHARACTERS

_ALIASES = {
    "flag": (
        *("name", "id", "point name", "point id", "point", "pt", "label", "uid", "unique id", "pick id"),
        *("dig id", "location id", "seed id", "test item id", "item id", "seed"),
    ),
    "code": ("data type", "type"),
    **places.ALIASES,
}
_VENDOR_COLUMNS = ("geo id", "code", "flag", "easting_m", "northing_m", "zone")
_SUMMARIES = ("total", "totals", "sum", "average", "mean")
_CODE = re.compile(r"[SD][A-Z]{2}", re.IGNORECASE)


def read_flags(path: Path | str, epsg: int | None = None) -> tuple[Flag, ...]:
    """The anomalies of a table or a map layer with a name and a place for each, or of the vendor's layout.

    That layout has no header: a project's name, then rows of GeoID, code, target, easting, northing, zone.
    Rows whose code marks a background or a check are left out. `epsg` is the site's coordinate system: the
    flags are brought into it, and a file that names none is taken to be in it.
    """
    return flags_of(flag_table(path), epsg)


def flag_table(path: Path | str) -> Table:
    file = TableFile(path)
    try:
        return file.table(("flag", "easting_m", "northing_m"), _ALIASES)
    except InputError as error:
        if error.code != "no_header" or (vendors := _vendor_table(file)) is None:
            raise
        return vendors


def flags_of(table: Table, epsg: int | None) -> tuple[Flag, ...]:
    names = table.texts("flag")
    if names and names[-1].casefold() in _SUMMARIES:
        raise table.refusal(-1, f"{names[-1]} looks like a spreadsheet's summary; delete the row")
    metres, system = places.read_places(table, epsg)
    flags = []
    for row, (name, code, place) in enumerate(zip(names, table.texts("code"), metres.tolist(), strict=True)):
        if MEASUREMENT_CODES.get(code.upper(), "anomaly") != "anomaly":
            continue
        if not 0 < len(name) <= MOST_CHARACTERS:
            raise table.refusal(row, "the flag's name is too long" if name else "the flag has no name")
        flags.append(Flag(original_text(name), place[0], place[1], system))
    if not flags:
        raise InputError(f"{table.path} lists no anomalies", "bad_file")
    return tuple(dict.fromkeys(flags))


def _vendor_table(file: TableFile) -> Table | None:
    path = file.name.path
    uncommented = file.text and re.sub(r'(?m)^[ \t"]*[#/].*$', "", file.text)
    for sheet in text_sheets(uncommented, path) if uncommented else file.sheets():
        rows = [row for row in sheet.rows if row.cells and not row.cells[0].startswith(("#", "/"))]
        coded = [len(cells) >= 3 and bool(_CODE.fullmatch(cells[1])) for _, cells in rows]
        if sheet.geometry or not any(coded):
            continue
        # A first row whose code is misspelt is still a flag, and no title.
        placed = (len(cells) >= 5 and None not in map(parse_number, cells[3:5]) for _, cells in rows)
        start = next(n for n, signs in enumerate(zip(coded, placed, strict=True)) if any(signs))
        table = Table(
            path, sheet.delimiter, _VENDOR_COLUMNS, by_key(_VENDOR_COLUMNS), rows[start:], name=file.name
        )
        for row, (_, cells) in enumerate(table.rows):
            # An unquoted decimal comma pushes a number into the zone's place.
            if len(cells) > len(_VENDOR_COLUMNS) or (len(cells) == 6 and re.fullmatch(r"\d{3,}", cells[5])):
                raise table.refusal(row, "too many numbers; write decimals with a point")
        return table
    return None
