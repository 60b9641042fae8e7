"""Making a store's dig list, and taking in what was dug."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import asdict, replace

from fieldproc.diglist.assurance import with_seeds, with_validation_digs
from fieldproc.diglist.dig_list import DigList, DigSettings, Origin
from fieldproc.diglist.learning.lessons import Learning
from fieldproc.diglist.ranking import rank
from fieldproc.diglist.site import Site
from fieldproc.diglist.truth import Dig, Standing
from fieldproc.model.library import Library
from fieldproc.model.thresholds.record import THRESHOLDS
from fieldproc.qa.day import Logbook
from fieldproc.service.digging.logbook import stored_logbook
from fieldproc.service.digging.reanalysis import Work, reanalyses
from fieldproc.service.digging.records import DigRecords, digest
from fieldproc.service.digging.stored_site import StoredSite, read_site
from fieldproc.service.provenance import release
from fieldproc.service.site_plan import known_items, stored_survey


def make_list(records: DigRecords, work: Work, known: Path | None = None, **changes: int | None) -> DigList:
    """Rank the store as it stands, and record the list.

    known: the file of known items. Without it, the latest list's IVS items serve again.
    changes: to the latest list's settings.
    """
    last = records.dig_list(records.last_list).ranking if records.last_list else None
    settings = last.settings if last else DigSettings()
    settings = replace(settings, **{name: value for name, value in changes.items() if value is not None})
    # Read first, so that what a daemon adds meanwhile is never claimed for this list.
    last_event, last_import = records.last_event, records.last_import
    setup, digs = records.setup(), records.digs(last_import)
    stored = read_site(records)
    items = known_items(known, stored.survey) if known else last.strip if last else ()
    strip = tuple(item for item in items if item.role == "ivs")
    stored = _with_failed_checks(stored, stored_logbook(records, stored.survey, strip))
    learning = Learning(stored.site, setup.library.items if setup.library else (), digs.values())
    ranking = rank(learning, reanalyses(records, stored, learning.wanted, work), settings)
    ranking = with_seeds(with_validation_digs(replace(ranking, strip=strip), records.id), items, last)
    origin = Origin(
        release=release(),
        store=records.id,
        setup=records.latest_setup,
        last_event=last_event,
        last_import=last_import,
        library=digest((setup.library, [item.entry for item in ranking.learned])),
        settings=digest((setup.settings, settings, setup.thresholds, THRESHOLDS.by_name())),
        truth=digest([(dig.flag, dig.found) for dig in digs.values()]),
    )
    return records.add_list(origin, ranking)


def _with_failed_checks(stored: StoredSite, logbook: Logbook) -> StoredSite:
    flags = [
        flag._replace(failed_check=str(logbook.doubted.get(flag.name, ""))) for flag in stored.site.flags
    ]
    return stored._replace(site=Site(flags, stored.site.sources))


def chosen_list(records: DigRecords, number: int | None, work: Work, known: Path | None = None) -> DigList:
    """A recorded list by its number, or else the list as the store stands now. Either is held to `known`."""
    if number is None:
        return make_list(records, work, known)
    dig_list = records.dig_list(number)
    items = known_items(known, stored_survey(records)) if known else ()
    return replace(dig_list, ranking=with_seeds(dig_list.ranking, items))


def list_before_digging(records: DigRecords, work: Work) -> DigList:
    """The list that the crew worked from. There is a new one only if shots or flags have come since."""
    if last := records.last_list:
        dig_list = records.dig_list(last)
        if (dig_list.origin.last_event, dig_list.origin.setup) == (records.last_event, records.latest_setup):
            return dig_list
    return make_list(records, work)


def site_library(records: DigRecords, dig_list: DigList) -> Library:
    """The library that a list began with, and the entries that it learned."""
    given = records.setup_of(dig_list.origin.setup).library or Library(items=())
    return replace(given, items=(*given.items, *(item.entry for item in dig_list.ranking.learned)))


def record_json(records: DigRecords, dig_list: DigList) -> str:
    """Everything that a list was made from, in full."""
    origin, ranking = dig_list.origin, dig_list.ranking
    setup = records.setup_of(origin.setup)
    record = {
        "version": 1,
        "list": dig_list.number,
        "time": dig_list.time,
        "origin": origin,
        "final": ranking.final,
        "stopping_rule": ranking.stopping_rule,
        "settings": {**asdict(setup.settings), "dig_list": ranking.settings},
        "thresholds": THRESHOLDS.by_name(),
        "library": setup.library,
        "learned": ranking.learned,
        "truth": [*records.digs(origin.last_import).values()],
    }
    return msgspec.json.encode(record, enc_hook=lambda array: array.tolist()).decode() + "\n"


class Imported(NamedTuple):
    """changed: the flags whose earlier result said otherwise, each with that result."""

    new: list[Dig]
    changed: list[tuple[Dig, Dig]]
    unchanged: int
    withdrawn: list[str]


def import_digs(
    records: DigRecords, before: DigList, file: str, digs: Sequence[Dig], withdraw: Iterable[str] = ()
) -> Imported:
    """Store each result with its flag's place and prediction on the list `before`."""
    earlier, requested = records.digs(records.last_import), records.ever_requested()
    listed = {row.flag: row for row in before.ranking.rows}
    new, changed = [], []
    for dig in digs:
        if was := earlier.get(dig.flag):
            if was.found != dig.found:
                changed.append((was, replace(dig, standing=was.standing, predicted=was.predicted)))
            continue
        standing = listed[dig.flag].standing
        # An earlier list's request still counts as a dig, but never excuses a miss.
        if dig.flag in requested and standing.category != "cannot analyze" and (standing.dig or not dig.toi):
            standing = Standing("training dig", True, standing.score)
        new.append(replace(dig, standing=standing, predicted=listed[dig.flag].prediction))
    withdrawn = [flag for flag in withdraw if flag in earlier]
    rows: dict[str, Dig | None] = dict.fromkeys(withdrawn)
    rows |= {dig.flag: dig for dig in (*new, *(now for _, now in changed))}
    if rows:
        records.add_digs(file, rows)
    return Imported(new, changed, len(digs) - len(new) - len(changed), withdrawn)
