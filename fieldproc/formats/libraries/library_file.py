"""Library files: one CSV row for each item and time."""

import csv
import io
import itertools
import math
from collections import Counter
from pathlib import Path

import numpy as np

from fieldproc.formats.exports.spreadsheet import original_text, safe_cell
from fieldproc.formats.tables.finding import parse_table
from fieldproc.formats.tables.headings import key
from fieldproc.formats.tables.table import Table
from fieldproc.formats.text import as_text, read_bytes
from fieldproc.formats.whole_file import writing_whole
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library, LibraryItem

COLUMNS = ("name", "class", "time_ms", "l1", "l2", "l3")
_SIZES, _PULSE = ("diameter_m", "length_m"), "pulse_ms"
_YES, _NO = {"yes", "y", "true", "1"}, {"no", "n", "false", "0", ""}
LATEST_MS = 1000.0


def read_library(path: Path | str, scale: float = 1.0) -> Library:
    """The items of a CSV file. `scale` takes its polarizabilities to m^3/s.

    Optional columns: `diameter_m`, `length_m`, `pulse_ms`, `nominal` (yes or no), and `entry`, which tells
    apart items of one name. Without `entry`, another item begins where the times start over.
    """
    path = Path(path)
    data = read_bytes(path)
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path} is HDF5; convert it with `fieldproc library import`", "bad_library")
    table = parse_table(as_text(data, path), path, COLUMNS)
    if not len(table):
        return Library(items=())
    times_ms, *curves = (_above_zero(table, column) for column in COLUMNS[2:])
    if times_ms.max() > LATEST_MS:
        raise table.refusal(int(times_ms.argmax()), f"time_ms is {times_ms.max():g}; is it in microseconds?")
    sizes = {column: _above_zero(table, column, optional=True) for column in (*_SIZES, _PULSE)}
    toi = _choices(table, "class", {"toi"}, {"clutter"}, "toi or clutter")
    polarizability = scale * np.array(curves)

    groups: dict[tuple[str, str], list[int]] = {}
    for row, (name, entry) in enumerate(zip(table.texts("name"), table.texts("entry"), strict=True)):
        if not name:
            raise table.refusal(row, "name is empty")
        groups.setdefault((original_text(name), entry), []).append(row)
    items = []
    for (name, _), group in groups.items():
        for rows in _entries(table, name, group, times_ms):
            if odd := [row for row in rows if toi[row] != toi[rows[0]]]:
                raise table.refusal(odd[0], f"{name!r} is both toi and clutter")
            diameter, length, pulse = (next(filter(math.isfinite, own[rows]), None) for own in sizes.values())
            items.append(
                LibraryItem(
                    name=name,
                    toi=toi[rows[0]],
                    times_s=times_ms[rows] * 1e-3,
                    polarizability=largest_first(polarizability[:, rows]),
                    diameter_m=diameter and float(diameter),
                    length_m=length and float(length),
                    pulse_s=pulse and 1e-3 * float(pulse),
                )
            )
    return Library(items=tuple(items), nominal=any(_choices(table, "nominal", _YES, _NO, "yes or no")))


def largest_first(curves: Array) -> Array:
    """Order whole curves, (3, time), by their size. Each stays with its axis where they cross."""
    return curves[np.argsort(-np.sqrt(np.abs(curves)).sum(axis=1), kind="stable")]


def library_text(library: Library) -> str:
    """The file that `read_library` reads back as this library."""
    text, seen = io.StringIO(), Counter[str]()
    writer = csv.writer(text, lineterminator="\n")
    pulsed = any(item.pulse_s for item in library.items)
    writer.writerow([*COLUMNS, *_SIZES, "entry", "nominal", *[_PULSE] * pulsed])
    for item in library.items:
        seen[item.name] += 1
        before = [safe_cell(item.name), "toi" if item.toi else "clutter"]
        after = [item.diameter_m, item.length_m, seen[item.name], "yes" if library.nominal else "no"]
        after += [f"{1e3 * item.pulse_s:.8g}" if item.pulse_s else None] * pulsed
        for numbers in np.vstack([item.times_s * 1e3, item.polarizability]).T:
            writer.writerow([*before, *(f"{number:.8g}" for number in numbers), *after])
    return text.getvalue()


def extend_library(path: Path, more: Library) -> tuple[Library, int, Path | None]:
    """Add the entries that a library file lacks, making the file if it is new.

    Returns the whole library, how many were added, and where the earlier file was kept if it held
    anything, such as comments or more columns, that the new one would lose.
    """
    before = read_library(path) if path.exists() else Library(items=())
    had = set(map(_identity, before.items))
    if not (added := tuple(item for item in more.items if _identity(item) not in had)):
        return before, 0, None
    library, backup = Library(items=before.items + added, nominal=before.nominal or more.nominal), None
    if path.exists() and (earlier := read_bytes(path)) != library_text(before).encode():
        names = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
        backup = next(name for name in names if not name.exists())
        with writing_whole(backup) as file:
            file.write(earlier)
    with writing_whole(path) as file:
        file.write(library_text(library).encode())
    return library, len(added), backup


def _identity(item: LibraryItem) -> str:
    return library_text(Library(items=(item,)))


def _above_zero(table: Table, column: str, optional: bool = False) -> Array:
    values = table.numbers(column, optional=optional)
    if len(bad := np.flatnonzero(values <= 0)):
        raise table.refusal(int(bad[0]), f"{column} is {values[bad[0]]:g}; it must be above zero")
    return values


def _choices(table: Table, column: str, true: set[str], false: set[str], expected: str) -> list[bool]:
    cells = table.texts(column)
    for row, cell in enumerate(cells):
        if key(cell) not in true | false:
            raise table.refusal(row, f"{column} is {cell[:40]!r}; it must be {expected}")
    return [key(cell) in true for cell in cells]


def _entries(table: Table, name: str, rows: list[int], times_ms: Array) -> list[list[int]]:
    """One name's rows, split into items and put in order of time."""
    if len(rows) < 2:
        raise table.refusal(rows[0], f"{name!r} has one row; an item needs two or more times")
    ages = np.log(times_ms[rows])
    runs = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(ages) <= 0) + 1)
    # Whole items cover much the same times. The runs of a table that was sorted some other way don't.
    shared = min(ages[run[-1]] for run in runs) - max(ages[run[0]] for run in runs)
    if shared > 0.5 * np.ptp(ages):
        return [[rows[n] for n in run] for run in runs]
    order = np.argsort(ages, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(ages[order]) == 0)):
        row = rows[order[repeats[0] + 1]]
        raise table.refusal(
            row,
            f"{name!r} has time_ms {times_ms[row]:g} twice; "
            "delete the repeat, or number the items of this name in a column called entry",
        )
    return [[rows[n] for n in order]]
