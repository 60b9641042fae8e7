"""Objects that look like munitions though the library doesn't have them."""

import numpy as np

from fieldproc.classify.resemblance import Likeness
from fieldproc.inversion.bodies import Body
from fieldproc.model.arrays import Array

_SIZE_AT_S, _EARLY_S, _LATE_S = 1e-3, 2e-4, 2.5e-3
_THICK_WALLED = 0.018  # Late over early. Steel rounds reach 0.025 and more; thin scrap seldom does.
_SYMMETRIC = 0.2  # Rms log ratio of the two curves that should be equal.
_HUGE = 10.0  # Times the least size. Rounds that lie together make one body with no symmetry.
_FAINTEST = 25.0  # Signal over noise.


def munition_like(likenesses: list[Likeness], min_size_m3_per_s: float) -> Body | None:
    """The largest body that is large, axially symmetric and slow to decay. What is unsure counts as so."""
    found = []
    for like in likenesses:
        body, times_s = like.body, like.fit.weighted.windows.times_s
        size, early, late = _at(body.curves[0], times_s, np.array([_SIZE_AT_S, _EARLY_S, _LATE_S]))
        large = body.strength > _FAINTEST and size > min_size_m3_per_s
        if (
            large
            and late > _THICK_WALLED * early
            and (size > _HUGE * min_size_m3_per_s or _symmetric(body, times_s))
        ):
            found.append((size, body))
    return max(found, key=lambda pair: pair[0])[1] if found else None


def _at(curve: Array, times_s: Array, wanted_s: Array) -> Array:
    """Outside the windows, a 1/t decay is assumed."""
    return np.asarray(
        np.exp(np.interp(np.log(wanted_s), np.log(times_s), np.log(curve * times_s))) / wanted_s
    )


def _symmetric(body: Body, times_s: Array) -> bool:
    """Whether the middle curve matches the smallest, as in a rod, or the largest, as in a disc."""
    early = times_s <= max(_LATE_S, times_s[0])
    logs, errors = np.log(body.curves[:, early]), body.log_errors[:, early]
    variances = _SYMMETRIC**2 + np.minimum(errors[1:] ** 2 + errors[:-1] ** 2, 0.25)
    return bool((np.diff(logs, axis=0) ** 2 / variances).mean(axis=1).min() < 1)
