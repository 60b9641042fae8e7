"""The values of a table that is written, and their places."""

import math
from collections.abc import Mapping, Sequence

from fieldproc.formats.exports.spreadsheet import safe_cell
from fieldproc.model.projections import own_unit, system_name, transformed, usable

Value = str | int | float | None
Record = Mapping[str, Value]

_EASTING, _NORTHING = "easting_m", "northing_m"


def csv_cell(value: Value) -> str:
    return "" if value is None else safe_cell(value) if isinstance(value, str) else str(value)


def rounded(value: float | None, places: int) -> float | None:
    return round(float(value), places) if value is not None and math.isfinite(value) else None


def grid_columns(columns: Sequence[str], epsg: int | None, keep_metres: bool = True) -> list[str]:
    """On a grid in feet, each easting and northing comes in feet: `easting_ftUS` after `northing_m`."""
    unit, named = own_unit(epsg)[0], list[str]()
    for column in columns:
        is_place = column.endswith((_EASTING, _NORTHING))
        if keep_metres or unit == "m" or not is_place:
            named.append(column)
        if unit != "m" and column.endswith(_NORTHING):
            named += [f"{column.removesuffix(_NORTHING)}{axis}_{unit}" for axis in ("easting", "northing")]
    return named


def on_grid(row: Record, epsg: int | None) -> dict[str, Value]:
    """A row with its places in a system, and in that system's unit too. Without one, it keeps its own."""
    own = row.get("epsg")
    source = usable(own) if isinstance(own, int) else None
    epsg = epsg or source
    values = {**row, "epsg": epsg or own, "coordinate_system": system_name(epsg)}
    unit, unit_m = own_unit(epsg)
    for prefix in [column.removesuffix(_EASTING) for column in row if column.endswith(_EASTING)]:
        place = place_of(row, prefix)
        moved = place if source in (None, epsg) else transformed(place, source, epsg).tolist()
        for axis, metres in zip(("easting", "northing"), moved, strict=True):
            values[f"{prefix}{axis}_m"] = rounded(metres, 3)
            values[f"{prefix}{axis}_{unit}"] = rounded(metres / unit_m, 3)
    return values


def place_of(row: Record, prefix: str = "") -> tuple[float, float]:
    """A row's easting and northing in metres; NaN if it has none."""
    east, north = (row.get(prefix + axis) for axis in (_EASTING, _NORTHING))
    return (math.nan, math.nan) if east is None or north is None else (float(east), float(north))
