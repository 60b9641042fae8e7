"""Where a known item lay in each shot of a test stand."""

from pathlib import Path

import numpy as np

from fieldproc.formats.exports.spreadsheet import original_text
from fieldproc.formats.tables.opening import read_table
from fieldproc.model.arrays import Array

_COLUMNS = ("x_m", "y_m", "depth_m")
_FARTHEST_M = 3.0


def read_positions(path: Path) -> dict[str, Array]:
    """Each flag, in lower case, with x, y and depth. x_m and y_m may be left out, and any cell empty: NaN."""
    table = read_table(path, ("flag", "depth_m"))
    places: dict[str, Array] = {}
    rows = np.transpose([table.numbers(column, optional=True) for column in _COLUMNS])
    for row, (flag, place) in enumerate(zip(table.texts("flag"), rows, strict=True)):
        if (np.abs(place) > _FARTHEST_M).any():
            raise table.refusal(row, f"the item lies over {_FARTHEST_M:g} m away; give metres")
        if not np.array_equal(
            places.setdefault(original_text(flag).casefold(), place), place, equal_nan=True
        ):
            raise table.refusal(row, f"flag {flag!r} is listed twice, at different places")
    return places
