"""The exact response of a conducting, permeable sphere in a uniform field."""

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.physics.layout import MU0

# Modes that have decayed by more than exp(-this) at the first time are left out.
_NEGLIGIBLE = 36.0


def sphere_polarizability(
    times_s: Array, radius_m: float, conductivity_s_per_m: float, permeability: float = 1.0
) -> Array:
    """L in m^3/s at (time,) seconds after the field is switched off. `permeability` is relative, 1 or more.

    The moment per unit field is 12 pi a^3 mu sum_n exp(-x_n^2 t / T) / ((mu + 2)(mu - 1) + x_n^2), with
    T = mu mu0 sigma a^2, and L is its rate of fall.
    """
    diffusion_s = permeability * MU0 * conductivity_s_per_m * radius_m**2
    count = 2 + int(np.sqrt(_NEGLIGIBLE * diffusion_s / times_s.min()) / np.pi)
    squares = _roots(count, permeability - 1) ** 2
    rates = squares / diffusion_s
    moments = 12 * np.pi * radius_m**3 * permeability / ((permeability + 2) * (permeability - 1) + squares)
    return np.asarray(np.exp(-np.outer(times_s, rates)) @ (moments * rates))


def _roots(count: int, excess: float) -> Array:
    """The first roots of tan x = excess x / (excess + x^2). Each pass gains more than a digit."""
    turns = np.pi * np.arange(1, count + 1)
    roots: Array = turns
    for _ in range(15):
        roots = turns + np.arctan(excess * roots / (excess + roots**2))
    return roots
