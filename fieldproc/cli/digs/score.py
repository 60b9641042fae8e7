"""`fieldproc score`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli import options
from fieldproc.cli.digs import digging
from fieldproc.formats.settings_file import DEFAULT_STORE
from fieldproc.model.errors import InputError

MISSED = 1


def score(
    store: options.StoreOption = Path(DEFAULT_STORE),
    truth: digging.TruthOption = None,
    number: digging.ListOption = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the ROC curve, a row a dig.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    skip_unknown: digging.SkipUnknownOption = False,
    workers: options.WorkersOption = None,
) -> None:
    """Hold a dig list to the truth: its ROC curve and false alarms. Exits with 1 if it left a TOI."""
    from fieldproc.diglist.roc import roc
    from fieldproc.formats.exports.dig_list_files import write_roc
    from fieldproc.service.digging.lists import chosen_list
    from fieldproc.ui.summaries.dig_summary import score_record, score_summary
    from fieldproc.ui.tables import show

    digging.check_outputs([csv], [store, truth])
    with digging.opened(store, workers) as (records, work):
        dig_list = chosen_list(records, number, work)
        digs = [*records.digs(records.last_import).values()]
    digs += digging.read_results(truth, dig_list, skip_unknown) if truth else []
    curve = roc(dig_list.ranking.rows, digs)
    if not curve.flags:
        raise InputError("there is no truth to score by; import some with `fieldproc truth`, or give --truth")
    if csv:
        write_roc(csv, curve)
    if as_json:
        print(json.dumps(score_record(dig_list, curve)))
    else:
        show(score_summary(dig_list, curve))
    raise typer.Exit(MISSED if curve.missed else 0)
