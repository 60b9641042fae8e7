"""The options that several commands share, and the pipeline that they describe."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer
from msgspec.structs import replace

from fieldproc.formats.settings_file import MOST_WORKERS, read_settings
from fieldproc.model.errors import InputError
from fieldproc.model.settings import Method

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline
    from fieldproc.service.provenance import Setup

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
FlagsOption = Annotated[Path | None, typer.Option("--flags", metavar="FILE", help="The survey's flag list.")]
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
CsvOption = Annotated[Path | None, typer.Option("--csv", metavar="FILE", help="Write a row for each shot.")]
GeoJsonOption = Annotated[
    Path | None, typer.Option("--geojson", metavar="FILE", help="Write a map of the results, in WGS84.")
]
EpsgOption = Annotated[
    int | None, typer.Option("--epsg", metavar="CODE", help="The projection of poses that name none.")
]


def build_pipeline(
    *,
    config: Path | None = None,
    sensors: Sequence[Path] | None = None,
    library: Path | None = None,
    method: str | None = None,
    flags: Path | None = None,
    otherwise: "Setup | None" = None,
) -> "Pipeline":
    """The pipeline of a settings file and the options that override it. `otherwise` gives the rest."""
    # Imported here, so that `--help` and the commands that invert nothing start quickly.
    from fieldproc.formats.instruments.sensor_file import read_sensor
    from fieldproc.formats.libraries.library_file import read_library
    from fieldproc.formats.tables.flag_list import read_flags

    file = read_settings(config)
    settings, site = otherwise.settings if otherwise and config is None else file.settings, file.site
    if method is not None:
        if method.lower() not in get_args(Method):
            raise InputError(f"there is no method {method!r}; choose from {_METHODS}")
        settings = replace(settings, analysis=replace(settings.analysis, method=method.lower()))
    by_name = {
        sensor.name: sensor for sensor in map(read_sensor, [*map(Path, site.sensors), *(sensors or ())])
    }
    library_path, flags_path = library or site.library, flags or site.flags
    items = read_library(Path(library_path)) if library_path else otherwise.library if otherwise else None
    places = read_flags(Path(flags_path)) if flags_path else otherwise.flags if otherwise else ()

    from fieldproc.pipeline import Pipeline

    return Pipeline(
        tuple(((otherwise.sensors if otherwise else {}) | by_name).values()), items, settings, places
    )
