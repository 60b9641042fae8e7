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
    known: digging.KnownOption = None,
    truth: digging.TruthOption = None,
    number: digging.ListOption = None,
    skip_unknown: digging.SkipUnknownOption = False,
    workers: options.WorkersOption = None,
) -> None:
    """Write the survey's report: one HTML file that works offline, with a sheet for each dig.

    Exits with 1 if the list leaves a blind seed.
    """
    from fieldproc.formats.exports.table_files import check_name, write_text
    from fieldproc.service.digging.lists import chosen_list
    from fieldproc.ui.report.page import report_page

    check_name(html, (".html", ".htm"))
    digging.check_outputs([html], [store, truth, known])
    with digging.opened(store, workers) as (records, work):
        dig_list = chosen_list(records, number, work, known)
        more = digging.read_results(truth, dig_list, skip_unknown) if truth else []
        write_text(html, report_page(records, dig_list, title or store.stem, known, more))
    say(f"Wrote {html}, with {counted(dig_list.ranking.stop_dig, 'dig sheet')}.")
    digging.fail_on_a_left_seed(dig_list)
