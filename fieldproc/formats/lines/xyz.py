"""Geosoft-style XYZ files: readings along survey lines, one station to a row.

Lines that begin with `/` are comments, and one of them names the columns. `Line` or `Tie` begins a survey
line. `*` is a missing value. The same columns saved as CSV read alike.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldproc.formats.tables.table import DELIMITERS, MOST_LINES_ABOVE_HEADER, Row, Table, key, split_rows
from fieldproc.formats.text import read_text
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.errors import InputError

_EASTINGS = ("eastingm", "easting", "east", "utme", "utmx", "xutm", "xm", "x")
_NORTHINGS = ("northingm", "northing", "north", "utmn", "utmy", "yutm", "ym", "y")
_TOTAL_FIELDS = ("tmi", "totalfield", "tf", "mag", "field", "nt", "tmint", "totalfieldnt", "magnt")
_CHANNEL = re.compile(r"(?:ch|chan|channel|gate|g)(\d{1,4})(?:mv)?")
_MARKER = re.compile(r"(?:line|tie|trend|base|test|random|special)\b|[lt]\d+(?:[.:]\d+)?$", re.IGNORECASE)
_MISSING = {"*", "", "nan", "n/a", "#n/a", "na", "null"}
_DUMMY = 1e31  # Geosoft writes its own missing value, -1e32, as a number.
_HEADING_OVER_M = 0.4


class LineData(NamedTuple):
    """The stations that have a place and every reading, in the file's own units.

    places_m: (station, 2), easting and northing. headings_deg: (station,), the direction of travel.
    values: (station, channel). left_out: how many rows had a value missing.
    """

    channels: tuple[str, ...]
    places_m: Array
    headings_deg: Array
    values: Array
    left_out: int


def read_xyz(path: Path, channels: Sequence[str] = (), *, total_field: bool = False) -> LineData:
    """`channels` names the columns of readings. By default they are Ch1, Ch2..., or else TMI."""
    header, rows, delimiter = _split(read_text(path), path)
    columns: dict[str, list[int]] = {}
    for place, name in enumerate(header):
        columns.setdefault(key(name), []).append(place)
    names = _chosen(header, path, channels, total_field)
    easting, northing = (_first_of(header, known) for known in (_EASTINGS, _NORTHINGS))
    assert easting
    assert northing
    wanted = [columns[key(name)][0] for name in (easting, northing, *names)]

    whole, lines, line, left_out = list[Row](), list[int](), 0, 0
    for row in rows:
        if len(row.cells) < min(len(header), 4) and _MARKER.match(row.cells[0]):
            line += 1
        elif len(row.cells) > len(header) or (delimiter == " " and len(row.cells) < len(header)):
            cause = f"{len(row.cells)} values under {len(header)} column names; write * for a missing one"
            raise InputError(f"{path}, line {row.line}: {cause}", "bad_file")
        elif any(at >= len(row.cells) or row.cells[at].casefold() in _MISSING for at in wanted):
            left_out += 1
        elif row.cells != header:
            whole.append(row)
            lines.append(line)
    # With no comma in any number, a point can only be a decimal point.
    commas = any("," in row.cells[at] for row in whole for at in wanted)
    table = Table(path, delimiter if commas or delimiter == ";" else ",", header, columns, whole)
    numbers = np.column_stack([table.numbers(name) for name in (easting, northing, *names)])
    real = (np.abs(numbers) < _DUMMY).all(axis=1)
    if not real.any():
        raise InputError(f"{path} holds no row with a place and every reading", "bad_file")
    named_lines = np.unique(table.texts("line"), return_inverse=True)[1]
    breaks = np.diff(np.array([lines, named_lines])[:, real]).any(axis=0)
    places_m = numbers[real, :2]
    headings_deg = _headings_deg(places_m, np.flatnonzero(breaks) + 1, path)
    return LineData(names, places_m, headings_deg, numbers[real, 2:], left_out + int((~real).sum()))


def _split(text: str, path: Path) -> tuple[list[str], Iterable[Row], str]:
    """The column names, the rows under them without comments, and the separator."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:MOST_LINES_ABOVE_HEADER]):
        names = re.sub(r'^([\s"]*)[/#]+[ ]*', r"\1", line)
        for delimiter in (*DELIMITERS, " "):
            header = next(iter(_rows(names, path, delimiter)), Row(0, [])).cells
            if header and not header[0] and names != line:  # The comment's mark had a cell of its own.
                header = header[1:]
            if _first_of(header, _EASTINGS) and _first_of(header, _NORTHINGS) and len(header) > 2:
                body = (
                    "" if row.lstrip(' \t"').startswith(("/", "#")) else row for row in lines[number + 1 :]
                )
                rows = _rows("\n" * (number + 1) + "\n".join(body), path, delimiter)
                first = list(itertools.islice(rows, 3))
                # A title may well mention X and Y, but not as many words as a row has values.
                if any(len(row.cells) == len(header) for row in first) or not _has_header(
                    lines[number + 1 :]
                ):
                    return header, itertools.chain(first, rows), delimiter
    raise InputError(f"{path} has no line that names its columns, with X and Y among them", "no_header")


