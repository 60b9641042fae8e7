"""Making a store's dig list, and taking in what was dug."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec
from msgspec.structs import asdict, replace

from fieldproc.diglist.dig_list import DigList, DigSettings, Origin
from fieldproc.diglist.learning.lessons import Learning
from fieldproc.diglist.ranking import rank
from fieldproc.diglist.truth import Dig, Standing
from fieldproc.model.library import Library
from fieldproc.model.thresholds.record import THRESHOLDS
from fieldproc.service.digging.reanalysis import Work, reanalyses
from fieldproc.service.digging.records import DigRecords, digest
from fieldproc.service.digging.stored_site import read_site
from fieldproc.service.provenance import release


def make_list(records: DigRecords, work: Work, **changes: int | None) -> DigList:
    """Rank the store as it stands, and record the list. `changes` are to the latest list's settings."""
    last = records.last_list
    settings = records.dig_list(last).ranking.settings if last else DigSettings()
    settings = replace(settings, **{name: value for name, value in changes.items() if value is not None})
    # Read first, so that what a daemon adds meanwhile is never claimed for this list.
    last_event, last_import = records.last_event, records.last_import
    setup, digs = records.setup(), records.digs(last_import)
    stored = read_site(records, setup.flags)
    learning = Learning(stored.site, setup.library.items if setup.library else (), digs.values())
    ranking = rank(learning, reanalyses(records, stored, learning.wanted, work), settings)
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


def chosen_list(records: DigRecords, number: int | None, work: Work) -> DigList:
    """A recorded list by its number, or else the store's list as it stands now."""
    return make_list(records, work) if number is None else records.dig_list(number)


def list_before_digging(records: DigRecords, work: Work) -> DigList:
    """The list that the crew worked from. There is a new one only if shots have come since."""
    if last := records.last_list:
        dig_list = records.dig_list(last)
        if dig_list.origin.last_event == records.last_event:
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
    """Store each result with the place that its flag had on the list `before`."""
    earlier, requested = records.digs(records.last_import), records.ever_requested()
    standings = {row.flag: row.standing for row in before.ranking.rows}
    new, changed = [], []
    for dig in digs:
        if was := earlier.get(dig.flag):
            if was.found != dig.found:
                changed.append((was, replace(dig, standing=was.standing)))
            continue
        standing = standings[dig.flag]
        # An earlier list's request still counts as a dig, but never excuses a miss.
        if dig.flag in requested and standing.category != "cannot analyze" and (standing.dig or not dig.toi):
            standing = Standing("training dig", True, standing.score)
        new.append(replace(dig, standing=standing))
    withdrawn = [flag for flag in withdraw if flag in earlier]
    rows: dict[str, Dig | None] = dict.fromkeys(withdrawn)
    rows |= {dig.flag: dig for dig in (*new, *(now for _, now in changed))}
    if rows:
        records.add_digs(file, rows)
    return Imported(new, changed, len(digs) - len(new) - len(changed), withdrawn)
