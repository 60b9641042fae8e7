"""Finding tight clusters of symmetric objects, which is how a kind of munition shows before it is known."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist

from fieldproc.classify.features import ASYMMETRY, SPREAD, lopsidedness, separation
from fieldproc.classify.likeness import munition_likeness
from fieldproc.diglist.learning.mixtures import Group, Population
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.thresholds.record import LIST

_MOST_AT_ONCE = 1200  # Linkage takes the square of this in time and memory.
_SOURCES_A_CLUSTER, _FEWEST_CLUSTERS = 6, 12


def tight_clusters(population: Population) -> list[Group]:
    """The most telling first. Both linkages only propose centres; the evidence for each decides."""
    values, errors = (part[population.rows] for part in population.features)
    widths = np.hypot(SPREAD[ASYMMETRY], errors[:, ASYMMETRY])
    symmetric = values[lopsidedness(values) < LIST.symmetric * widths]
    if len(symmetric) < 2:
        return []
    scaled, whitened = symmetric / SPREAD, symmetric @ _whitening(values)
    groups = [
        population.gather(np.median(symmetric[block[members]], axis=0))
        for block in _blocks(scaled, np.arange(len(scaled)))
        for points, method in ((scaled, "ward"), (whitened, "weighted"))
        for members in _clusters(points[block], method)
    ]
    kept: list[Group] = []
    for group in sorted(filter(_telling, groups), key=lambda group: -group.evidence):
        if all(separation(group.centre, other.centre) > LIST.same_cluster for other in kept):
            kept.append(group)
    return sorted(kept, key=lambda group: -(np.log(group.evidence) + munition_likeness(group.centre)))


def _telling(group: Group) -> bool:
    more = -LIST.evidence_per_likeness * float(munition_likeness(group.centre))
    needed = min(LIST.least_cluster_evidence + more, LIST.sure_cluster_evidence)
    symmetric = lopsidedness(group.centre) < LIST.symmetric_class * SPREAD[ASYMMETRY]
    return bool(symmetric and len(group.members) >= 2 and group.evidence > needed)


def _whitening(values: Array) -> Array:
    """The map after which Euclidean distance is the site's Mahalanobis distance."""
    return np.linalg.cholesky(np.linalg.inv(np.cov(values.T) + np.diag(SPREAD**2)))


def _blocks(points: Array, rows: Indices) -> Iterator[Indices]:
    """Halve along the widest feature until each part is small. `gather` mends a cluster that this cuts."""
    if len(rows) <= _MOST_AT_ONCE:
        yield rows
        return
    in_order = rows[np.argsort(points[rows, points[rows].std(axis=0).argmax()], kind="stable")]
    for half in np.array_split(in_order, 2):
        yield from _blocks(points, half)


def _clusters(points: Array, method: str) -> list[Indices]:
    count = max(len(points) // _SOURCES_A_CLUSTER, min(_FEWEST_CLUSTERS, len(points) // 2))
    labels = fcluster(linkage(pdist(points), method), count, "maxclust")
    clusters = (np.flatnonzero(labels == label) for label in np.unique(labels))
    return [members for members in clusters if len(members) > 1]
