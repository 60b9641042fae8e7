"""When a search for one library entry serves for another."""

from collections.abc import Sequence

import numpy as np

from fieldproc.classify.features import item_features, separation
from fieldproc.model.arrays import Mask
from fieldproc.model.library import LibraryItem, item_key
from fieldproc.model.thresholds.record import SHOT


def stand_ins(wanted: Sequence[LibraryItem], sought: Sequence[LibraryItem], *, by_name: bool = True) -> Mask:
    """(wanted, sought): whether a search for the one would have found the other.

    `by_name` gives entries of one name more room, for a wanted one that was measured in the ground.
    """
    features = item_features(sought)
    apart = np.array([separation(own, features) for own in item_features(wanted)])
    names, others = (np.array([item_key(item.name) for item in items], str) for items in (wanted, sought))
    limits = np.where((names[:, None] == others) & by_name, SHOT.stand_in_of_one_name, SHOT.stand_in)
    return np.asarray(apart.reshape(limits.shape) < limits)


def choose_stand_ins(items: Sequence[LibraryItem]) -> list[int]:
    """For each item, the index of the one that is sought in its place: an earlier one, or itself."""
    alike, leaders = stand_ins(items, items, by_name=False), np.full(len(items), -1)
    for index in range(len(items)):
        if leaders[index] < 0:
            leaders[alike[index] & (leaders < 0)] = index
    return list(leaders.tolist())
