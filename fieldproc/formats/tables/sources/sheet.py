"""Rows that may hold a table, whatever kind of file they came from."""

import itertools
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError

MOST_CELLS = 6_000_000
NOWHERE = math.nan, math.nan


class Row(NamedTuple):
    """A line's number in its file, and its trimmed cells."""

    line: int
    cells: list[str]


class Geometry(NamedTuple):
    """A map layer's own points, (feature, 2), and its coordinate system as PROJ spells it, if it has one."""

    points: Array
    system: str | None


class Sheet(NamedTuple):
    """Rows that may hold a table: a text file split one way, a worksheet, or a map layer.

    A layer's header is its line 0, and its features count from 1.
    """

    rows: Iterable[Row]
    delimiter: str = ","
    name: str = ""
    geometry: Geometry | None = None


def too_many_cells(path: Path) -> InputError:
    return InputError(f"{path} has more than the limit of {MOST_CELLS:,} cells", "too_large")


def cell_text(value: object) -> str:
    """A value as its owner sees it. A whole number has no decimals, since it may be a flag's name."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    return "" if value is None else unicodedata.normalize("NFC", str(value)).strip()


def features_sheet(
    records: Sequence[Mapping[str, str]],
    points: Sequence[tuple[float, float]],
    system: str,
    path: Path,
    declared: Iterable[str] = (),
) -> Sheet:
    """A map's features, each with fields of its own. `declared` are fields that none of them need have."""
    header = [*dict.fromkeys(itertools.chain(declared, *records))]
    if len(header) * len(records) > MOST_CELLS:
        raise too_many_cells(path)
    rows = (Row(number, [each.get(name, "") for name in header]) for number, each in enumerate(records, 1))
    return Sheet([Row(0, header), *rows], geometry=Geometry(np.reshape(points, (-1, 2)), system))
