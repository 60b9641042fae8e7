"""`fieldproc truth`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldproc.cli import options
from fieldproc.cli.digs import digging
from fieldproc.cli.running import say
from fieldproc.formats.settings_file import DEFAULT_STORE
from fieldproc.model.errors import InputError
from fieldproc.ui.phrases import counted

if TYPE_CHECKING:
    from fieldproc.service.digging.lists import Imported


def truth(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="A table or map layer with the columns flag, class and item."),
    ] = None,
    store: options.StoreOption = Path(DEFAULT_STORE),
    csv: digging.CsvOption = None,
    geojson: digging.GeoJsonOption = None,
    epsg: options.OutputEpsgOption = None,
    form: digging.FormOption = None,
    requested: Annotated[
        bool,
        typer.Option("--requested", help="Take only the digs asked for: to rehearse on a simulated site."),
    ] = False,
    withdraw: Annotated[
        list[str] | None, typer.Option(metavar="FLAG", help="Take back a flag's dig result.")
    ] = None,
    known: digging.KnownOption = None,
    skip_unknown: digging.SkipUnknownOption = False,
    workers: options.WorkersOption = None,
) -> None:
    """Import dig results, learn from the confirmed targets of interest, and rank again.

    A munition that the library lacked sends the stored shots through the analysis again, once.
    """
    from fieldproc.service.digging import lists

    if not (file or withdraw):
        raise InputError("name a file of dig results; `fieldproc diglist --form FILE` writes one to fill in")
    digging.check_outputs([], [store, file, known], [*(csv or ()), geojson, form], epsg)
    with digging.opened(store, workers) as (records, work):
        if undug := set(withdraw or ()) - records.digs(records.last_import).keys():
            raise InputError(f"there is no dig result for {min(undug)!r} to withdraw")
        before = lists.list_before_digging(records, work)
        digs = digging.read_results(file, before, skip_unknown, epsg) if file else []
        wanted = {row.flag for row in before.ranking.wanted}
        digs = [dig for dig in digs if dig.flag in wanted or not requested]
        _tell(lists.import_digs(records, before, file.name if file else "", digs, withdraw or ()))
        dig_list = lists.make_list(records, work, known)
    digging.issue(dig_list, csv or (), geojson, form, epsg)


def _tell(imported: "Imported") -> None:
    toi = sum(dig.toi for dig in imported.new)
    known = f" The store already had {imported.unchanged}." if imported.unchanged else ""
    say(
        f"Imported {counted(len(imported.new), 'dig result')}: "
        f"{toi} TOI, {len(imported.new) - toi} clutter.{known}"
    )
    for both in imported.changed:
        was, now = (f"{'TOI' if dig.toi else 'clutter'} {dig.items}".strip() for dig in both)
        say(f"Changed {both[0].flag}" + (f" from {was} to {now}." if was != now else "."))
    for flag in imported.withdrawn:
        say(f"Withdrew the result of {flag}.")
