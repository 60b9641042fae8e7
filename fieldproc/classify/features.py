"""Six numbers that say what an object is, whatever its depth and angle. All are natural logs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array, Mask
from fieldproc.model.library import LibraryItem
from fieldproc.physics.decay_law import KNOTS_MS, Decays, binned, fit_decays, terms

SIZE, DECAY, BEND, SLENDERNESS, CROSS_DECAY, ASYMMETRY = range(6)
SIZE_AT_MS, EARLY_MS, LATE_MS = 1.0, 0.2, 2.5

# How far items of one kind differ in each feature, through make, wear and what a dipole leaves out.
SPREAD = np.array([0.13, 0.14, 0.035, 0.11, 0.13, 0.11])

_WELL_MEASURED = 1.2  # Rms error, in spreads.


def _recipes() -> Array:
    """(feature, curve, parameter): each feature is a linear mix of the three fitted laws."""
    size, early, late, middle, shape, cross = terms(np.array([SIZE_AT_MS, EARLY_MS, LATE_MS, 0.7, 0.4, 1.5]))
    first, across = np.array([1, 0, 0]), np.array([0, 0.5, 0.5])
    parts = [
        (first, size),
        (first, late - early),
        (first, middle - 0.5 * (early + late)),
        (first - across, shape),
        (across, cross - early),
        (np.array([0, 1, -1]), shape),
    ]
    return np.array([np.outer(curves, times) for curves, times in parts])


_RECIPES = _recipes()


class Features(NamedTuple):
    """values, errors: (object, feature)."""

    values: Array
    errors: Array

    @classmethod
    def of(cls, decays: Decays) -> "Features":
        variances = np.einsum("fap,napq,faq->nf", _RECIPES, decays.covariance, _RECIPES, optimize=True)
        return cls(np.einsum("fap,nap->nf", _RECIPES, decays.parameters), np.sqrt(variances))

    @property
    def vagueness(self) -> Array:
        """(object,): the rms error, in spreads."""
        return np.asarray(np.sqrt(((self.errors / SPREAD) ** 2).mean(axis=1)))

    @property
    def well_measured(self) -> Mask:
        return self.vagueness < _WELL_MEASURED


def item_features(items: Sequence[LibraryItem]) -> Array:
    """(item, feature), as a clear shot of each would give them."""
    times_s = 1e-3 * KNOTS_MS
    curves = np.array([item.at(times_s) for item in items]).reshape(-1, 3, len(times_s))
    return Features.of(fit_decays(binned(curves, 0.01 * curves + 1e-3 * curves[..., :1], times_s))).values


def lopsidedness(values: Array) -> Array:
    """The log ratio of the two curves that a body of revolution has equal: a rod's last, a disc's first."""
    across = values[..., ASYMMETRY]
    return np.asarray(np.minimum(np.abs(across), np.abs(values[..., SLENDERNESS] - 0.5 * across)))


def separation(centre: Array, others: Array) -> Array:
    """The distance between features, in spreads."""
    return np.asarray(np.linalg.norm((others - centre) / SPREAD, axis=-1))
