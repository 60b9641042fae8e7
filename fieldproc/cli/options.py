"""The options that several commands share, and the pipeline that they describe."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer
from msgspec.structs import replace

from fieldproc.cli.shot_inputs import BadFiles
from fieldproc.formats.instruments.sensor_file import read_sensor
from fieldproc.formats.settings_file import MOST_WORKERS, read_settings
from fieldproc.model.errors import InputError
from fieldproc.model.settings import Method

if TYPE_CHECKING:
    from fieldproc.model.sensor import Sensor
    from fieldproc.model.shot import Shot
    from fieldproc.pipeline import Pipeline
    from fieldproc.service.provenance import Setup
    from fieldproc.service.store import Store

FORMATS_HELP = "Its name gives the format: .csv, .xlsx, .gpkg, .shp, .kml or .geojson."
_METHODS = ", ".join(get_args(Method))

SensorOption = Annotated[
    list[Path] | None,
    typer.Option("--sensor", metavar="FILE", help="A sensor file; it replaces a built-in one of its name."),
]
LibraryOption = Annotated[
    Path | None,
    typer.Option("--library", metavar="FILE", help="The items to look for. Default: the demonstration's."),
]
ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="A settings file. Options override it.")
]
MethodOption = Annotated[
    str | None, typer.Option("--method", metavar="NAME", help=f"The inversion: {_METHODS}.")
]
FlagsOption = Annotated[
    Path | None,
    typer.Option(
        "--flags",
        metavar="FILE",
        help="A flag list, as a table or a map layer. It adds to the store's. "
        "FILE#flag=HEADING,epsg=CODE names a column or its system.",
    ),
]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="N", min=0, max=MOST_WORKERS, help="Worker processes. Default: by the cores."
    ),
]
StoreOption = Annotated[Path, typer.Option("--store", metavar="PATH", help="The store of shots and events.")]
IntakeOption = Annotated[
    str, typer.Option("--intake", metavar="ENDPOINT", help="Where the daemon takes shots and requests.")
]
PublishOption = Annotated[
    str | None,
    typer.Option("--publish", metavar="ENDPOINT", help="Where the daemon publishes. Default: ask it."),
]
KeyOption = Annotated[
    Path | None,
    typer.Option("--key", metavar="FILE", help="This client's secret key file, for an encrypted daemon."),
]
SourceOption = Annotated[
    list[str] | None, typer.Option("--source", metavar="NAME", help="Only this sender's shots.")
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]
JsonlOption = Annotated[
    bool, typer.Option("--jsonl", help="Write each verdict and result to standard output, as JSON Lines.")
]
CsvOption = Annotated[
    Path | None,
    typer.Option("--csv", "--out", metavar="FILE", help=f"Write a row for each shot. {FORMATS_HELP}"),
]
GeoJsonOption = Annotated[
    Path | None, typer.Option("--geojson", metavar="FILE", help="Write a map of the results, in WGS84.")
]
EpsgOption = Annotated[
    int | None,
    typer.Option("--epsg", metavar="CODE", help="The site's coordinate system. Default: its first shot's."),
]
OutputEpsgOption = Annotated[
    int | None,
    typer.Option(
        "--epsg", metavar="CODE", help="Write places in this system. A local grid is taken to be it."
    ),
]


def read_sensors(config: Path | None, sensors: Sequence[Path] | None) -> dict[str, "Sensor"]:
    """Those of a settings file and of `--sensor`, by name."""
    files = [*map(Path, read_settings(config).site.sensors), *(sensors or ())]
    return {sensor.name: sensor for sensor in map(read_sensor, files)}


def build_pipeline(
    *,
    config: Path | None = None,
    sensors: Sequence[Path] | None = None,
    library: Path | None = None,
    method: str | None = None,
    flags: Path | None = None,
    epsg: int | None = None,
    store: "Store | None" = None,
    ahead: Sequence["Shot"] = (),
    warn: Callable[[str], None] | None = None,
    otherwise: "Setup | None" = None,
) -> "Pipeline":
    """The pipeline of a settings file and the options that override it. `otherwise` gives the rest.

    store: its flags and its coordinate system are kept. ahead: the first shots, to check the places against.
    warn: hears of places that can't be right, in place of a refusal, since a daemon must take its shots.
    """
    # Imported here, so that `--help` and the commands that invert nothing start quickly.
    from fieldproc.formats.libraries.library_file import read_library
    from fieldproc.service.site_plan import planned, refuse

    file = read_settings(config)
    settings, site = otherwise.settings if otherwise and config is None else file.settings, file.site
    if method is not None:
        if method.lower() not in get_args(Method):
            raise InputError(f"there is no method {method!r}; choose from {_METHODS}")
        settings = replace(settings, analysis=replace(settings.analysis, method=method.lower()))
    by_name = (otherwise.sensors if otherwise else {}) | read_sensors(config, sensors)
    library_path, flags_path = library or site.library, flags or site.flags
    items = read_library(Path(library_path)) if library_path else otherwise.library if otherwise else None
    plan = planned(
        store,
        Path(flags_path) if flags_path else None,
        site.epsg if epsg is None else epsg,
        ahead,
        on_note=warn or BadFiles.note,
        on_misplaced=warn or refuse,
    )

    from fieldproc.pipeline import Pipeline

    return Pipeline(tuple(by_name.values()), items, settings, plan.flags, epsg=plan.epsg)