def _has_header(lines: Sequence[str]) -> bool:
    words = (re.findall(r"\w+", line) for line in lines[:MOST_LINES_ABOVE_HEADER])
    return any(_first_of(names, _EASTINGS) and _first_of(names, _NORTHINGS) for names in words)


def _rows(text: str, path: Path, delimiter: str) -> Iterator[Row]:
    if delimiter != " ":
        return split_rows(text, path, delimiter)
    return (Row(number, cells) for number, line in enumerate(text.split("\n"), 1) if (cells := line.split()))


def _first_of(header: Sequence[str], known: Sequence[str]) -> str | None:
    names = {key(name): name for name in header}
    return next((names[name] for name in known if name in names), None)


def _chosen(header: Sequence[str], path: Path, channels: Sequence[str], total_field: bool) -> tuple[str, ...]:
    listed = ", ".join(header[:40])[:400]
    if channels:
        if lacking := [name for name in channels if key(name) not in map(key, header)]:
            raise InputError(f"{path} has no column {lacking[0]!r}; it has {listed}", "bad_file")
        return tuple(channels)
    if total_field:
        found = tuple(filter(None, [_first_of(header, _TOTAL_FIELDS)]))
    else:
        numbered = [(int(match[1]), name) for name in header if (match := _CHANNEL.fullmatch(key(name)))]
        found = tuple(name for _, name in sorted(numbered))
    if not found:
        raise InputError(f"{path}: say with --channels which columns hold the readings; it has {listed}")
    return found


def _headings_deg(places_m: Array, breaks: Indices, path: Path) -> Array:
    """From the stations a little before and after each, on its own line. A jump begins a new line too."""
    steps_m = np.linalg.norm(np.diff(places_m, axis=0), axis=1)
    usual_m = float(np.median(steps_m[steps_m > 0])) if steps_m.any() else 1.0
    if usual_m < 1e-3:
        cause = f"its stations are {usual_m:.2g} apart; X and Y must be in metres, not degrees"
        raise InputError(f"{path}: {cause}", "bad_file")
    edges = np.unique([0, *breaks, *(np.flatnonzero(steps_m > 2.5 * usual_m) + 1), len(places_m)])
    at, reach = np.arange(len(places_m)), max(round(_HEADING_OVER_M / usual_m), 1)
    line = np.searchsorted(edges, at, side="right")
    east, north = (
        places_m[np.minimum(at + reach, edges[line] - 1)] - places_m[np.maximum(at - reach, edges[line - 1])]
    ).T
    return np.asarray(np.degrees(np.arctan2(east, north)) % 360)
