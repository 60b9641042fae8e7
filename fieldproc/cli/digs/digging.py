"""What `diglist`, `truth`, `score` and `report` share."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldproc.cli.interrupts import interrupt_on_signals
from fieldproc.cli.running import INTERRUPTED, say
from fieldproc.ui.phrases import counted

if TYPE_CHECKING:
    from rich.console import RenderableType

    from fieldproc.diglist.dig_list import DigList
    from fieldproc.diglist.truth import Dig
    from fieldproc.service.digging.reanalysis import Work
    from fieldproc.service.digging.records import DigRecords

ListOption = Annotated[
    int | None, typer.Option("--list", metavar="N", help="An earlier list, by number. Default: rank now.")
]
CsvOption = Annotated[Path | None, typer.Option("--csv", metavar="FILE", help="Write the list.")]
GeoJsonOption = Annotated[
    Path | None, typer.Option("--geojson", metavar="FILE", help="Write the list as a map, in WGS84.")
]
FormOption = Annotated[
    Path | None,
    typer.Option("--form", metavar="FILE", help="Write the training digs, for the crew to fill in."),
]
TruthOption = Annotated[
    Path | None,
    typer.Option("--truth", metavar="FILE", help="More dig results to score by. They are not imported."),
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


def read_results(path: Path, dig_list: "DigList", skip_unknown: bool) -> list["Dig"]:
    from fieldproc.formats.tables.dig_results import read_dig_results

    results = read_dig_results(path, [row.flag for row in dig_list.ranking.rows], skip_unknown)
    if results.blank:
        say(f"Passed over {counted(results.blank, 'flag')} with no class yet.")
    if results.unknown:
        say(
            f"Passed over {counted(len(results.unknown), 'flag')} that the survey lacks, "
            f"such as {results.unknown[0]}."
        )
    return results.digs


def check_outputs(
    outputs: Sequence[Path | None], kept: Sequence[Path | None], epsg: int | None = None
) -> None:
    """Refuse before any work is done."""
    from fieldproc.cli.outputs import refuse_overwriting
    from fieldproc.model.projections import map_system

    refuse_overwriting(outputs, kept)
    if epsg is not None:
        map_system(epsg)


def issue(
    dig_list: "DigList", csv: Path | None, geojson: Path | None, form: Path | None, epsg: int | None
) -> None:
    """Write the files that were asked for, and show the summary."""
    from fieldproc.formats.exports import dig_list_files as files
    from fieldproc.ui.dig_summary import list_summary

    if csv:
        files.write_table(csv, files.COLUMNS, files.list_rows(dig_list, epsg))
    if form:
        files.write_table(form, files.FORM_COLUMNS, files.form_rows(dig_list))
    if geojson and (unplaced := files.write_map(geojson, dig_list, epsg)):
        say(
            f"The map has no place for {counted(unplaced, 'flag')}, "
            "for want of a pose or a projection (--epsg)."
        )
    show(list_summary(dig_list))
    if not dig_list.number:
        say("The store can't be written, so it keeps no record of this list.")


def show(parts: Iterable["RenderableType"]) -> None:
    from rich.console import Console

    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 160  # A file has no edge, and whole lines are easier to search.
    for part in parts:
        console.print(part)
