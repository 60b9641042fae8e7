"""The `fieldproc` command. Each subcommand is a file beside this one."""

from importlib import metadata
from typing import Annotated

import typer

from fieldproc.cli import (
    calibrate,
    cut,
    dashboard,
    demo,
    diglist,
    export,
    image,
    inspect,
    keys,
    library,
    log,
    process,
    qa,
    report,
    reprocess,
    score,
    serve,
    status,
    truth,
    watch,
)
from fieldproc.cli.running import new_app, run

app = new_app("Screen, invert and classify cued electromagnetic-induction shots.")
app.command()(demo.demo)
app.command()(serve.serve)
app.command()(watch.watch)
app.command()(dashboard.dashboard)
app.command()(status.status)
app.command()(log.log)
app.command()(cut.cut)
app.command()(process.process)
app.command()(reprocess.reprocess)
app.command()(qa.qa)
app.command()(diglist.diglist)
app.command()(truth.truth)
app.command()(score.score)
app.command()(report.report)
app.command()(image.image)
app.command()(export.export)
app.command()(inspect.inspect)
app.command()(calibrate.calibrate)
app.add_typer(library.app, name="library")
app.add_typer(keys.app, name="keys")


def _show_version(wanted: bool) -> None:
    if wanted:
        try:
            print("fieldproc", metadata.version("fieldproc"))
        except metadata.PackageNotFoundError:
            print("fieldproc, not installed")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release.")
    ] = False,
) -> None:
    pass


def main() -> None:
    run(app, "fieldproc")
