"""`fieldproc process`."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldproc.cli import options
from fieldproc.cli.interrupts import interrupt_on_signals
from fieldproc.cli.running import INTERRUPTED, say
from fieldproc.cli.shot_inputs import BadFiles, InputsArgument, ProfileOption
from fieldproc.formats.settings_file import read_settings
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import built_in_sensors
from fieldproc.ui.phrases import counted
from fieldproc.ui.place_notes import clash_note

if TYPE_CHECKING:
    from fieldproc.formats.folders.inputs import Found

# A flag list is checked against these first shots, which wait in memory meanwhile.
_SHOTS_AHEAD = 300
_BYTES_AHEAD = 32 * 2**20


def process(
    inputs: InputsArgument,
    sensor: options.SensorOption = None,
    library: options.LibraryOption = None,
    flags: options.FlagsOption = None,
    method: options.MethodOption = None,
    config: options.ConfigOption = None,
    profile: ProfileOption = None,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    store: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Keep shots and results here, and resume from it.")
    ] = None,
    jsonl: options.JsonlOption = False,
    csv: options.CsvOption = None,
    geojson: options.GeoJsonOption = None,
    epsg: options.EpsgOption = None,
) -> None:
    """Screen, invert and match recorded shots, as the daemon would have.

    It goes on past what it can't read, lists that at the end, and then exits with status 1.
    """
    from fieldproc.cli.outputs import Outputs, check_tables, refuse_overwriting
    from fieldproc.formats.folders.inputs import stream_shots
    from fieldproc.service.batch import processing
    from fieldproc.service.batch.choice import open_executor
    from fieldproc.service.provenance import Setup
    from fieldproc.service.site_plan import stored_survey
    from fieldproc.service.store.writing import StoreWriter
    from fieldproc.ui.batch_report import BatchReport

    refuse_overwriting([csv, geojson], [*inputs, *(sensor or ()), library, flags, config, store])
    check_tables([csv, geojson])
    report, skipped = BatchReport(), list[str]()

    def on_bad(_: Path, message: str) -> None:
        skipped.append(message)

    interrupt_on_signals()
    try:
        with contextlib.ExitStack() as held:
            executor = held.enter_context(open_executor(workers, scheduler, read_settings(config).daemon))
            sensors = {**built_in_sensors(), **options.read_sensors(config, sensor)}
            found = stream_shots(
                inputs,
                on_bad,
                sensors=sensors,
                profile=profile,
                on_note=BadFiles.note,
                on_progress=report.advance,
            )
            first = _first_shots(found, _SHOTS_AHEAD if flags or config else 1)
            # A store is made only once the input has been accepted.
            writer = (
                held.enter_context(StoreWriter(store, durable=False)) if store and store.exists() else None
            )
            pipeline = options.build_pipeline(
                config=config,
                sensors=sensor,
                library=library,
                method=method,
                flags=flags,
                epsg=epsg,
                store=writer,
                ahead=[each.shot for each in first],
            )
            if not first:
                for message in skipped:
                    say(message)
                raise InputError(f"found no shots in {', '.join(map(str, inputs))}")
            outputs = held.enter_context(Outputs(jsonl, csv, geojson, pipeline.epsg))
            if store:
                writer = writer or held.enter_context(StoreWriter(store, durable=False))
                writer.begin_run("process", Setup.of(pipeline))
            held.enter_context(report.bar)
            executor.begin(pipeline, report.preparing)
            report.begin()
            for finished in processing.process(itertools.chain(first, found), executor, writer, on_bad):
                report.add(outputs.add(finished.events), finished.resumed)
            clashes = clash_note(flag.flag for flag in stored_survey(writer).flags()) if writer else ""
    except KeyboardInterrupt:
        advice = "Run the same command to go on." if store else "A run with --store can be resumed."
        say(f"Stopped after {counted(report.shots, 'shot')}. {advice}")
        raise typer.Exit(INTERRUPTED) from None
    if report.shots:
        report.console.print(report.summary())
    if clashes:
        say(clashes)
    if skipped:
        say(f"Left out ({len(skipped)}):")
        for message in skipped:
            say(f"  {message}")
        raise typer.Exit(1)


def _first_shots(found: Iterator["Found"], most: int) -> list["Found"]:
    first, size = [], 0
    for each in itertools.islice(found, most):
        first.append(each)
        if (size := size + len(each.message)) > _BYTES_AHEAD:
            break
    return first
