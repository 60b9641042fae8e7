"""`fieldproc calibrate`: a sensor file with the real instrument's gains."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from fieldproc.cli.options import LibraryOption, SensorOption
from fieldproc.cli.running import say
from fieldproc.cli.shot_inputs import (
    BadFiles,
    InputsArgument,
    ProfileOption,
    StandFlagsOption,
    known_sensors,
    on_the_stand,
)
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Shot
from fieldproc.ui.safe_text import printable

if TYPE_CHECKING:
    from fieldproc.calibration.gains import Calibration
    from fieldproc.calibration.views import Reference, View


def calibrate(
    inputs: InputsArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The sensor file to write.")],
    item: Annotated[
        str | None, typer.Option(metavar="NAME", help="The known item, from the library.")
    ] = None,
    library: LibraryOption = None,
    sphere: Annotated[
        float | None, typer.Option(metavar="METRES", min=0.005, max=0.5, help="Or a solid ball's diameter.")
    ] = None,
    conductivity: Annotated[
        float | None, typer.Option(metavar="S/M", min=1e4, max=1e8, help="The ball's conductivity.")
    ] = None,
    permeability: Annotated[
        float, typer.Option(metavar="N", min=1, max=1e4, help="The ball's relative permeability.")
    ] = 1.0,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where the item lay: flag, x_m, y_m, depth_m.")
    ] = None,
    flags: StandFlagsOption = None,
    sensors: SensorOption = None,
    profile: ProfileOption = None,
) -> None:
    """Measure each coil's gain and sign, and the overall scale, from shots of a known item."""
    from fieldproc.calibration import gains
    from fieldproc.formats.folders.inputs import stream_shots
    from fieldproc.formats.instruments.sensor_file import sensor_text
    from fieldproc.formats.tables.stand_positions import read_positions
    from fieldproc.formats.whole_file import writing_whole

    if out.exists():
        raise InputError(f"{out} exists; a calibration is written to a new file")
    if (item is None) == (sphere is None) or (sphere is None) != (conductivity is None):
        raise InputError("name the known item with --item, or give both --sphere and --conductivity")
    if item is not None:
        reference, nominal_item = _library_item(item, library)
    else:
        reference, nominal_item = _ball(sphere or 0, conductivity or 0, permeability), False
    known, bad = known_sensors(sensors), BadFiles()
    stream = stream_shots(inputs, bad.add, sensors=known, profile=profile, on_note=bad.note)
    places = read_positions(positions) if positions else {}
    views = _views((found.shot for found in stream), flags, known, reference, places)

    calibration, drawn = gains.calibrate(views), views[0].layout.sensor
    caveats = []
    if nominal_item:
        caveats.append("the item's curves are only nominal, and the overall scale rests on them")
    if not calibration.precise:
        caveats.append(
            f"errors are over {gains.TOLERANCE:.0%}; add shots at other places and angles, or --positions"
        )
    _report(calibration, drawn, views)
    what = printable(item) if item else f"a {sphere:g} m ball"
    comment = f"{printable(drawn.name)}, with turns calibrated on {len(views)} shots of {what}."
    with writing_whole(out) as file:
        file.write(sensor_text(calibration.applied_to(drawn, nominal=bool(caveats)), comment).encode())
    for caveat in caveats:
        say(f"The sensor stays marked as nominal: {caveat}.")
    say(f"Wrote {out}. Use it with --sensor {out}")
    raise typer.Exit(bad.exit_status())


def _library_item(name: str, path: Path | None) -> tuple["Reference", bool]:
    from fieldproc.calibration.views import Reference
    from fieldproc.cli.setup.library import entries_named, library_at

    library = library_at(path)
    entry, *others = entries_named(library, [name])
    if others:
        say(f"Note: the library has {1 + len(others)} entries named {name}; the first is used")
    span_s = (float(entry.times_s[0]), float(entry.times_s[-1]))
    # A length that isn't given is a nuisance like any other, of a typical size.
    return Reference(entry.at, span_s, entry.length_m or 0.15), library.nominal


def _ball(diameter_m: float, conductivity: float, permeability: float) -> "Reference":
    from fieldproc.calibration.views import Reference
    from fieldproc.physics.sphere import sphere_polarizability

    def curves(times_s: Array) -> Array:
        return np.tile(sphere_polarizability(times_s, diameter_m / 2, conductivity, permeability), (3, 1))

    return Reference(curves)


def _views(
    shots: Iterable[Shot],
    flags: Sequence[str] | None,
    sensors: Mapping[str, Sensor],
    reference: "Reference",
    places: Mapping[str, Array],
) -> list["View"]:
    from fieldproc.calibration.views import view_of

    # Backgrounds aren't screened, since the checks assume the very gains that are sought.
    backgrounds: dict[tuple[str, str], Shot] = {}
    views, carts = [], set()
    for shot in shots:
        cart = (shot.source, shot.sensor)
        if shot.kind == "background":
            backgrounds[cart] = shot
        elif on_the_stand(shot, flags):
            carts.add(cart)
            if len(carts) > 1:
                names = " and ".join(f"{source} ({sensor})" for source, sensor in sorted(carts))
                raise InputError(f"these shots come from {names}; calibrate one instrument at a time")
            if shot.sensor not in sensors:
                raise InputError(f"the sensor {shot.sensor!r} is unknown; give its file with --sensor")
            try:
                background, place = backgrounds.get(cart), places.get(shot.flag.casefold())
                views.append(view_of(shot, background, sensors[shot.sensor], reference, place))
            except InputError as error:
                say(f"Left out: flag {shot.flag}: {error}")
    if not views:
        raise InputError("no usable test-stand shots were found; --flag chooses shots of other kinds")
    if places and (unlisted := sorted({view.flag for view in views if view.flag.casefold() not in places})):
        say(f"Note: --positions doesn't list {', '.join(unlisted)}, so the item's place is fitted there")
    return views


def _report(calibration: "Calibration", sensor: Sensor, views: Sequence["View"]) -> None:
    print(f"{'flag':<16} {'x (m)':>7} {'y (m)':>7} {'z (m)':>7}  left over")
    for view, (x, y, z), misfit in zip(views, calibration.positions_m, calibration.misfits, strict=True):
        print(f"{printable(view.flag):<16} {x:7.3f} {y:7.3f} {z:7.3f}  {misfit:9.1%}")
    print(f"\n{'coil':<16} {'gain':>7} {'error':>7}")
    names = [f"Tx {coil.name}" for coil in sensor.transmitters] + [
        f"Rx {coil.name}" for coil in sensor.receivers
    ]
    rows = [*zip(names, calibration.gains, calibration.errors, strict=True)]
    for name, gain, error in [*rows, ("overall scale", calibration.scale, calibration.scale_error)]:
        print(f"{printable(name):<16} {abs(gain):#7.4g} {error:7.1%}{'  reversed' * bool(gain < 0)}")
