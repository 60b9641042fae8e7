"""Writing a flag list."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from fieldproc.formats.exports.cells import Value, on_grid
from fieldproc.formats.exports.table_files import write_table
from fieldproc.model.flag import Flag
from fieldproc.model.projections import own_unit


def write_flags(
    path: Path, flags: Sequence[Flag], epsg: int | None, more: Mapping[str, Sequence[Value]] | None = None
) -> None:
    """A list that `read_flags` reads back, with its places in the grid's own unit. `more` adds columns."""
    more, unit = more or {}, own_unit(epsg)[0]
    rows = []
    for number, flag in enumerate(flags):
        row = on_grid({"flag": flag.name, "easting_m": flag.easting_m, "northing_m": flag.northing_m}, epsg)
        row |= {axis: row[f"{axis}_{unit}"] for axis in ("easting", "northing")}
        rows.append(row | {name: values[number] for name, values in more.items()})
    write_table(
        path, ("flag", "easting", "northing", *more, "epsg", "coordinate_system"), rows, title="flags"
    )
