"""`fieldproc cut`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from fieldproc.cli.running import say
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import HIGHEST_M, EarthField, Shot
from fieldproc.ui.phrases import counted

_MOST_NAMED = 20


def cut(
    lines: Annotated[list[Path], typer.Argument(metavar="XYZ...", help="Line data, in mV or nT.")],
    flags: Annotated[Path, typer.Option("--flags", metavar="FILE", help="The survey's flag list.")],
    sensor: Annotated[
        str, typer.Option(metavar="NAME", help="em61-mk2, em63, magnetometer, or a sensor file.")
    ] = "em61-mk2",
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="The archive. Default: named after the lines."),
    ] = None,
    channels: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="The columns of readings. Default: Ch1... or TMI.")
    ] = None,
    gates_ms: Annotated[
        str | None, typer.Option(metavar="T,T,...", help="The gates' times. Default: the usual ones.")
    ] = None,
    height: Annotated[
        float | None,
        typer.Option(metavar="METRES", min=0, max=HIGHEST_M, help="Of the sensor. Default: the usual one."),
    ] = None,
    earth_field: Annotated[
        str | None,
        typer.Option(metavar="NT,INC,DEC", help="For a magnetometer. Declination is from grid north."),
    ] = None,
    radius: Annotated[float, typer.Option(metavar="METRES", min=1, max=20, help="Around each flag.")] = 2.5,
    epsg: Annotated[int | None, typer.Option(metavar="CODE", help="The projection of X and Y.")] = None,
) -> None:
    """Cut a shot around each flag from Geosoft-style XYZ line data, for `process` or a daemon.

    It exits with status 1 if a flag has no readings near it.
    """
    from fieldproc.cli.outputs import refuse_overwriting
    from fieldproc.formats.lines.xyz import read_xyz
    from fieldproc.formats.messages.archive import SUFFIX, write_archive
    from fieldproc.formats.projections import map_system
    from fieldproc.formats.tables.flag_list import read_flags
    from fieldproc.lines.cutting import CUSTOMS, MAGNETOMETER, Cutter, LineSurvey

    archive = out or lines[0].with_suffix(SUFFIX)
    if out is None and archive.exists():
        raise InputError(f"{archive} exists; name the archive to write with --out")
    refuse_overwriting([archive], [*lines, flags, Path(sensor)])
    if epsg is not None:
        map_system(epsg)
    instrument = _instrument(sensor, earth_field)
    name = instrument.name if isinstance(instrument, Sensor) else MAGNETOMETER
    if (custom := CUSTOMS.get(name)) is None and (height is None or gates_ms is None):
        raise InputError(f"give --height and --gates-ms, as there are no usual ones for {name}")
    gates_s = 1e-3 * np.array(_numbers(gates_ms, "--gates-ms")) if gates_ms else custom and custom.gates_s
    height_m = custom.height_m if custom and height is None else height
    assert isinstance(gates_s, np.ndarray)
    assert height_m is not None

    places = read_flags(flags)
    names = [name.strip() for name in channels.split(",")] if channels else ()
    parts = [read_xyz(path, names, total_field=name == MAGNETOMETER) for path in lines]
    survey = LineSurvey(
        instrument=instrument, gates_s=gates_s, height_m=height_m, source=lines[0].stem, epsg=epsg
    )
    cutter = Cutter(survey, parts)
    for path, part in zip(lines, parts, strict=True):
        lost = f"; {counted(part.left_out, 'row')} had a value missing" if part.left_out else ""
        unit = "nT" if name == MAGNETOMETER else "mV"
        say(f"{path}: {counted(len(part.values), 'station')} of {', '.join(part.channels)} in {unit}{lost}")
    if gates_ms is None and len(gates_s):
        say(f"Assumed the usual {len(gates_s)} gates, {1e3 * gates_s[0]:g} to {1e3 * gates_s[-1]:g} ms")
    if height is None:
        say(f"Assumed the usual height, {height_m:g} m")

    bare: list[str] = []

    def shots() -> Iterator[Shot]:
        for number, flag in enumerate(places, 1):
            if shot := cutter.cut(flag, radius, number - len(bare)):
                yield shot
            else:
                bare.append(flag.name)
        if len(bare) == len(places):
            raise InputError(f"no flag is within {radius:g} m of a station; are both in the same projection?")

    say(f"Wrote {counted(write_archive(archive, shots()), 'shot')} to {archive}")
    if bare:
        named = ", ".join(bare[:_MOST_NAMED]) + ", ..." * (len(bare) > _MOST_NAMED)
        say(f"{counted(len(bare), 'flag')} had no readings within {radius:g} m, and no shot: {named}")
        raise typer.Exit(1)


def _instrument(sensor: str, earth_field: str | None) -> Sensor | EarthField:
    from fieldproc.formats.instruments.sensor_file import find_sensor
    from fieldproc.lines.cutting import MAGNETOMETER, TESLA_A_UNIT

    if sensor.casefold() != MAGNETOMETER:
        if earth_field:
            raise InputError("--earth-field goes with --sensor magnetometer")
        return find_sensor(sensor if Path(sensor).exists() else sensor.casefold())
    if len(numbers := _numbers(earth_field, "--earth-field") if earth_field else []) != 3:
        raise InputError("give --earth-field as nanotesla, inclination and declination, as in 51000,65,-8")
    intensity_nt, inclination_deg, declination_deg = numbers
    if not 1e4 <= intensity_nt <= 1e5:
        raise InputError(f"--earth-field begins with {intensity_nt:g}; it must be nanotesla, as in 51000")
    return EarthField(
        intensity_t=TESLA_A_UNIT * intensity_nt,
        inclination_deg=inclination_deg,
        declination_deg=declination_deg,
    )


def _numbers(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} is {text[:60]!r}; it must be numbers with commas between them") from None
