"""Putting every flag in order, and drawing the stop-dig line."""

import dataclasses
import math
from collections.abc import Sequence
from typing import get_args

from fieldproc.diglist.assurance import checks_condition
from fieldproc.diglist.dig_list import DigSettings, Ranking, Row
from fieldproc.diglist.evidence import FlagEvidence
from fieldproc.diglist.gathering import Reanalyses, Subject, gather, subject
from fieldproc.diglist.learning.lessons import Learning
from fieldproc.diglist.rows import as_row, listed_once
from fieldproc.diglist.rules import decide
from fieldproc.diglist.training import plan
from fieldproc.diglist.truth import Category


def rank(learning: Learning, reanalyses: Reanalyses, settings: DigSettings) -> Ranking:
    """The same site, digs and reanalyses always give the same list."""
    site = learning.site
    own = [gather(learning, index, reanalyses) for index in range(len(site.flags))]
    subjects = [subject(learning, *each) for each in enumerate(own)]
    toi_below, below = _lowest_toi(learning, own, subjects)
    training = plan(learning, [each.explained for each in subjects], below, settings)
    rows = []
    for index, evidence in enumerate(own):
        lesson, cluster = training.requests.get(index), training.suspects.get(index)
        evidence = dataclasses.replace(
            evidence,
            dug=learning.digs.get(index),
            toi_below=toi_below.get(index, ""),
            cluster=cluster.reason if cluster else "",
            lesson=lesson.reason if lesson else "",
        )
        rows.append(as_row(learning, index, evidence, subjects[index], lesson or cluster))
    # Scores have a floor, on which `below` breaks the ties.
    ties = {flag: place for place, flag in enumerate(below)}
    order = sorted(range(len(rows)), key=lambda i: (*_place(rows[i]), ties.get(i, -1), rows[i].flag))
    waiting = [flag.failed_check for flag, row in zip(site.flags, rows, strict=True) if row.withdrawn]
    return Ranking(
        rows=tuple(listed_once([rows[i] for i in order], [site.flags[i].place for i in order])),
        stopping_rule=(*training.stopping_rule, checks_condition(waiting)),
        learned=tuple(learning.items),
        settings=settings,
    )


def _place(row: Row) -> tuple[bool, int, float]:
    return not row.dig, get_args(Category).index(row.category), -row.score


def _lowest_toi(
    learning: Learning, evidence: Sequence[FlagEvidence], subjects: Sequence[Subject]
) -> tuple[dict[int, str], list[int]]:
    """Split the flags that their own evidence would leave, at the last of them that held a TOI.

    Gives that flag's name for each one above it, and the ones below it in rank order.
    """

    def standing(index: int) -> tuple[float, float]:
        source = subjects[index].source
        return -round(subjects[index].score, 2), math.inf if source is None else -learning.likeness[source]

    left = sorted((index for index, each in enumerate(evidence) if not decide(each).dig), key=standing)
    found = [place for place, flag in enumerate(left) if flag in learning.digs and learning.digs[flag].toi]
    if not found:
        return {}, left
    last = found[-1]
    return dict.fromkeys(left[:last], learning.site.flags[left[last]].name), left[last + 1 :]
