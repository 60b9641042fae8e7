"""Writing each flag's ruling out as its row: where to dig, for what, and why."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from fieldproc.classify.features import DECAY, SIZE
from fieldproc.diglist.dig_list import FOR_A_FAILED_CHECK, Row
from fieldproc.diglist.evidence import FlagEvidence
from fieldproc.diglist.finds import compare
from fieldproc.diglist.gathering import Subject
from fieldproc.diglist.learning.lessons import Learning
from fieldproc.diglist.rules import Ruling, decide
from fieldproc.diglist.site import Spot
from fieldproc.diglist.sources import close_pairs
from fieldproc.diglist.training import Request
from fieldproc.diglist.truth import Dig, Standing
from fieldproc.inversion.priors import usual_diameter_m
from fieldproc.model.library import item_key
from fieldproc.model.thresholds.record import LIST

_FOR_AN_OBJECT = ("training_dig", "unexplained_cluster")


def as_row(
    learning: Learning, index: int, evidence: FlagEvidence, subject: Subject, request: Request | None
) -> Row:
    """`request` is the flag's training dig, or else its part in an unexplained cluster."""
    site, ruling = learning.site, decide(evidence)
    flag = site.flags[index]
    wanted = request.source if request and ruling.rule.id in _FOR_AN_OBJECT else None
    if wanted is not None and not subject.suspect and (wanted != subject.source or subject.hidden):
        spot = Spot.at(site.sources.place_m[wanted])
        subject = subject._replace(source=wanted, spot=spot, match="", hidden=False)
    target, size, decay = flag.finding.target, None, None
    diameter_m = learning.calibres.get(item_key(subject.match)) if subject.match else None
    if subject.source is not None:
        target = site.sources.members[subject.source][0]
        size, decay = np.exp(site.sources.features.values[subject.source, [SIZE, DECAY]])
        log_k, _, gamma = site.sources.parameters[subject.source, 1]
        diameter_m = diameter_m or usual_diameter_m(math.exp(log_k - gamma))
    nsms_size, nsms_decay = (target is not None and flag.nsms[target]) or (None, None)
    # A faulty shot may put its object anywhere, and the flag must be cleared all the same.
    spot, unplaced = subject.spot, bool(flag.obstacle) or ruling.rule.id in FOR_A_FAILED_CHECK
    if spot.easting_m is None or unplaced:
        spot = replace(flag.place, depth_m=None if unplaced else spot.depth_m)
    row = Row(
        flag=flag.name,
        category=ruling.rule.category,
        dig=ruling.dig,
        rule=ruling.rule.id,
        shot_rule=evidence.finding.rule,
        score=round(subject.score, 2),
        reason=_reason(ruling, evidence, subject),
        spot=Spot.at(np.round(spot.place_m, 3).clip((-np.inf, -np.inf, 0))),
        epsg=flag.epsg,
        match=subject.match,
        size=_brief(size),
        decay_ratio=_brief(decay),
        nsms_size=_brief(nsms_size),
        nsms_decay=_brief(nsms_decay),
        diameter_m=None if unplaced or subject.hidden else _brief(diameter_m),
        hidden=subject.hidden,
        setup=flag.setup,
        shot_id=flag.shot_id,
        target=target,
        nominal=flag.nominal,
    )
    if not (dig := evidence.dug):
        return row
    return replace(_dug(row, dig, subject), found=compare(dig, learning.calibres))


def _reason(ruling: Ruling, evidence: FlagEvidence, subject: Subject) -> str:
    """The crew hears what it is digging for, whichever rule decided."""
    matched = decide(FlagEvidence(finding=evidence.finding, learned=evidence.learned))
    if (
        ruling.rule.category == "training dig"
        and matched.dig
        and (subject.match or subject.suspect or subject.hidden)
    ):
        return f"{matched.reason}. {ruling.reason}"
    if ruling.rule.category == "cannot analyze" and subject.match and subject.explained:
        return f"{ruling.reason}. {matched.reason}"
    return ruling.reason


def _brief(value: float | None) -> float | None:
    return float(f"{value:.3g}") if value is not None and math.isfinite(value) else None


def _dug(row: Row, dig: Dig, subject: Subject) -> Row:
    """A flag keeps the place that it had when it was dug, so that no list takes credit for hindsight."""
    was = dig.standing or Standing("training dig", True, row.score)
    raised = dig.from_below and row.dig
    moves = raised or row.category == "cannot analyze" or (dig.toi and was.category == "likely clutter")
    reason = f"Dug: {dig.items or ('a TOI' if dig.toi else 'clutter')}"
    if dig.toi and raised:
        reason += ", from below the stop-dig line"
    elif row.category == "cannot analyze":
        reason += f". {row.reason}"
    elif not dig.toi and (raised or subject.explained):
        reason += f". {row.reason}: check that the hole is clear"
    return replace(
        row,
        category=row.category if moves else was.category,
        score=was.score,
        reason=reason,
        truth="toi" if dig.toi else "clutter",
        item=dig.items,
        missed=raised and dig.toi,
        reopened=raised and not dig.toi,
    )


def listed_once(rows: list[Row], flag_places: Sequence[Spot]) -> list[Row]:
    """An object that two flags saw is listed under one. The other flag keeps its row, and its ruling."""
    places_m = np.array([row.spot.place_m for row in rows]).reshape(-1, 3)
    located = np.flatnonzero(np.isfinite(places_m).all(axis=1) & [not row.hidden for row in rows])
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
        one_hole = math.dist(own.place_m[:2], lead.spot.place_m[:2]) < LIST.one_hole_m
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
    return bool(one.size and other.size and 1 / LIST.same_size < one.size / other.size < LIST.same_size)
