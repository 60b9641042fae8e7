"""The options that `cut` and `pick` share, and the levelled survey that they describe."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from fieldproc.cli.running import say
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import HIGHEST_M, EarthField
from fieldproc.ui.phrases import counted

if TYPE_CHECKING:
    from fieldproc.lines.preparation import Survey


def _about_files(metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="What the files leave unsaid", **limits)


def _step(metavar: str, text: str, **limits: Any) -> Any:
    panel = "Preparing the lines (0 turns a step off)"
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, **limits)


Lines = Annotated[list[Path], typer.Argument(metavar="LINES...", help="XYZ, CSV or G-858 .stn files.")]
SensorName = Annotated[
    str | None,
    _about_files("NAME", "em61-mk2, em61-mk2-array, em63, magnetometer, or a file. Default: by the data."),
]
Channels = Annotated[str | None, _about_files("A,B,...", "The columns of readings. Default: by their names.")]
Gates = Annotated[str | None, _about_files("T,T,...", "The gates' times. Default: the usual ones.")]
Height = Annotated[
    float | None,
    _about_files("METRES", "Of the lowest sensor. Default: the usual one.", min=0, max=HIGHEST_M),
]
Earth = Annotated[
    str | None, _about_files("NT,INC,DEC", "For a magnetometer. Declination is from grid north.")
]
Separation = Annotated[
    float | None,
    _about_files(
        "METRES", "Of a gradiometer's first sensor above its second.", min=-HIGHEST_M, max=HIGHEST_M
    ),
]
XyUnit = Annotated[str | None, _about_files("UNIT", "m, ft or usft, where the headings state none.")]
Epsg = Annotated[int | None, _about_files("CODE", "The site's coordinate system.")]
Spikes = Annotated[float | None, _step("TIMES", "The least spike, over the noise. Default: 8.", min=0)]
HeadingError = Annotated[
    str | None, _step("E,N,...", "The nT that each magnetic sensor adds going east, and going north.")
]
Diurnal = Annotated[
    float | None, _step("SECONDS", "The window of the diurnal drift. Default: 300.", min=0, max=86400)
]
Level = Annotated[
    float | None, _step("METRES", "The levelling window. Default: 10, or 20 for nT.", min=0, max=1000)
]
Lag = Annotated[
    float | None, _step("METRES", "How far past its true place each reading was logged.", min=-5, max=5)
]


def read_survey(
    lines: Sequence[Path],
    *,
    sensor: str | None,
    channels: str | None,
    gates_ms: str | None,
    earth_field: str | None,
    xy_unit: str | None,
    epsg: int | None,
    heading_error: str | None,
    **numbers: float | None,
) -> "Survey":
    """It says what was read, assumed and done. `numbers` are those of `Choices`."""
    from fieldproc.formats.lines.files import read_lines
    from fieldproc.formats.lines.line_data import Told
    from fieldproc.lines.instrument import MAGNETOMETER, WARNING
    from fieldproc.lines.preparation import Choices, prepare
    from fieldproc.model.projections import map_system

    if not np.isfinite([value for value in numbers.values() if value is not None]).all():
        raise InputError("every option that takes a number needs a finite one")
    if epsg is not None:
        map_system(epsg)
    coils = None if sensor is None or sensor.casefold() == MAGNETOMETER else _coils(sensor)
    if coils and earth_field:
        raise InputError("--earth-field goes with --sensor magnetometer")
    choices = Choices(
        sensor=coils,
        earth=_earth(earth_field) if earth_field else None,
        gates_s=_gates_s(gates_ms) if gates_ms else None,
        heading_error_nt=_heading_error_nt(heading_error) if heading_error else None,
        **numbers,
    )
    names = [name.strip() for name in channels.split(",")] if channels else ()
    total_field = coils is None if sensor or earth_field else None
    told, parts = Told(names, total_field, xy_unit and _length_unit(xy_unit), epsg), []
    for path in lines:
        parts.append(part := read_lines(path, told))
        unit = "nT" if part.total_field else "mV"
        say(f"{path}: {counted(len(part.values), 'reading')} of {', '.join(part.channels)} in {unit}")
        for note in part.notes:
            say(f"{path}: {note}")
    notes: list[str] = []
    survey = prepare(parts, choices, notes)
    for note in sorted(notes, key=lambda note: note.startswith(WARNING)):
        say(note)
    return survey


def _coils(name: str) -> Sensor:
    from fieldproc.formats.instruments.sensor_file import find_sensor

    return find_sensor(name if Path(name).exists() else name.casefold())


def _length_unit(text: str) -> str:
    from fieldproc.formats.tables.units import METRES, unit_key

    if unit_key(text) not in METRES:
        raise InputError(f"--xy-unit is {text[:60]!r}; it must be m, ft or usft")
    return "ftus" if METRES[unit_key(text)] == METRES["ftus"] else unit_key(text)


def _earth(text: str) -> EarthField:
    from fieldproc.lines.instrument import TESLA_A_UNIT

    if len(numbers := _numbers(text, "--earth-field")) != 3:
        raise InputError("give --earth-field as nanotesla, inclination and declination, as in 51000,65,-8")
    intensity_nt, inclination_deg, declination_deg = numbers.tolist()
    if not 1e4 <= intensity_nt <= 1e5:
        raise InputError(f"--earth-field begins with {intensity_nt:g}; it must be nanotesla, as in 51000")
    return EarthField(
        intensity_t=TESLA_A_UNIT * intensity_nt,
        inclination_deg=inclination_deg,
        declination_deg=declination_deg,
    )


def _gates_s(text: str) -> np.ndarray:
    gates_s: np.ndarray = 1e-3 * _numbers(text, "--gates-ms")
    if not (gates_s[0] > 0 and (np.diff(gates_s) > 0).all()):
        raise InputError("--gates-ms must be above zero and rising")
    return gates_s


def _heading_error_nt(text: str) -> np.ndarray:
    if not (numbers := _numbers(text, "--heading-error")).any():
        return np.zeros((1, 2))
    if len(numbers) not in (2, 4):
        raise InputError("give --heading-error as nT going east and going north, for each sensor, or as 0")
    return numbers.reshape(-1, 2)


def _numbers(text: str, option: str) -> np.ndarray:
    try:
        return np.array(np.asarray_chkfinite(text.split(","), float))
    except ValueError:
        raise InputError(f"{option} is {text[:60]!r}; it must be numbers with commas between them") from None
