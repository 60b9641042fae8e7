"""How like a munition an object is, whatever the library holds: thick-walled, and a body of revolution.

A shot's rule asks yes or no, and the dig list ranks by degrees. Both go by one `Shape`.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fieldproc.classify.features import ASYMMETRY, DECAY, EARLY_MS, LATE_MS, SIZE_AT_MS, SLENDERNESS, SPREAD
from fieldproc.model.arrays import Array
from fieldproc.model.thresholds.record import SHOT

Values = TypeVar("Values", float, Array)


class Shape(NamedTuple, Generic[Values]):
    """decay_ratio: the largest curve at 2.5 ms over its value at 0.2 ms.

    off_rod, off_disc: in standard deviations, how far the middle curve is from the smallest, which it equals
        in a rod; and from the largest, which it equals in a disc.
    """

    decay_ratio: Values
    off_rod: Values
    off_disc: Values

    @property
    def thinness(self) -> Values:
        """The log of how far its decay falls short of a thick wall's. Zero if it does not."""
        return np.maximum(np.log(SHOT.thick_walled / self.decay_ratio), 0)  # type: ignore[no-any-return]


def size_and_shape(curves: Array, log_errors: Array, times_s: Array) -> tuple[float, Shape[float]]:
    """Of (3, window) curves. The size is the largest curve at 1 ms, in m^3/s. What is unsure counts as so."""
    wanted_s = 1e-3 * np.array([SIZE_AT_MS, EARLY_MS, LATE_MS])
    # Outside the windows, a 1/t decay is assumed.
    size, early, late = (
        np.exp(np.interp(np.log(wanted_s), np.log(times_s), np.log(curves[0] * times_s))) / wanted_s
    )
    used = times_s <= max(wanted_s[2], times_s[0])
    errors = log_errors[:, used]
    variances = SHOT.symmetry**2 + np.minimum(errors[1:] ** 2 + errors[:-1] ** 2, 0.25)
    off_disc, off_rod = np.sqrt((np.diff(np.log(curves[:, used]), axis=0) ** 2 / variances).mean(axis=1))
    return float(size), Shape(float(late / early), float(off_rod), float(off_disc))


def munition_likeness(values: Array, errors: Array | float = 0.0) -> Array:
    """Of (..., feature) features: zero for a thick-walled rod, and lower, in log odds, the less like one."""
    across, slender = values[..., ASYMMETRY], values[..., SLENDERNESS]
    width = np.hypot(SPREAD, errors)[..., ASYMMETRY]
    shape = Shape(np.exp(values[..., DECAY]), np.abs(across) / width, np.abs(slender - 0.5 * across) / width)
    symmetry = np.maximum(-0.5 * np.minimum(shape.off_rod, shape.off_disc) ** 2, -12)
    squat = np.clip(slender - 0.5 * np.abs(across) - 0.6, -0.6, 0)
    return np.asarray(symmetry - np.log(width / SPREAD[ASYMMETRY]) - 2 * shape.thinness + 3 * squat)
