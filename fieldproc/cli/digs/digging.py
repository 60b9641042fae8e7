"""What `diglist`, `truth`, `score` and `report` share."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldproc.cli.interrupts import interrupt_on_signals
from fieldproc.cli.options import FORMATS_HELP
from fieldproc.cli.running import INTERRUPTED, say
from fieldproc.ui.phrases import counted

if TYPE_CHECKING:
    from fieldproc.diglist.dig_list import DigList
    from fieldproc.diglist.truth import Dig
    from fieldproc.service.digging.reanalysis import Work
    from fieldproc.service.digging.records import DigRecords

SEED_LEFT = 1
_MOST_CLASSES = 40

ListOption = Annotated[
    int | None, typer.Option("--list", metavar="N", help="An earlier list, by number. Default: rank now.")
]
CsvOption = Annotated[
    list[Path] | None,
    typer.Option("--csv", "--out", metavar="FILE", help=f"Write the list; may be repeated. {FORMATS_HELP}"),
]
GeoJsonOption = Annotated[
    Path | None, typer.Option("--geojson", metavar="FILE", help="Write the list as a map, in WGS84.")
]
FormOption = Annotated[
    Path | None,
    typer.Option("--form", metavar="FILE", help=f"Write the digs for the crew to fill in. {FORMATS_HELP}"),
]
TruthOption = Annotated[
    Path | None,
    typer.Option("--truth", metavar="FILE", help="More dig results to score by. They are not imported."),
]
KnownOption = Annotated[
    Path | None,
    typer.Option("--known", metavar="FILE", help="The IVS items and blind seeds, to check them too."),
]
SkipUnknownOption = Annotated[
    bool, typer.Option("--skip-unknown", help="Pass over dig results for flags that the survey lacks.")
]


@contextlib.contextmanager
def opened(store: Path, workers: int | None) -> Iterator[tuple["DigRecords", "Work"]]:
    """The store, and a way of running reanalyses that shows their progress and survives Ctrl-C."""
    from fieldproc.service.digging.reanalysis import Work
    from fieldproc.service.digging.records import DigRecords
    from fieldproc.ui.batch_report import BatchReport

    report = BatchReport()

    def on_progress(names: Sequence[str], done: int, total: int) -> None:
        if not done:
            say(f"Analysing {counted(total, 'shot')} again, for {', '.join(names)}. This is done once.")
            report.bar.start()
            report.begin()
        report.shots = done
        report.advance(done, total)

    interrupt_on_signals()
    try:
        with DigRecords(store) as records, contextlib.ExitStack() as held:
            held.callback(report.bar.live.stop)
            yield records, Work(workers, on_progress)
    except KeyboardInterrupt:
        say("Stopped. What was imported or analysed is kept: run the same command to go on.")
        raise typer.Exit(INTERRUPTED) from None


def read_results(path: Path, dig_list: "DigList", skip_unknown: bool, epsg: int | None = None) -> list["Dig"]:
    """`epsg` is the system of a site that names none."""
    from fieldproc.formats.exports.dig_list_files import dig_list_system
    from fieldproc.formats.tables.dig_results import read_dig_results

    spots = {row.flag: row.spot for row in dig_list.ranking.rows}
    spots |= {
        row.flag: spots[row.same_as]
        for row in dig_list.ranking.rows
        if row.same_as and row.spot.easting_m is None
    }
    holes = {flag: spot.place_m[:2] for flag, spot in spots.items() if spot.easting_m is not None}
    results = read_dig_results(path, spots, skip_unknown, holes, dig_list_system(dig_list) or epsg)
    for toi, how in ((True, "of interest"), (False, "not of interest")):
        if words := [word for word, taken in results.classes.items() if taken == toi]:
            say(f"Taken as {how}: {', '.join(words[:_MOST_CLASSES])}.")
    if results.blank:
        say(f"Passed over {counted(results.blank, 'flag')} with no class yet.")
    if results.unknown:
        say(
            f"Passed over {counted(len(results.unknown), 'flag')} that the survey lacks, "
            f"such as {results.unknown[0]}."
        )
    return results.digs


def check_outputs(
    outputs: Sequence[Path | None],
    kept: Sequence[Path | None],
    tables: Sequence[Path | None] = (),
    epsg: int | None = None,
) -> None:
    """Refuse before any work is done. `tables` are more outputs, whose names give their formats."""
    from fieldproc.cli.outputs import check_tables, refuse_overwriting

    refuse_overwriting([*outputs, *tables], kept)
    check_tables(tables, epsg)


def issue(
    dig_list: "DigList", lists: Sequence[Path], geojson: Path | None, form: Path | None, epsg: int | None
) -> None:
    """Write the files that were asked for, and show the summary."""
    from fieldproc.cli.outputs import mention_datum_shift, mention_unplaced
    from fieldproc.formats.exports import dig_list_files as files
    from fieldproc.ui.summaries.dig_summary import list_summary
    from fieldproc.ui.tables import show

    unplaced = [files.write_list(path, dig_list, epsg) for path in lists]
    if geojson:
        unplaced.append(files.write_list(geojson, dig_list, epsg, otherwise=".geojson"))
    if form:
        unplaced.append(files.write_form(form, dig_list, epsg))
    mention_unplaced(max(unplaced, default=0), "flag")
    places = (row.spot.place_m[:2] for row in dig_list.ranking.rows if row.spot.easting_m is not None)
    if place := next(places, None):
        mention_datum_shift(place, files.dig_list_system(dig_list), epsg, [*lists, form], geojson)
    show(list_summary(dig_list))
    if not dig_list.number:
        say("The store can't be written, so it keeps no record of this list.")
    fail_on_a_left_seed(dig_list)


def fail_on_a_left_seed(dig_list: "DigList") -> None:
    if (seeds := dig_list.ranking.seeds) and not seeds.holds:
        say("The list leaves a blind seed in the ground, so it is not final.")
        raise typer.Exit(SEED_LEFT)
