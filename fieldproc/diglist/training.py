"""Which flags to dig first, for what they teach, and when to stop asking."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.classify.features import separation
from fieldproc.classify.likeness import munition_likeness
from fieldproc.diglist.dig_list import Condition, DigSettings
from fieldproc.diglist.learning.lessons import Learning
from fieldproc.diglist.learning.mixtures import Group
from fieldproc.model.thresholds.record import LIST


class Request(NamedTuple):
    """A flag to dig. `source` is the object that the dig is for, if there is one."""

    flag: int
    source: int | None
    reason: str


class Plan(NamedTuple):
    """Both by flag. requests: the training digs. suspects: members of clusters that no dig has explained."""

    requests: dict[int, Request]
    suspects: dict[int, Request]
    stopping_rule: tuple[Condition, ...]


def plan(learning: Learning, explained: Sequence[bool], below: Sequence[int], settings: DigSettings) -> Plan:
    """explained: whether each flag matches a known munition. below: those under the line, in rank order."""
    flags, digs = learning.site.sources.flag, learning.digs
    samples = [(cluster, list(_samples(learning, cluster))) for cluster in learning.clusters]
    of_clusters = [request for _, requests in samples for request in requests]
    suspects = [
        Request(int(flags[row]), int(row), f"{_one_of(cluster)}, which no dig has yet explained")
        for cluster, requests in samples
        if requests and _like_a_munition(cluster)
        for row in cluster.members
    ]
    odd_ones = [request for request in _odd_ones(learning, explained) if request.flag not in digs]
    count = min(settings.clean_digs, -(-len(explained) // LIST.flags_a_clean_dig), len(below))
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
    requests = _by_flag([*of_clusters, *odd_ones, *(() if of_clusters else clean)])
    return Plan(dict([*requests.items()][: settings.training_digs]), _by_flag(suspects), stopping_rule)


def _by_flag(requests: Sequence[Request]) -> dict[int, Request]:
    """The first for each flag, in their order."""
    first: dict[int, Request] = {}
    for request in requests:
        first.setdefault(request.flag, request)
    return first


def _like_a_munition(cluster: Group) -> bool:
    return bool(munition_likeness(cluster.centre) > LIST.cluster_like_a_munition)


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
    needed = max((2 if _like_a_munition(cluster) else 1) - len(dug), 0)
    typical = [row for row in cluster.members if row not in dug][: needed + 4]
    # What comes from a flag with one object can only be that object.
    for row in sorted(typical, key=lambda row: len(sources.of_flag(int(sources.flag[row]))))[:needed]:
        yield Request(int(sources.flag[row]), int(row), f"{_one_of(cluster)}: this dig says what they are")


def _odd_ones(learning: Learning, explained: Sequence[bool]) -> Iterator[Request]:
    """Objects like a munition, but like no cluster, no known kind and not each other: rare kinds."""
    site, values = learning.site, learning.site.sources.features.values
    unmatched = ~np.array(explained, dtype=bool)
    rows = np.flatnonzero(site.trusted & unmatched[site.sources.flag] & (learning.likeness > LIST.odd_one))
    taken = [cluster.centre for cluster in learning.clusters]
    most = len(taken) + min(-(-len(explained) // LIST.flags_an_odd_one), LIST.most_odd_ones)
    for row in rows[np.argsort(-learning.likeness[rows], kind="stable")]:
        if len(taken) == most:
            return
        if not taken or separation(values[row], np.array(taken)).min() > LIST.another_class:
            taken.append(values[row])
            reason = "Symmetric and slow to decay, but like nothing that is known here"
            yield Request(int(site.sources.flag[row]), int(row), reason)
