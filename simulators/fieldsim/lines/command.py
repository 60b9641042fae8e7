"""The `fieldsim lines` command: a logger's file of a whole field, and what lies in it."""

import csv
import math
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from fieldproc.cli.running import say
from fieldproc.formats.instruments.sensor_file import find_sensor
from fieldproc.lines.instrument import MAGNETOMETER
from fieldproc.model.errors import InputError
from fieldsim import options
from fieldsim.grids import CORNER_M
from fieldsim.lines.field import CELL_M, Flaws, bury, walk
from fieldsim.lines.logs import write_stn, write_xyz

_GRADIOMETER = "gradiometer"
_WRITERS = {"xyz": write_xyz, "stn": write_stn}


def lines(
    folder: Annotated[Path, typer.Argument(help="Where to write the survey.")],
    sensor: Annotated[
        str, typer.Option(metavar="NAME", help="A built-in sensor, a file, magnetometer or gradiometer.")
    ] = "em61-mk2",
    cells: Annotated[int, typer.Option(metavar="N", min=1, max=4000, help="The field's 5 m squares.")] = 16,
    seed: options.SeedOption = 1,
    levels: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=LEVEL", help=f"Change a flaw: {', '.join(Flaws.__struct_fields__)}."
        ),
    ] = None,
    log_format: Annotated[str, typer.Option("--format", metavar="NAME", help="xyz or stn.")] = "xyz",
) -> None:
    """Write a field's line data, with drift, lag, spikes and dropouts, and the list of what is buried."""
    coils = None if sensor in (MAGNETOMETER, _GRADIOMETER) else find_sensor(sensor)
    if log_format not in _WRITERS or (coils and log_format == "stn"):
        raise InputError(f"the format is {log_format!r}; it must be xyz, or stn for a magnetometer")
    log, truth = folder / f"lines.{log_format}", folder / "buried.csv"
    if log.exists() or truth.exists():
        raise InputError(f"{folder} already holds a survey; choose a new folder")
    try:
        flaws = msgspec.convert(options.levels_from(levels), Flaws)
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("`$.", "`")) from None

    rows = math.ceil(math.sqrt(cells))
    columns = math.ceil(cells / rows)
    items = [item for cell in bury(columns, rows, seed)[:cells] for item in cell]
    record = walk(
        coils, items, (CELL_M * columns, CELL_M * rows), flaws, seed, gradiometer=sensor == _GRADIOMETER
    )
    folder.mkdir(parents=True, exist_ok=True)
    _WRITERS[log_format](log, record, CORNER_M)
    with truth.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(("flag", "easting_m", "northing_m", "depth_m", "item", "class"))
        for number, item in enumerate(items, 1):
            place = (CORNER_M[0] + item.x_m, CORNER_M[1] + item.y_m, item.depth_m)
            table.writerow(
                (f"B{number:04d}", *(f"{m:.3f}" for m in place), item.name, "toi" if item.toi else "clutter")
            )
    say(f"Wrote {record.spoilt.size} synthetic readings over {len(items)} items to {folder}")
