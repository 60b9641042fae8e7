"""`fieldproc diglist`."""

from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli import options
from fieldproc.cli.digs import digging
from fieldproc.formats.settings_file import DEFAULT_STORE
from fieldproc.model.errors import InputError


def diglist(
    store: options.StoreOption = Path(DEFAULT_STORE),
    csv: digging.CsvOption = None,
    geojson: digging.GeoJsonOption = None,
    epsg: options.OutputEpsgOption = None,
    form: digging.FormOption = None,
    features: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the features of every source and sum of sources."),
    ] = None,
    site_library: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the library, with what was learned here.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the library, settings and truth used, as JSON.")
    ] = None,
    training_digs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=10_000, help="The most that one list requests. At first 40."),
    ] = None,
    clean_digs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=10_000, help="Clutter digs that confirm the line. At first 20."),
    ] = None,
    validation_digs: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=10_000, help="Random digs from below the line. At first 0."),
    ] = None,
    known: digging.KnownOption = None,
    number: digging.ListOption = None,
    workers: options.WorkersOption = None,
) -> None:
    """Rank every flag, draw the stop-dig line, and request training digs. The store records each list."""
    from fieldproc.formats.exports import dig_list_files as files
    from fieldproc.formats.exports.table_files import check_name, write_text
    from fieldproc.formats.libraries.library_file import library_text
    from fieldproc.service.digging import lists
    from fieldproc.service.digging.stored_site import read_site

    if number is not None and (training_digs or clean_digs or validation_digs or features):
        raise InputError("--list gives a list as it was made, so it takes no new settings and no --features")
    for path, suffix in ((site_library, ".csv"), (record, ".json")):
        if path:
            check_name(path, (suffix,))
    digging.check_outputs(
        [site_library, record], [store, known], [*(csv or ()), geojson, form, features], epsg
    )
    with digging.opened(store, workers) as (records, work):
        if number is None:
            dig_list = lists.make_list(
                records,
                work,
                known,
                training_digs=training_digs,
                clean_digs=clean_digs,
                validation_digs=validation_digs,
            )
        else:
            dig_list = lists.chosen_list(records, number, work, known)
        if features:
            files.write_features(features, read_site(records).site, epsg)
        if site_library:
            write_text(site_library, library_text(lists.site_library(records, dig_list)))
        if record:
            write_text(record, lists.record_json(records, dig_list))
    digging.issue(dig_list, csv or (), geojson, form, epsg)
