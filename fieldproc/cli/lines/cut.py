"""`fieldproc cut`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from fieldproc.cli.lines import options
from fieldproc.cli.running import say
from fieldproc.model.errors import InputError
from fieldproc.model.flag import Flag
from fieldproc.model.shot import Shot
from fieldproc.ui.phrases import counted

if TYPE_CHECKING:
    from fieldproc.lines.cutting import Cutter

_MOST_NAMED = 20


def cut(
    lines: options.Lines,
    flags: Annotated[Path, typer.Option("--flags", metavar="FILE", help="The survey's flag list.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="The archive. Default: named after the lines."),
    ] = None,
    radius: Annotated[float, typer.Option(metavar="METRES", min=1, max=20, help="Around each flag.")] = 2.5,
    sensor: options.SensorName = None,
    channels: options.Channels = None,
    gates_ms: options.Gates = None,
    height: options.Height = None,
    earth_field: options.Earth = None,
    separation: options.Separation = None,
    xy_unit: options.XyUnit = None,
    epsg: options.Epsg = None,
    spikes: options.Spikes = None,
    heading_error: options.HeadingError = None,
    diurnal: options.Diurnal = None,
    level: options.Level = None,
    lag: options.Lag = None,
) -> None:
    """Level line data and cut a shot around each flag, for `process` or a daemon.

    It exits with status 1 if a flag has no readings near it.
    """
    from scipy.spatial import KDTree

    from fieldproc.cli.outputs import refuse_overwriting
    from fieldproc.formats.messages.archive import SUFFIX, write_archive
    from fieldproc.lines.cutting import Cutter

    archive = out or lines[0].with_suffix(SUFFIX)
    if out is None and archive.exists():
        raise InputError(f"{archive} exists; name the archive to write with --out")
    refuse_overwriting([archive], [*lines, flags, Path(sensor) if sensor else None])
    survey = options.read_survey(
        lines,
        sensor=sensor,
        channels=channels,
        gates_ms=gates_ms,
        earth_field=earth_field,
        xy_unit=xy_unit,
        epsg=epsg,
        heading_error=heading_error,
        height_m=height,
        separation_m=separation,
        spikes=spikes,
        diurnal_s=diurnal,
        level_m=level,
        lag_m=lag,
    )
    cutter, bare = Cutter(survey, lines[0].stem), list[str]()
    places = _flags_on_lines(flags, survey.epsg, xy_unit, cutter, radius)
    flags_m = KDTree([flag.place for flag in places])

    def shots() -> Iterator[Shot]:
        for number, flag in enumerate(places, 1):
            if shot := cutter.cut(flag, radius, number - len(bare), flags_m):
                yield shot
            else:
                bare.append(flag.name)
        if len(bare) == len(places):
            remedy = "are both in the same projection and unit?"
            raise InputError(f"no flag is within {radius:g} m of a reading; {remedy}")

    say(f"Wrote {counted(write_archive(archive, shots()), 'shot')} to {archive}")
    if bare:
        named = ", ".join(bare[:_MOST_NAMED]) + ", ..." * (len(bare) > _MOST_NAMED)
        say(f"{counted(len(bare), 'flag')} had no readings within {radius:g} m, and no shot: {named}")
        raise typer.Exit(1)


def _flags_on_lines(
    path: Path, epsg: int | None, xy_unit: str | None, cutter: "Cutter", radius_m: float
) -> Sequence[Flag]:
    """A list that misses the lines is refused, if a known mistake would bring the whole of it on to them."""
    from fieldproc.formats.tables.flag_list import read_flags
    from fieldproc.places.mistakes import undoings

    def places_m(flags: Sequence[Flag]) -> np.ndarray:
        return np.array([(flag.easting_m, flag.northing_m) for flag in flags])

    # Bare numbers may be in the lines' unit, or in metres, as `pick` writes them.
    names = [str(path), *([f"{path}{',' if '#' in path.name else '#'}unit={xy_unit}"] if xy_unit else [])]
    lists = [read_flags(name, epsg) for name in names]
    flags = max(lists, key=lambda each: cutter.share_near(places_m(each), radius_m))
    if cutter.share_near(places_m(flags), radius_m) < 0.5:
        for cause, meant_m in undoings(places_m(flags), epsg):
            if cutter.share_near(meant_m, radius_m) == 1:
                raise InputError(f"{path} misses the lines: {cause}")
    return flags
