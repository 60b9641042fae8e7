"""The part of a verdict that comes from the eigenvalue curves."""

import numpy as np

from fieldproc.inversion.diagonalization.shapes import attribute
from fieldproc.inversion.diagonalization.spectrum import eigenvalues
from fieldproc.inversion.weighting.weights import Weighted

__all__ = ["eigenvalues", "verdict_curves"]

_MOST_CURVES = 32


def verdict_curves(weighted: Weighted) -> dict[str, object]:
    """The verdict's fields, at the shot's own gates."""
    observation = weighted.observation
    kept, spectrum = observation.kept, eigenvalues(observation, weighted.windows, weighted.shared_variance)
    curves, floor = np.zeros((min(len(spectrum.curves), _MOST_CURVES), len(kept))), np.zeros(len(kept))
    curves[:, kept], floor[kept] = spectrum.curves[:_MOST_CURVES], spectrum.floor
    objects, pairs = attribute(spectrum, observation.layout)
    return {
        "eigenvalues": curves,
        "noise_floor": floor,
        "eigenvalue_count": spectrum.fewest_objects,
        "curve_objects": objects[:_MOST_CURVES],
        "parallel_pairs": tuple(pair for pair in pairs if max(pair) < _MOST_CURVES),
    }
