"""Gathering what the report says, and filling in its template."""

import base64
import datetime
import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, get_args

import jinja2
import msgspec
from markupsafe import Markup

from fieldproc.diglist.assurance import seeds_left
from fieldproc.diglist.dig_list import DigList, Row
from fieldproc.diglist.finds import size_class
from fieldproc.diglist.roc import roc
from fieldproc.diglist.truth import Category, Dig
from fieldproc.formats.exports.dig_list_files import dig_list_system
from fieldproc.model.events import Result
from fieldproc.model.library import LibraryItem
from fieldproc.places.moving import in_system
from fieldproc.qa.known import KnownItem
from fieldproc.qa.survey import Survey
from fieldproc.service.digging.lists import site_library
from fieldproc.service.digging.logbook import stored_logbook
from fieldproc.service.digging.records import DigRecords, analysis_digest
from fieldproc.service.provenance import Setup
from fieldproc.service.site_plan import known_items, stored_survey
from fieldproc.ui import phrases
from fieldproc.ui.place_notes import clash_note
from fieldproc.ui.report import sheet, site_figures
from fieldproc.ui.report.seeding import seeds_figure
from fieldproc.ui.safe_text import printable
from fieldproc.ui.summaries import day_report, dig_summary, validation_report
from fieldproc.ui.summaries.coordinates import coordinate, system_note
from fieldproc.ui.tables import some


def report_page(
    records: DigRecords,
    dig_list: DigList,
    title: str,
    known: Path | None = None,
    more_truth: Sequence[Dig] = (),
) -> str:
    """`more_truth` is scored by, beside the dig results in the store."""
    ranking, setup = dig_list.ranking, records.setup_of(dig_list.origin.setup)
    rows, library = ranking.rows, site_library(records, dig_list).items
    curve = roc(rows, [*records.digs(records.last_import).values(), *more_truth])
    survey = stored_survey(records)
    items = known_items(known, survey) if known else ranking.strip
    script = _resource("page.js")
    return _template().render(
        title=title,
        name=dig_summary.title(dig_list),
        made=datetime.datetime.fromtimestamp(dig_list.time, datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        origin=dig_list.origin,
        epsg=(epsg := dig_list_system(dig_list)),
        system=system_note(epsg),
        clash=clash_note(row.flag for row in rows),
        ranking=ranking,
        nominal=dig_summary.nominal_warning(ranking),
        categories={
            category: sum(row.category == category for row in rows) for category in get_args(Category)
        },
        seeds_left=seeds_left(rows, items),
        setups=dig_summary.setups(ranking),
        validation_digs=dig_summary.validation_digs(ranking),
        finds=dig_summary.finds(ranking),
        qa=_quality(records, survey, items),
        seeding=_seeding(records, setup),
        site_map=site_figures.site_map(rows),
        size_and_decay=site_figures.size_and_decay(rows, library),
        roc=curve,
        roc_figure=site_figures.roc_curve(curve),
        score_lines=dig_summary.score_lines(curve),
        partial=dig_summary.partial_warning(curve),
        sheets=_sheets(records, rows, setup, library),
        library=Counter(item.name for item in (setup.library.items if setup.library else ()) if item.toi),
        settings=msgspec.to_builtins(setup.settings) | {"dig_list": msgspec.to_builtins(ranking.settings)},
        styles=Markup(_resource("page.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _quality(records: DigRecords, survey: Survey, known: Sequence[KnownItem]) -> dict[str, Any]:
    shots, logbook = survey.shots, stored_logbook(records, survey, known)
    days = [logbook.review(day) for day in logbook.days]
    return {
        "shots": len(shots),
        "states": Counter(flag.state for flag in survey.flags()),
        "problems": Counter(shot.problems[0].code for shot in shots if shot.problems),
        "warnings": Counter(warning.code for shot in shots for warning in shot.warnings),
        "days": days,
        "failed": list(dict.fromkeys(check.name for day in days for check in day.failures())),
    }


def _seeding(records: DigRecords, setup: Setup) -> dict[str, Any] | None:
    if (validation := records.validation) is None:
        return None
    return {
        "met": validation.met,
        "conclusion": validation_report.conclusion(validation),
        "outdated": validation.made_with != analysis_digest(setup),
        "date": phrases.date(validation.time),
        "shots_since": records.shot_count - validation.shots,
        "headings": validation_report.HEADINGS,
        "munitions": [(item, validation_report.cells(item), seeds_figure(item)) for item in validation.items],
        "notes": validation_report.notes(validation),
    }


def _sheets(
    records: DigRecords, rows: Sequence[Row], setup: Setup, library: Sequence[LibraryItem]
) -> Iterator[tuple[Row, Result | None, sheet.Figures]]:
    for row in (row for row in rows if row.dig):
        stored = records.find(row.shot_id)
        if stored is None or stored.verdict is None:
            yield row, None, sheet.Figures()
            continue
        result, sensor = records.result(stored), setup.sensors.get(stored.sensor)
        result = in_system(result, row.epsg) if result else None
        yield row, result, sheet.figures(row, records.verdict(stored), result, sensor, library)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_shown,
    )
    environment.filters |= {
        "metres": lambda value: "" if value is None else f"{value:.2f}",
        "coordinate": coordinate,
        "rules": lambda row: f"{row.rule} ({row.shot_rule})" if row.shot_rule else row.rule,
        "standings": day_report.standings,
        "withdrawals": day_report.withdrawals,
        "some": some,
        "size_class": size_class,
        "style": site_figures.style,
        "learned": dig_summary.learned,
        "counted": phrases.counted,
        "objects": phrases.objects,
        "clock": phrases.clock,
    }
    return environment.from_string(_resource("page.html"))


def _shown(value: object) -> object:
    """Escaping stops markup. This spells out the marks that would reverse or hide the text around them."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _resource(name: str) -> str:
    return (resources.files("fieldproc.ui.report") / name).read_text("utf-8")
