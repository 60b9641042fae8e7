"""Reading line data, whichever logger wrote them."""

from dataclasses import replace
from pathlib import Path

from fieldproc.formats.lines.columns import find_columns
from fieldproc.formats.lines.line_data import MOST_BYTES, LineData, Told
from fieldproc.formats.lines.stn import is_stn, parse_stn
from fieldproc.formats.lines.xyz import find_header, parse_table_of_lines
from fieldproc.formats.tables.headings import key
from fieldproc.formats.text import as_text, read_text
from fieldproc.model.errors import InputError

_SUFFIXES = (".xyz", ".stn")
_SNIFFED_BYTES = 2**16
_NOTHING = Told()


def read_lines(path: Path, told: Told = _NOTHING) -> LineData:
    text = read_text(path, MOST_BYTES)
    if not is_stn(text):
        return parse_table_of_lines(text, path, told)
    if told.total_field is False:
        raise InputError(f"{path} is a magnetometer's file; leave out --sensor")
    data = parse_stn(text, path)
    names = [key(name) for name in data.channels]
    if lacking := [name for name in told.channels if key(name) not in names]:
        raise InputError(f"{path} has no channel {lacking[0]!r}; it has {', '.join(data.channels)}")
    chosen = [names.index(key(name)) for name in told.channels] or list(range(len(names)))
    return replace(
        data,
        channels=tuple(data.channels[at] for at in chosen),
        values=data.values[:, chosen],
        places_m=data.places_m * told.unit_m(),
        epsg=told.epsg,
    )


def holds_line_data(path: Path) -> bool:
    """Whether a file's name or its first rows are those of line data. It raises nothing."""
    if path.suffix.lower() in _SUFFIXES:
        return True
    try:
        with path.open("rb") as file:
            start = file.read(_SNIFFED_BYTES)
        text = as_text(start, path)
        header = find_header(text.split("\n"), path)
        return is_stn(text) or bool(header and find_columns(header.names, (), None))
    except (OSError, ValueError):
        return False
