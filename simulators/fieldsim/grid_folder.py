"""The `fieldsim grid` command: a gridded survey on disk, as shots or as the lines that they are cut from."""

import csv
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
import typer

from fieldproc.cli.running import say
from fieldproc.formats.instruments.sensor_file import find_sensor
from fieldproc.formats.messages.archive import write_archive
from fieldproc.lines.instrument import MAGNETOMETER, TESLA_A_UNIT, VOLTS_A_UNIT
from fieldproc.model.errors import InputError
from fieldproc.model.shot import Shot
from fieldsim import options
from fieldsim.conditions import ORDINARY
from fieldsim.grid_sites import GRID_PRESETS
from fieldsim.grids import EARTH, GridSurvey
from fieldsim.plans import with_levels

_FILES = {"archive": "survey.shots", "xyz": "lines.xyz"}


def grid(
    folder: Annotated[Path, typer.Argument(help="Where to write the survey.")],
    preset: Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(GRID_PRESETS)}.")] = "site",
    sensor: Annotated[
        str, typer.Option(metavar="NAME", help="em61-mk2, em63, magnetometer, or a sensor file.")
    ] = "em61-mk2",
    flags: options.FlagCountOption = 20,
    seed: options.SeedOption = 1,
    levels: options.LevelsOption = None,
    shot_format: Annotated[str, typer.Option("--format", metavar="NAME", help="archive or xyz.")] = "archive",
) -> None:
    """Write a survey along lines, with a single coil or a magnetometer, its truth and its flag list."""
    for given, known, what in ((preset, GRID_PRESETS, "preset"), (shot_format, _FILES, "format")):
        if given not in known:
            raise InputError(f"the {what} is {given!r}; it must be one of {', '.join(known)}")
    if taken := [name for name in (*_FILES.values(), "truth.jsonl", "flags.csv") if (folder / name).exists()]:
        raise InputError(f"{folder} already holds {taken[0]}; choose a new folder")
    drawing = None if sensor == MAGNETOMETER else find_sensor(sensor)
    conditions = with_levels(ORDINARY, options.levels_from(levels))
    survey = GridSurvey(drawing, seed, conditions, f"{preset}-{drawing.name if drawing else sensor}-{seed}")
    cells, stations = GRID_PRESETS[preset]
    folder.mkdir(parents=True, exist_ok=True)

    def shots() -> Iterator[Shot]:
        with (
            (folder / "truth.jsonl").open("wb") as truths,
            (folder / "flags.csv").open("w", newline="") as file,
        ):
            rows = csv.writer(file)
            rows.writerow(("flag", "easting_m", "northing_m"))
            for items in itertools.islice(cells(np.random.default_rng([seed, 1])), flags):
                shot = survey.shoot(items, stations)
                assert shot.pose
                truths.write(msgspec.json.encode(survey.truth) + b"\n")
                rows.writerow((shot.flag, shot.pose.easting_m, shot.pose.northing_m))
                yield shot

    (write_archive if shot_format == "archive" else write_xyz)(folder / _FILES[shot_format], shots())
    say(f"Wrote a synthetic {survey.name} survey over {flags} flags to {folder}")


def write_xyz(path: Path, shots: Iterable[Shot]) -> int:
    """Each shot's stations as Geosoft-style lines, in mV or nT. It returns the number of lines."""
    count = 0
    with path.open("w", encoding="ascii") as file:
        for shot in shots:
            assert shot.stations is not None
            assert shot.pose
            if shot.field_t is None:
                values = shot.volts.reshape(len(shot.volts), -1) / VOLTS_A_UNIT
                names, remark = [f"Ch{n + 1}" for n in range(values.shape[1])], "mV"
            else:
                values, names = shot.field_t[:, None] / TESLA_A_UNIT, ["TMI"]
                earth = (EARTH.intensity_t / TESLA_A_UNIT, EARTH.inclination_deg, EARTH.declination_deg)
                remark = "nT. Earth's field: {:g},{:g},{:g}".format(*earth)
            if not count:
                file.write(f"/ Synthetic {shot.sensor} survey, in {remark}\n/ X Y {' '.join(names)}\n")
            rows = np.column_stack(
                [shot.stations[:, :2] + (shot.pose.easting_m, shot.pose.northing_m), values]
            )
            for line in np.split(rows, np.flatnonzero(np.diff(shot.stations[:, 3])) + 1):
                count += 1
                file.write(f"Line {count}\n")
                np.savetxt(file, line, "%.4f")
    return count
