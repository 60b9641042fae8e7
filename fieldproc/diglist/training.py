"""Which flags to dig first, for what they teach, and when to stop asking."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.classify.features import separation
from fieldproc.classify.likeness import munition_likeness
from fieldproc.diglist.calls import Call
from fieldproc.diglist.dig_list import Condition, DigSettings
from fieldproc.diglist.learning.lessons import Learning
from fieldproc.diglist.learning.mixtures import Group

_LIKE_A_MUNITION = -1.2
_ODD_ONE_ABOVE = -2.5  # Likeness.
_ANOTHER_KIND = 4.0  # Spreads.
# A small site gives up no more than one flag in so many to each of these checks.
_FLAGS_AN_ODD_ONE, _MOST_ODD_ONES = 60, 10
_FLAGS_A_CLEAN_DIG = 40


class Request(NamedTuple):
    """A flag to dig. `source` is the object that the dig is for, if there is one."""

    flag: int
    source: int | None
    reason: str


class Plan(NamedTuple):
    """requests: the most informative first. suspects: sources of clusters that no dig has yet explained."""

    requests: list[Request]
    suspects: list[Request]
    stopping_rule: tuple[Condition, ...]


def plan(learning: Learning, calls: Sequence[Call], below: Sequence[int], settings: DigSettings) -> Plan:
    """`below` are the flags under the stop-dig line, in rank order."""
    flags, digs = learning.site.sources.flag, learning.digs
    samples = [(cluster, list(_samples(learning, cluster))) for cluster in learning.clusters]
    of_clusters = [request for _, requests in samples for request in requests]
    suspects = [
        Request(int(flags[row]), int(row), f"{_one_of(cluster)}, which no dig has yet explained")
        for cluster, requests in samples
        if requests and munition_likeness(cluster.centre) > _LIKE_A_MUNITION
        for row in cluster.members
    ]
    odd_ones = [request for request in _odd_ones(learning, calls) if request.flag not in digs]
    count = min(settings.clean_digs, -(-len(calls) // _FLAGS_A_CLEAN_DIG), len(below))
    reason = "Among the first below the stop-dig line: clutter here confirms the line"
    clean = [Request(flag, None, reason) for flag in below[:count] if flag not in digs]
    stopping_rule = (
        Condition("Every tight cluster of symmetric objects has been sampled", not of_clusters),
        Condition("The unmatched objects that are most like a munition have been dug", not odd_ones),
        Condition(
            f"The flags next below every TOI and every reason to dig ({count}) held only clutter",
            not clean,
        ),
        _library_condition(learning),
    )
    # What the clusters teach may move the line, so it is checked last.
    requests: dict[int, Request] = {}
    for request in (*of_clusters, *odd_ones, *(() if of_clusters else clean)):
        requests.setdefault(request.flag, request)
    return Plan([*requests.values()][: settings.training_digs], suspects, stopping_rule)


def _library_condition(learning: Learning) -> Condition:
    text = "The library, with what was learned, has a munition to rule out, and every one that was dug up"
    if unlearned := learning.unlearned:
        text += (
            f". It lacks {', '.join(unlearned)}: reprocess with a library that has it, or correct the name"
        )
    return Condition(text, bool(learning.wanted) and not unlearned)


def _one_of(cluster: Group) -> str:
    return f"One of {len(cluster.members)} symmetric objects that are alike"


def _samples(learning: Learning, cluster: Group) -> Iterator[Request]:
    """Its most typical members: two if it is like a munition, as one dig may miss or mislead."""
    sources = learning.site.sources
    dug = [row for row in cluster.members if sources.flag[row] in learning.digs]
    needed = max((2 if munition_likeness(cluster.centre) > _LIKE_A_MUNITION else 1) - len(dug), 0)
    typical = [row for row in cluster.members if row not in dug][: needed + 4]
    # What comes from a flag with one object can only be that object.
    for row in sorted(typical, key=lambda row: len(sources.of_flag(int(sources.flag[row]))))[:needed]:
        yield Request(int(sources.flag[row]), int(row), f"{_one_of(cluster)}: this dig says what they are")


def _odd_ones(learning: Learning, calls: Sequence[Call]) -> Iterator[Request]:
    """Objects like a munition, but like no cluster, no known kind and not each other: rare kinds."""
    site, values = learning.site, learning.site.sources.features.values
    explained = np.array([call.explained for call in calls], dtype=bool)
    rows = np.flatnonzero(site.trusted & ~explained[site.sources.flag] & (learning.likeness > _ODD_ONE_ABOVE))
    taken = [cluster.centre for cluster in learning.clusters]
    most = len(taken) + min(-(-len(calls) // _FLAGS_AN_ODD_ONE), _MOST_ODD_ONES)
    for row in rows[np.argsort(-learning.likeness[rows], kind="stable")]:
        if len(taken) == most:
            return
        if not taken or separation(values[row], np.array(taken)).min() > _ANOTHER_KIND:
            taken.append(values[row])
            reason = "Symmetric and slow to decay, but like nothing that is known here"
            yield Request(int(site.sources.flag[row]), int(row), reason)
