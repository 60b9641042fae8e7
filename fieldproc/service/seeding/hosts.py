"""Which of a store's shots can take a seed."""

import functools
from collections import Counter, defaultdict
from typing import NamedTuple

from fieldproc.model.events import Result, Verdict
from fieldproc.screening.grid.stations import is_gridded
from fieldproc.service.provenance import Setup
from fieldproc.service.store.reading import Row, Store

LEFT, BACKGROUNDS, UNMATCHED = "flags that were left", "backgrounds", "flags dug without a match"

# With fewer, the seeds would meet the same few pieces of scrap again and again.
_ENOUGH = 20


class Hosts(NamedTuple):
    """rows: by their sort. cautions, obstacle: as in `Validation`."""

    rows: dict[str, list[Row]]
    cautions: list[str]
    obstacle: str


def find_hosts(store: Store, setup: Setup) -> Hosts:
    """Sound shots that hold no munition, as far as anyone knows."""

    @functools.cache
    def gridded(first_shot: str) -> bool:
        return is_gridded(store.shot(first_shot))

    rows, passed_over, firsts = defaultdict[str, list[Row]](list), 0, dict[tuple[str, ...], str]()
    standings, contradiction = Counter[str](), ""
    for row in store.rows():
        if row.verdict is None or row.kind not in ("anomaly", "background"):
            continue
        if gridded(firsts.setdefault((row.source, row.sensor, row.kind), row.id)):
            passed_over += 1
            continue
        event = store.result(row) or store.verdict(row)
        standings[event.setup] += row.kind == "anomaly"
        if event.setup == "contradicted":
            contradiction = event.setup_reason or "no reason was recorded"
        elif sort := _sort(event, row, setup):
            rows[sort].append(row)
    if len(rows.get(LEFT, ())) >= _ENOUGH:
        rows.pop(UNMATCHED, None)
    obstacle = "" if rows else "The store holds no sound cued shot that could take a seed"
    if contradiction:
        obstacle = f"A cart's set-up is contradicted, so the seeds are not to its scale ({contradiction})"
    return Hosts(dict(rows), _cautions(rows, passed_over, standings["unverified"]), obstacle)


def _sort(event: Verdict | Result, row: Row, setup: Setup) -> str:
    if event.obstacles or row.sensor not in setup.sensors:
        return ""
    if isinstance(event, Result):
        unmatched = event.decision == "dig" and not (event.match and event.match.toi)
        return LEFT if event.decision == "leave" else UNMATCHED if unmatched else ""
    # A background needs an earlier one to subtract. A hand-held sensor's has too few stations to invert.
    whole = "background" in row.earlier and len(setup.sensors[row.sensor].transmitters) > 1
    return BACKGROUNDS if row.kind == "background" and whole else ""


def _cautions(rows: dict[str, list[Row]], gridded: int, unverified: int) -> list[str]:
    cautions = []
    if gridded:
        cautions.append(
            f"Gridded and magnetometer shots ({gridded}) took no seeds. They were levelled and picked before "
            "they were stored, so a seed added now would not test that. Bury real seeds on their lines"
        )
    if UNMATCHED in rows:
        cautions.append(
            f"Few flags were left ({len(rows.get(LEFT, ()))}), so {UNMATCHED} took seeds too. "
            "Those are dug with or without a seed, and test only the naming"
        )
    elif rows and len(rows.get(LEFT, ())) < _ENOUGH:
        cautions.append(
            f"Few flags were left ({len(rows.get(LEFT, ()))}), so the seeds met little of this site's scrap"
        )
    if unverified:
        cautions.append(
            f"No IVS shot verifies the set-up for {unverified} of the flags. Seeds are made from the library "
            "and the sensor file, so they can't show that either is wrong"
        )
    return cautions
