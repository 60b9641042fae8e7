"""When a search for one library entry serves for another."""

from collections.abc import Sequence

import numpy as np

from fieldproc.classify.features import SPREAD, item_features
from fieldproc.model.arrays import Array, Indices, Mask
from fieldproc.model.library import LibraryItem, item_key
from fieldproc.model.thresholds.record import SHOT

_WIDER = 1.2


def stand_ins(wanted: Sequence[LibraryItem], sought: Sequence[LibraryItem]) -> Mask:
    """(wanted, sought): whether a search for the one would have found the other."""
    names, others = (np.array([item_key(item.name) for item in items], str) for items in (wanted, sought))
    limits = np.where(names[:, None] == others, SHOT.variants, SHOT.stand_in)
    return np.asarray(_separations(item_features(wanted), item_features(sought)) < limits)


def variant_groups(items: Sequence[LibraryItem]) -> list[Indices]:
    """The items that are sought as one, each group's most typical first.

    In a library with too many kinds to seek each, the groups are widened until they are few enough.
    """
    features = item_features(items)
    apart, radius = _separations(features, features), SHOT.variants
    while len(centres := _cover(apart < radius)) > SHOT.most_groups:
        radius *= _WIDER
    nearest = apart[centres].argmin(axis=0) if centres else np.zeros(0, int)
    members = (np.flatnonzero(nearest == group) for group in range(len(centres)))
    return [own[np.argsort(apart[own][:, own].sum(axis=1), kind="stable")] for own in members]


def _cover(near: Mask) -> list[int]:
    """Take the item that is near most of those not yet covered, and repeat, until there are too many."""
    counts, left, centres = near.sum(axis=1), np.ones(len(near), bool), list[int]()
    while left.any() and len(centres) <= SHOT.most_groups:
        centres.append(int(counts.argmax()))
        covered = left & near[centres[-1]]
        counts, left = counts - near[covered].sum(axis=0), left & ~covered
    return centres


def _separations(these: Array, those: Array) -> Array:
    """`features.separation` of every pair."""
    these, those = these / SPREAD, those / SPREAD
    squares = (these**2).sum(axis=1)[:, None] + (those**2).sum(axis=1) - 2 * these @ those.T
    return np.asarray(np.sqrt(np.maximum(squares, 0, out=squares), out=squares))
