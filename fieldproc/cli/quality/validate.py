"""`fieldproc validate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli import options
from fieldproc.cli.interrupts import interrupt_on_signals
from fieldproc.cli.running import INTERRUPTED, say
from fieldproc.formats.settings_file import DEFAULT_STORE, DaemonSettings

NOT_MET = 1


def validate(
    store: options.StoreOption = Path(DEFAULT_STORE),
    item: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Seed only this munition. Default: each one.")
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(metavar="N", min=20, max=10_000, help="For each munition. Default: 600 among them all."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    workers: options.WorkersOption = None,
) -> None:
    """Add modelled munitions to the site's own shots, to learn how deep each is dug and named.

    It changes no result. Exits with 1 if the site does not meet its clearance depth.
    """
    from fieldproc.service.batch.choice import open_executor
    from fieldproc.service.digging.records import DigRecords
    from fieldproc.service.seeding import validating
    from fieldproc.ui.batch_report import BatchReport
    from fieldproc.ui.summaries.validation_report import validation_record, validation_summary
    from fieldproc.ui.tables import show

    report = BatchReport()

    def on_progress(done: int, total: int) -> None:
        if done == 1:
            report.begin()
        report.shots = done
        report.advance(done, total)

    interrupt_on_signals()
    try:
        with DigRecords(store) as records, open_executor(workers, None, DaemonSettings()) as executor:
            with report.bar:
                validation = validating.validate(
                    records, executor, item or (), seeds, report.preparing, on_progress
                )
            if not records.add_validation(validation):
                say("The store can't be written, so the report will not show these figures.")
    except KeyboardInterrupt:
        say("Stopped. Nothing was changed.")
        raise typer.Exit(INTERRUPTED) from None
    if as_json:
        print(json.dumps(validation_record(validation)))
    else:
        show(validation_summary(validation))
    raise typer.Exit(0 if validation.met else NOT_MET)
