"""`fieldproc inspect`: what a file holds, and how it would be read."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from fieldproc.cli.options import SensorOption
from fieldproc.cli.shot_inputs import ProfileOption, known_sensors
from fieldproc.model.errors import InputError
from fieldproc.model.projections import system_name
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Shot
from fieldproc.ui.safe_text import printable

if TYPE_CHECKING:
    from fieldproc.formats.folders.shot_files import ShotFile
    from fieldproc.formats.instruments.reading import Reading

_SHOWN_LINES, _SHOWN_CHARACTERS = 60, 90


def inspect(
    file: Annotated[Path | None, typer.Argument(help="An instrument's file, or an archive.")] = None,
    profile: ProfileOption = None,
    sensors: SensorOption = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List all that it holds, at full length.")
    ] = False,
    print_profile: Annotated[
        str | None, typer.Option(metavar="NAME", help="Print a built-in profile, to start your own from.")
    ] = None,
) -> None:
    """Show what a file holds, how it would be read, and what its profile lacks."""
    from fieldproc.formats.folders.shot_files import shot_files
    from fieldproc.formats.instruments.profile import find_profile
    from fieldproc.formats.text import read_text

    if print_profile is not None:
        print(read_text(find_profile(print_profile)), end="")
        return
    if file is None or file.is_dir():
        raise InputError("name one file to inspect")
    chosen = None if profile is None else find_profile(profile)
    found = next(shot_files(file, chosen, lambda *_: None))
    readable = (
        _archive(found) if found.is_archive() else _instrument(found, known_sensors(sensors), everything)
    )
    raise typer.Exit(0 if readable else 1)


def _instrument(found: "ShotFile", sensors: Mapping[str, Sensor], everything: bool) -> bool:
    from fieldproc.formats.text import read_text

    try:
        with found.opened() as file:
            contents, readings = list(file.body.contents()), list(file.readings(sensors))
    except InputError as error:
        if error.code != "no_header":
            raise
        _section(
            f"{found.path} begins", [(line,) for line in read_text(found.path).split("\n")[:12]], everything
        )
        _section("Lacking", [(str(error),)], whole=True)
        return False
    _section(f"{found.path} holds", contents, everything)
    # Of several shots, show one that goes wrong.
    reading = next((reading for reading in readings if reading.found.errors), readings[0])
    name = file.profile_path if found.profile else file.profile_path.stem
    several = f", one of its {len(readings)} shots" * (len(readings) > 1)
    _section(f"Read by profile {name}{several}", _trail(reading), everything)
    _section("Assumed", [(note,) for note in reading.found.notes], whole=True)
    _section("Lacking", [(str(error),) for error in reading.found.errors], whole=True)
    if reading.shot:
        _section("It gives the shot", _shot_rows(reading.shot), whole=True)
    return not reading.found.errors


def _trail(reading: "Reading") -> list[Sequence[str]]:
    return [(field, value[:44], f"<- {origin}") for field, (value, origin) in reading.found.trail.items()]


def _shot_rows(shot: Shot) -> list[Sequence[str]]:
    finite, pose = np.isfinite(shot.volts), shot.pose
    place = "none"
    if pose is not None:
        metres = f"{pose.easting_m:.2f} m E, {pose.northing_m:.2f} m N"
        place = f"{metres} in {system_name(pose.epsg)}, heading {pose.heading_deg:.1f}"
    return [
        ("id", shot.id),
        ("what", f"{shot.kind} at flag {shot.flag}, by {shot.source}, at {_when(shot.time)}"),
        ("sensor", f"{shot.sensor}, {shot.height_m:g} m above the ground"),
        ("volts", " x ".join(map(str, shot.volts.shape)) + " (station, transmitter, receiver, gate)"),
        ("largest", f"{np.abs(shot.volts[finite]).max(initial=0):.4g} V; {(~finite).sum()} samples missing"),
        ("pose", place),
    ]


def _archive(found: "ShotFile") -> bool:
    faults: list[Sequence[str]] = []
    tallies: dict[str, Counter[str]] = {field: Counter() for field in ("kind", "sensor", "source")}
    times = []
    for shot, _, _ in found.read({}, lambda _, fault: faults.append((fault,)), print):
        times.append(shot.time)
        for field, tally in tallies.items():
            tally[getattr(shot, field)] += 1
    rows = [
        ("shots", f"{len(times)}" + (f", from {_when(min(times))} to {_when(max(times))}" if times else ""))
    ]
    for field, tally in tallies.items():
        rows.append((field, ", ".join(f"{name} ({count})" for name, count in tally.most_common(12))))
    _section(f"{found.path} is an archive, which needs no profile", rows, whole=True)
    _section("Unreadable", faults, whole=True)
    return not faults


def _when(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")


def _section(title: str, rows: Iterable[Sequence[str]], whole: bool) -> None:
    lines = [[printable(cell) for cell in row] for row in rows]
    if not lines:
        return
    print(f"{printable(title)}:")
    shown = list(islice(lines, None if whole else _SHOWN_LINES))
    widths = [min(max(map(len, column)), 44) for column in zip(*shown, strict=True)]
    for *cells, last in shown:
        last = last if whole or len(last) <= _SHOWN_CHARACTERS else last[: _SHOWN_CHARACTERS - 3] + "..."
        print("  " + "  ".join([*map(str.ljust, cells, widths), last]))
    if len(lines) > len(shown):
        print(f"  ... and {len(lines) - len(shown)} more; --all lists them")
    print()
