"""`fieldproc reprocess`."""

import contextlib
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli import options
from fieldproc.cli.interrupts import interrupt_on_signals
from fieldproc.cli.running import INTERRUPTED, say
from fieldproc.formats.settings_file import DEFAULT_STORE, read_settings
from fieldproc.model.events import Result
from fieldproc.ui.phrases import counted

_MOST_NAMED = 20


def reprocess(
    store: options.StoreOption = Path(DEFAULT_STORE),
    library: Annotated[Path | None, typer.Option(metavar="FILE", help="Another library.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Other settings, in place of all the stored ones.")
    ] = None,
    sensor: options.SensorOption = None,
    flags: options.FlagsOption = None,
    method: options.MethodOption = None,
    background: Annotated[
        str,
        typer.Option(
            metavar="WHICH", help="The sound background to subtract: earlier, nearest, later, or its id."
        ),
    ] = "earlier",
    flag: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this flag's shots.")] = None,
    shot: Annotated[list[str] | None, typer.Option("--id", metavar="ID", help="Only this shot.")] = None,
    source: options.SourceOption = None,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    jsonl: options.JsonlOption = False,
    csv: options.CsvOption = None,
    geojson: options.GeoJsonOption = None,
    epsg: options.EpsgOption = None,
) -> None:
    """Redo stored shots with a new library, new settings or a later background. Earlier results are kept.

    Whatever is not given stays as it was in the store's latest run. Stop the daemon first.
    """
    from fieldproc.cli.outputs import Outputs, check_tables, refuse_overwriting
    from fieldproc.service.batch import reprocessing
    from fieldproc.service.batch.choice import open_executor
    from fieldproc.service.provenance import Setup
    from fieldproc.service.store import Store
    from fieldproc.service.store.writing import StoreWriter
    from fieldproc.ui.batch_report import BatchReport

    refuse_overwriting([csv, geojson], [*(sensor or ()), library, flags, config, store])
    check_tables([csv, geojson])
    selection = reprocessing.Selection(set(flag or ()), set(shot or ()), set(source or ()))
    with Store(store) as stored:
        setup, total = stored.setup(), selection.size_in(stored)
    report, changes = BatchReport(), dict[str, Counter[str]]()
    interrupt_on_signals()
    try:
        with contextlib.ExitStack() as held:
            writer = held.enter_context(StoreWriter(store, durable=False))
            executor = held.enter_context(open_executor(workers, scheduler, read_settings(config).daemon))
            pipeline = options.build_pipeline(
                config=config,
                sensors=sensor,
                library=library,
                method=method,
                flags=flags,
                epsg=epsg,
                store=writer,
                otherwise=setup,
            )
            outputs = held.enter_context(Outputs(jsonl, csv, geojson, pipeline.epsg))
            held.enter_context(report.bar)
            executor.begin(pipeline, report.preparing)
            report.begin()
            redoing = reprocessing.reprocess(writer, executor, selection, background)
            writer.begin_run("reprocess", Setup.of(pipeline))
            for finished, before in redoing:
                report.add(event := outputs.add(finished.events))
                report.advance(report.shots, total)
                now = event.decision if isinstance(event, Result) else event.action
                if before not in (None, now):
                    changes.setdefault(f"{before} to {now}", Counter())[event.flag] += 1
    except KeyboardInterrupt:
        say(f"Stopped after {report.shots} of {counted(total, 'shot')}. The rest keep their earlier results.")
        raise typer.Exit(INTERRUPTED) from None
    report.console.print(report.summary())
    for change, names in sorted(changes.items()):
        named = ", ".join([*names][:_MOST_NAMED] + ["..."] * (len(names) > _MOST_NAMED))
        say(f"{counted(names.total(), 'shot')} changed from {change}: {named}")
    if not changes:
        say("No decision changed.")
