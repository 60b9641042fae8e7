"""`fieldproc report`."""

from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli import options
from fieldproc.cli.digs import digging
from fieldproc.cli.running import say
from fieldproc.formats.settings_file import DEFAULT_STORE
from fieldproc.ui.phrases import counted


def report(
    store: options.StoreOption = Path(DEFAULT_STORE),
    html: Annotated[Path, typer.Option("--html", "--out", metavar="FILE", help="The file to write.")] = Path(
        "report.html"
    ),
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="Default: the store's name.")] = None,
    known: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The IVS items and blind seeds, to check them too.")
    ] = None,
    truth: digging.TruthOption = None,
    number: digging.ListOption = None,
    skip_unknown: digging.SkipUnknownOption = False,
    workers: options.WorkersOption = None,
) -> None:
    """Write the survey's report: one HTML file that works offline, with a sheet for each dig."""
    from fieldproc.formats.exports.dig_list_files import write_text
    from fieldproc.formats.tables.known_items import read_known_items
    from fieldproc.service.digging.lists import chosen_list
    from fieldproc.ui.report.page import report_page

    digging.check_outputs([html], [store, truth, known])
    items = read_known_items(known) if known else ()
    with digging.opened(store, workers) as (records, work):
        dig_list = chosen_list(records, number, work)
        more = digging.read_results(truth, dig_list, skip_unknown) if truth else []
        write_text(html, report_page(records, dig_list, title or store.stem, items, more))
    say(f"Wrote {html}, with {counted(dig_list.ranking.stop_dig, 'dig sheet')}.")
