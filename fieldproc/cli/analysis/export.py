"""`fieldproc export`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli import options
from fieldproc.cli.running import say
from fieldproc.formats.settings_file import DEFAULT_STORE
from fieldproc.model.errors import InputError
from fieldproc.ui.phrases import counted


def export(
    archive: Annotated[
        Path | None, typer.Argument(metavar="[ARCHIVE]", help="The .shots file to write the shots to.")
    ] = None,
    store: options.StoreOption = Path(DEFAULT_STORE),
    source: options.SourceOption = None,
    jsonl: options.JsonlOption = False,
    csv: options.CsvOption = None,
    geojson: options.GeoJsonOption = None,
    epsg: options.OutputEpsgOption = None,
) -> None:
    """Write a store's shots back to an archive, byte for byte, or its newest results to a table or a map.

    It is safe while the daemon runs, and saves what it can from a damaged store.
    `fieldproc backup` copies a whole store, with its dig results and lists.
    """
    from fieldproc.cli.outputs import Outputs, check_tables, refuse_overwriting
    from fieldproc.formats.exports.table_files import check_name
    from fieldproc.formats.messages.archive import SUFFIX, write_archive
    from fieldproc.service.site_plan import stored_plan
    from fieldproc.service.store import Store
    from fieldproc.service.store.salvage import Salvage

    if not (archive or jsonl or csv or geojson):
        archive = Path(store.name).with_suffix(SUFFIX)
        if archive.exists():
            raise InputError(f"{archive} exists; name the archive to write")
    if archive and archive.suffix.lower() in (".csv", ".geojson", ".jsonl"):
        raise InputError(
            f"{archive} would be an archive of shots; for results, use --{archive.suffix[1:].lower()}"
        )
    if archive:
        check_name(archive, (SUFFIX,))
    refuse_overwriting([archive, csv, geojson], [store])
    check_tables([csv, geojson], epsg)
    with Store(store, salvage=True) as stored:
        if short := stored.lacks_newest():
            say(f"{store} was parted from {store.name}-wal, and lacks its newest shots or results.")
        salvage = Salvage(stored, source or ())
        if archive:
            say(f"Wrote {counted(write_archive(archive, salvage.messages()), 'shot')} to {archive}.")
        if jsonl or csv or geojson:
            with contextlib.suppress(InputError):  # A damaged store may have lost its runs.
                epsg = epsg or stored_plan(stored).epsg
            with Outputs(jsonl, csv, geojson, epsg) as outputs:
                for events in salvage.newest_events():
                    outputs.add(events)
    if salvage.lost:
        say(f"The store is damaged: {counted(len(salvage.lost), 'shot')} could not be read in full.")
    if salvage.lost or short:
        raise typer.Exit(1)
