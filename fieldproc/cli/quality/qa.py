"""`fieldproc qa`."""

import datetime
import json
from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli.options import FlagsOption, StoreOption
from fieldproc.formats.settings_file import DEFAULT_STORE
from fieldproc.model.errors import InputError
from fieldproc.qa.known import USUAL_LIMITS, Limits

FAILED = 1


def qa(
    store: StoreOption = Path(DEFAULT_STORE),
    known: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The IVS items and blind seeds, with their places.")
    ] = None,
    flags: FlagsOption = None,
    day: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="By this computer's clock. Default: the last with shots."),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="METRES", help="How far to the side a known item may be found.")
    ] = USUAL_LIMITS.across_m,
    depth_tolerance: Annotated[
        float, typer.Option(metavar="METRES", help="How far from its depth a blind seed may be found.")
    ] = USUAL_LIMITS.seed_depth_m,
    strict: Annotated[
        bool, typer.Option("--strict", help="Fail also on a check or an analysis not done.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Judge a day's checks, and list the flags to reshoot. Exits with 1 on a failure or such a flag."""
    from fieldproc.service.digging.logbook import stored_logbook
    from fieldproc.service.site_plan import known_items, stored_survey
    from fieldproc.service.store import Store
    from fieldproc.ui.summaries.day_report import day_record, day_report
    from fieldproc.ui.tables import show

    for option, metres in (("--tolerance", tolerance), ("--depth-tolerance", depth_tolerance)):
        if not 0 < metres <= 2:
            raise InputError(f"{option} is {metres:g}; it is in metres, above 0 and at most 2")
    with Store(store) as stored:
        survey = stored_survey(stored, flags)
        items = known_items(known, survey) if known else ()
        logbook = stored_logbook(stored, survey, items, Limits(tolerance, depth_tolerance))
    if not logbook.days:
        raise InputError(f"the store {store} holds no screened shots")
    reviewed = logbook.review(_chosen(day, logbook.days))
    if as_json:
        print(json.dumps(day_record(reviewed, strict)))
    else:
        show(day_report(reviewed, strict))
    raise typer.Exit(0 if reviewed.passed(strict) else FAILED)


def _chosen(text: str | None, days: list[datetime.date]) -> datetime.date:
    try:
        day = days[-1] if text is None else datetime.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"--day is {text!r}; write it year first, as in {days[-1]}") from None
    if day not in days:
        raise InputError(
            f"no shots were taken on {day}; the nearest day is {min(days, key=lambda d: abs(d - day))}"
        )
    return day
