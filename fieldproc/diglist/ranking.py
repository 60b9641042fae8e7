"""Putting every flag in order, and drawing the stop-dig line."""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np
from msgspec.structs import replace

from fieldproc.classify.features import DECAY, SIZE
from fieldproc.diglist.calls import Call, Reanalyses, calls
from fieldproc.diglist.dig_list import DigSettings, Ranking, Row
from fieldproc.diglist.learning.lessons import Learning
from fieldproc.diglist.site import Site, Spot
from fieldproc.diglist.sources import close_pairs
from fieldproc.diglist.training import Request, plan
from fieldproc.diglist.truth import Category, Dig, Standing

_ONE_HOLE_M = 0.4


def rank(learning: Learning, reanalyses: Reanalyses, settings: DigSettings) -> Ranking:
    """The same site, digs and reanalyses always give the same list."""
    site, made = learning.site, calls(learning, reanalyses)
    below = _lower_the_line(learning, made)
    training = plan(learning, made, below, settings)
    for request in training.suspects:
        if made[request.flag].category == "likely clutter":
            made[request.flag] = _for(site, request, made[request.flag], "likely TOI")
    for request in training.requests:
        made[request.flag] = _for(site, request, made[request.flag], "training dig")
    rows = [_row(site, index, call) for index, call in enumerate(made)]
    for index, dig in learning.digs.items():
        rows[index] = _dug(rows[index], dig, made[index])
    # Scores have a floor, on which `below` breaks the ties.
    ties = {flag: place for place, flag in enumerate(below)}
    order = sorted(range(len(rows)), key=lambda i: (*_place(rows[i]), ties.get(i, -1), rows[i].flag))
    return Ranking(
        rows=tuple(_listed_once([rows[i] for i in order], [site.flags[i].place for i in order])),
        stopping_rule=training.stopping_rule,
        learned=tuple(learning.items),
        settings=settings,
    )


def _place(row: Row) -> tuple[bool, int, float]:
    return not row.dig, get_args(Category).index(row.category), -row.score


def _lower_the_line(learning: Learning, made: list[Call]) -> list[int]:
    """Dig down to the last known TOI that the evidence would still leave. Gives the flags under that."""

    def standing(index: int) -> tuple[float, float]:
        source = made[index].source
        return -round(made[index].score, 2), math.inf if source is None else -learning.likeness[source]

    left = sorted((index for index, call in enumerate(made) if not call.dig), key=standing)
    found = [place for place, flag in enumerate(left) if flag in learning.digs and learning.digs[flag].toi]
    if not found:
        return left
    name = learning.site.flags[left[found[-1]]].name
    for index in left[: found[-1]]:
        reason = f"It ranks above {name}, where a TOI was found"
        made[index] = made[index]._replace(category="likely TOI", dig=True, reason=reason)
    return left[found[-1] + 1 :]


def _for(site: Site, request: Request, call: Call, category: Category) -> Call:
    """The call, turned to the object that the request is for."""
    if request.source not in (None, call.source) and not call.explained:
        call = call._replace(
            source=request.source, spot=Spot.at(site.sources.place_m[request.source]), match=""
        )
    reason = f"{call.reason}. {request.reason}" if call.match and call.dig else request.reason
    return call._replace(category=category, dig=True, reason=reason)


def _row(site: Site, index: int, call: Call) -> Row:
    flag, source = site.flags[index], call.source
    target, size, decay = flag.finding.target, None, None
    if source is not None:
        target = site.sources.members[source][0]
        size, decay = np.exp(site.sources.features.values[source, [SIZE, DECAY]])
    nsms_size, nsms_decay = (target is not None and flag.nsms[target]) or (None, None)
    # A faulty shot may put its object anywhere, and the flag must be cleared all the same.
    spot = call.spot
    if spot.easting_m is None or flag.obstacle:
        spot = replace(flag.place, depth_m=None if flag.obstacle else spot.depth_m)
    return Row(
        flag=flag.name,
        category=call.category,
        dig=call.dig,
        score=round(call.score, 2),
        reason=call.reason,
        spot=Spot.at(np.round(spot.place_m, 3).clip((-np.inf, -np.inf, 0))),
        epsg=flag.epsg,
        match=call.match,
        size=_brief(size),
        decay_ratio=_brief(decay),
        nsms_size=_brief(nsms_size),
        nsms_decay=_brief(nsms_decay),
        shot_id=flag.shot_id,
        target=target,
        nominal=flag.nominal,
    )


def _brief(value: float | None) -> float | None:
    return float(f"{value:.3g}") if value is not None and math.isfinite(value) else None


def _dug(row: Row, dig: Dig, call: Call) -> Row:
    """A flag keeps the place that it had when it was dug, so that no list takes credit for hindsight."""
    was = dig.standing or Standing("training dig", True, row.score)
    category, missed = was.category, dig.toi and not was.dig
    if row.category == "cannot analyze":
        category, was, missed = row.category, replace(was, dig=True), False
    elif dig.toi and category == "likely clutter":
        category = "likely TOI"
    reason = f"Dug: {dig.items or ('a TOI' if dig.toi else 'clutter')}"
    if missed:
        reason += ", from below the stop-dig line"
    elif call.explained and not dig.toi:
        reason += f". The shot matches {call.match}: check that the hole is clear"
    elif category == "cannot analyze":
        reason += f". {row.reason}"
    return replace(
        row,
        category=category,
        dig=was.dig or dig.toi,
        score=was.score,
        reason=reason,
        truth="toi" if dig.toi else "clutter",
        item=dig.items,
        missed=missed,
    )


def _listed_once(rows: list[Row], flag_places: Sequence[Spot]) -> list[Row]:
    """An object that two flags saw is listed under one. The other flag keeps its row, and its call."""
    places_m = np.array([row.spot.place_m for row in rows]).reshape(-1, 3)
    located = np.flatnonzero(np.isfinite(places_m).all(axis=1))
    # A training dig keeps its object. Otherwise the higher rank does.
    located = located[np.argsort([rows[i].category != "training dig" for i in located], kind="stable")]
    for pair in sorted(close_pairs(places_m[located]).tolist()):
        first, second = located[pair].tolist()
        lead, row, own = rows[first], rows[second], flag_places[second]
        if (
            lead.same_as
            or row.same_as
            or row.category == "training dig"
            or row.truth
            or not _alike(lead, row)
        ):
            continue
        one_hole = math.dist(own.place_m[:2], lead.spot.place_m[:2]) < _ONE_HOLE_M
        reason = f"Its {row.match or 'object'} is listed under {lead.flag}"
        if row.dig:
            reason += ": check this flag's own ground when that is out"
        rows[second] = replace(
            row,
            same_as=lead.flag,
            spot=Spot() if one_hole else own,
            match="",
            reason=f"{reason}. {row.reason}",
        )
    return rows


def _alike(one: Row, other: Row) -> bool:
    if one.match and one.match == other.match:
        return True
    return bool(one.size and other.size and 0.5 < one.size / other.size < 2)
