"""What a list must show, beyond its own stopping rule, before someone can sign it."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec.structs import replace
from scipy.stats import hypergeom

from fieldproc.diglist.dig_list import SEEDS, Condition, Ranking, Row
from fieldproc.diglist.site import Spot
from fieldproc.model.thresholds.record import LIST
from fieldproc.qa.known import KnownItem

CONFIDENCE = 0.95
_MOST_CAUSES = 3


def checks_condition(waiting: Sequence[str]) -> Condition:
    """`waiting` holds the failed check of each flag that is dug for one."""
    text = "No flag waits on a failed check"
    for cause, count in Counter(waiting).most_common(_MOST_CAUSES):
        counted = f"{count} flag{'s' * (count > 1)}"
        text += f". {counted} can't be left, as {cause or 'a set-up is contradicted'}"
    if waiting:
        text += ". Mend the cause and run `fieldproc reprocess`, or reshoot those flags, or dig them"
    return Condition(text, not waiting)


def seeds_left(rows: Iterable[Row], known: Iterable[KnownItem]) -> list[KnownItem]:
    """The blind seeds that digging down to the line would not bring up."""
    holes_m = np.reshape([row.spot.place_m[:2] for row in rows if row.dig], (-1, 2))
    return [
        seed
        for seed in known
        if seed.role == "seed"
        and not (np.hypot(*(holes_m - (seed.easting_m, seed.northing_m)).T) <= LIST.covers_a_seed_m).any()
    ]


def with_seeds(ranking: Ranking, known: Sequence[KnownItem], last: Ranking | None = None) -> Ranking:
    """Hold the list to the blind seeds. That adds no dig, and names no seed, as the crew sees the list.

    Without seeds, what the `last` list showed of them stands if it failed, or if the digs are the same.
    """
    if any(item.role == "seed" for item in known):
        text, left = "Every blind seed is on the list to be dug", len(seeds_left(ranking.rows, known))
        if left:
            text += f". The list leaves {left}: mend the cause, then make the list again with --known"
        condition = Condition(text, not left, SEEDS)
    elif last and last.seeds and (not last.seeds.holds or _holes(last) == _holes(ranking)):
        condition = last.seeds
    else:
        return ranking
    return replace(
        ranking, stopping_rule=(*(part for part in ranking.stopping_rule if part.id != SEEDS), condition)
    )


def _holes(ranking: Ranking) -> set[Spot]:
    return {row.spot for row in ranking.rows if row.dig}


def with_validation_digs(ranking: Ranking, salt: str) -> Ranking:
    """Draw flags at random from below the line, once nothing else could move it.

    The draw goes by a hash of each flag's name, so it stays the same from list to list. A TOI from below
    the line spoils the sample, and then a new one is drawn.
    """
    if not (count := ranking.settings.validation_digs):
        return ranking
    salt += "".join(sorted(row.flag for row in ranking.rows if row.missed))
    left = sorted(
        (row for row in ranking.rows if not row.dig),
        key=lambda row: hashlib.sha256((salt + row.flag).encode("utf-8", "replace")).digest(),
    )[:count]
    drawn = {row.flag for row in left} if ranking.final else ()
    text = f"The random validation digs below the line ({len(left)}) held only clutter"
    return replace(
        ranking,
        rows=tuple(_drawn(row) if row.flag in drawn else row for row in ranking.rows),
        stopping_rule=(*ranking.stopping_rule, Condition(text, all(row.truth for row in left))),
    )


def _drawn(row: Row) -> Row:
    reason = row.reason if row.truth else f"Drawn at random, to validate the line. {row.reason}"
    return replace(row, validation=True, reason=reason)


def most_unfound(left: int, dug: int) -> int:
    """The most TOI that `left` flags may hold, with `CONFIDENCE`, if `dug` of them at random held none."""
    hidden = np.arange(1, left - dug + 1)
    return int((hypergeom.pmf(0, left, hidden, dug) > 1 - CONFIDENCE).sum())
