"""Numbers as people write them: with a decimal point or comma, and perhaps grouped thousands."""

import re
from collections.abc import Iterable

# No measurement is this large. Programs write -1e32 or -3.4e38 for no data, and arithmetic on more overflows.
VAST = 1e30

_SPACES = str.maketrans({"\u2212": "-"} | dict.fromkeys("\u00a0\u202f\u2009'\u2019", " "))
_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_OTHER_MARK = {".": ",", ",": "."}


def is_ambiguous(cell: str) -> bool:
    """Whether it reads as 1.234 in one country and as 1234 in another."""
    return _EITHER.fullmatch(cell.translate(_SPACES)) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    marks = set()
    for cell in cells:
        cell = cell.translate(_SPACES)
        if _EITHER.fullmatch(cell):
            continue
        if _PLAIN.fullmatch(cell):
            marks |= set(cell) & set(".,")
        elif grouped := _GROUPED.fullmatch(cell):
            marks |= set(grouped[2] or _OTHER_MARK.get(grouped[1], ""))
    return marks


def parse_number(cell: str, decimal_mark: str = ".") -> float | None:
    """The cell's value, or None if it isn't a number. `decimal_mark` matters only if it is ambiguous."""
    cell = cell.translate(_SPACES)
    if _EITHER.fullmatch(cell):
        cell = cell.replace(_OTHER_MARK[decimal_mark], "")
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", ".")) if _PLAIN.fullmatch(cell) else None
