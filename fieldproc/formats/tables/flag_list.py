"""Flag lists: the places that a survey must visit."""

import re
from pathlib import Path

from fieldproc.formats.exports.spreadsheet import original_text
from fieldproc.formats.measurement_codes import MEASUREMENT_CODES
from fieldproc.formats.tables.numbers import parse_number
from fieldproc.formats.tables.table import DELIMITERS, Table, parse_table, split_rows
from fieldproc.formats.text import read_text
from fieldproc.model.errors import InputError
from fieldproc.model.flag import Flag

# Other names that a header may give each column, the likeliest first.
ALIASES = {
    "flag": ("flag_id", "target_id", "target", "name", "id"),
    "easting_m": ("easting", "east", "utm_e", "x_m", "x"),
    "northing_m": ("northing", "north", "utm_n", "y_m", "y"),
    "code": ("data_type", "type"),
}
_VENDOR_COLUMNS = ("geoid", "code", "flag", "eastingm", "northingm", "zone")
_SUMMARIES = ("total", "totals", "sum", "average", "mean")
_CODE = re.compile(r"[SD][A-Z]{2}", re.IGNORECASE)


def read_flags(path: Path | str) -> tuple[Flag, ...]:
    """The anomalies of a CSV file with the columns flag, easting and northing, or in the vendor's layout.

    That layout has no header: a project's name, then rows of GeoID, code, target, easting, northing, zone.
    Rows whose code marks a background or a check are left out.
    """
    path = Path(path)
    text = read_text(path)
    try:
        table = parse_table(text, path, ("flag", "easting_m", "northing_m"), ALIASES)
    except InputError as error:
        if error.code != "no_header" or (vendors := _vendor_table(text, path)) is None:
            raise
        table = vendors
    flags: dict[str, Flag] = {}
    places = zip(table.numbers("easting_m").tolist(), table.numbers("northing_m").tolist(), strict=True)
    for row, (name, code, place) in enumerate(
        zip(table.texts("flag"), table.texts("code"), places, strict=True)
    ):
        if MEASUREMENT_CODES.get(code.upper(), "anomaly") != "anomaly":
            continue
        if name.casefold() in _SUMMARIES and row == len(table) - 1:
            raise table.refusal(row, f"{name} looks like a spreadsheet's summary; delete the row")
        if not name:
            raise table.refusal(row, "the flag has no name")
        flag = Flag(original_text(name), *place)
        if flags.setdefault(flag.name, flag) != flag:
            raise table.refusal(row, f"flag {name!r} is listed twice, at different places")
    if not flags:
        raise InputError(f"{path} lists no anomalies", "bad_file")
    return tuple(flags.values())


def _vendor_table(text: str, path: Path) -> Table | None:
    uncommented = re.sub(r'(?m)^[ \t"]*[#/].*$', "", text)
    for delimiter in DELIMITERS:
        rows = list(split_rows(uncommented, path, delimiter))
        coded = [len(cells) >= 3 and bool(_CODE.fullmatch(cells[1])) for _, cells in rows]
        if not any(coded):
            continue
        # A first row whose code is misspelt is still a flag, and no title.
        placed = (len(cells) >= 5 and None not in map(parse_number, cells[3:5]) for _, cells in rows)
        start = next(n for n, signs in enumerate(zip(coded, placed, strict=True)) if any(signs))
        columns = {name: [place] for place, name in enumerate(_VENDOR_COLUMNS)}
        table = Table(path, delimiter, _VENDOR_COLUMNS, columns, rows[start:])
        for row, (_, cells) in enumerate(table.rows):
            # An unquoted decimal comma pushes a number into the zone's place.
            if len(cells) > len(_VENDOR_COLUMNS) or (len(cells) == 6 and re.fullmatch(r"\d{3,}", cells[5])):
                raise table.refusal(row, "too many numbers; write decimals with a point")
        return table
    return None
