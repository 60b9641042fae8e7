"""Objects that look like munitions though the library doesn't have them."""

import numpy as np

from fieldproc.classify.resemblance import Likeness
from fieldproc.inversion.bodies import Body, groups
from fieldproc.model.arrays import Array

_SIZE_AT_S, _EARLY_S, _LATE_S = 1e-3, 2e-4, 2.5e-3
_THICK_WALLED = 0.02  # Late over early. Steel rounds reach 0.025 and more; thin scrap seldom does.
_SYMMETRIC = 0.2  # Rms log ratio of the two curves that should be equal.
# Times the least size. Small discs, and chance sums of two pieces, are nearly always scrap.
# Rounds that lie together make one body with no symmetry.
_LARGE, _HUGE = 4.0, 12.0
_FAINTEST = 25.0  # Signal over noise.


def munition_like(likenesses: list[Likeness], min_size_m3_per_s: float) -> Body | None:
    """The largest body that is large, axially symmetric and slow to decay. What is unsure counts as so."""
    found = []
    for like in likenesses:
        body, times_s = like.body, like.fit.weighted.windows.times_s
        size, early, late = _at(body.curves[0], times_s, np.array([_SIZE_AT_S, _EARLY_S, _LATE_S]))
        if body.strength > _FAINTEST and late > _THICK_WALLED * early:
            one_object = len(body.members) == 1 or body.members in groups(like.fit)
            disc, rod = _symmetries(body, times_s)
            least = 1 if rod and one_object else _LARGE if rod or disc else _HUGE
            found += [(size, body)] if size > least * min_size_m3_per_s else []
    return max(found, key=lambda pair: pair[0])[1] if found else None


def _at(curve: Array, times_s: Array, wanted_s: Array) -> Array:
    """Outside the windows, a 1/t decay is assumed."""
    return np.asarray(
        np.exp(np.interp(np.log(wanted_s), np.log(times_s), np.log(curve * times_s))) / wanted_s
    )


def _symmetries(body: Body, times_s: Array) -> list[bool]:
    """Whether the middle curve matches the largest, as in a disc; and the smallest, as in a rod."""
    early = times_s <= max(_LATE_S, times_s[0])
    logs, errors = np.log(body.curves[:, early]), body.log_errors[:, early]
    variances = _SYMMETRIC**2 + np.minimum(errors[1:] ** 2 + errors[:-1] ** 2, 0.25)
    return list((np.diff(logs, axis=0) ** 2 / variances).mean(axis=1) < 1)
