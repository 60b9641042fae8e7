"""`fieldproc export`."""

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
    epsg: options.EpsgOption = None,
) -> None:
    """Write a store's shots back to an archive, byte for byte, or its newest results to a table or a map.

    It is safe while the daemon runs, and saves what it can from a damaged store.
    """
    from fieldproc.cli.outputs import Outputs, refuse_overwriting
    from fieldproc.formats.messages.archive import SUFFIX, write_archive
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
    refuse_overwriting([archive, csv, geojson], [store])
    with Store(store, salvage=True) as stored:
        salvage = Salvage(stored, source or ())
        if archive:
            say(f"Wrote {counted(write_archive(archive, salvage.messages()), 'shot')} to {archive}.")
        if jsonl or csv or geojson:
            with Outputs(jsonl, csv, geojson, epsg) as outputs:
                for events in salvage.newest_events():
                    outputs.add(events)
    if salvage.lost:
        say(f"The store is damaged: {counted(len(salvage.lost), 'shot')} could not be read in full.")
        raise typer.Exit(1)
