"""The library item whose total, NSMS or ONVMS, is most like a target's."""

import numpy as np

from fieldproc.classify.catalogue import Catalogue
from fieldproc.model.arrays import Array
from fieldproc.model.library import LibraryItem

ABOVE_NOISE, _FEWEST_VALUES = 2.0, 3
DEVIATION = 0.1  # How far, in log, one gate of a real item's total may lie from the law or the library's.


def nearest_item(
    total: Array, sigma: Array, theirs: Array, entries: Catalogue
) -> tuple[LibraryItem, float] | tuple[None, None]:
    """The item, and the weighted rms log ratio. A value counts when either total is above the noise in it.

    total, sigma: (value,). theirs: (entry, form, value), each entry in the forms that it might take.
    """
    level = ABOVE_NOISE * sigma
    if not len(theirs) or (total > level).sum() < min(_FEWEST_VALUES, len(total)):
        return None, None
    ratios = np.log(np.maximum(total, level) / np.maximum(theirs, level))
    weights = 1 / (DEVIATION**2 + (sigma / np.maximum(np.maximum(total, theirs), 1e-30)) ** 2)
    mismatches = np.sqrt((weights * ratios**2).sum(axis=2) / weights.sum(axis=2)).min(axis=1)
    return entries.entries[int(mismatches.argmin())].item, float(mismatches.min())
