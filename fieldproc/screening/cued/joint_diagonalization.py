"""The part of a verdict that comes from the eigenvalue curves."""

from dataclasses import replace

import numpy as np

from fieldproc.inversion.diagonalization.shapes import attribute
from fieldproc.inversion.diagonalization.spectrum import eigenvalues
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array
from fieldproc.model.memory.levels import CONDUCTION, JITTER

__all__ = ["eigenvalues", "verdict_curves"]

_MOST_CURVES = 32


def verdict_curves(weighted: Weighted) -> dict[str, object]:
    """The verdict's fields, at the shot's own gates."""
    observation, louder = weighted.observation, weighted.unsteadiness
    windows = replace(weighted.windows, noise=weighted.windows.noise * np.sqrt(louder))
    shared, by_terms = weighted.shared_variance / louder[:, None], _by_passing_terms(weighted) / louder
    kept, spectrum = observation.kept, eigenvalues(observation, windows, shared, by_terms)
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


def _by_passing_terms(weighted: Weighted) -> Array:
    """(window,): the square of two standard deviations of what wet ground or a late turn-off adds."""
    samples = weighted.samples
    terms = samples.nuisance[:, np.isin(weighted.level_of_term, (CONDUCTION, JITTER))]
    by_window = np.tensordot(
        weighted.rotation, terms / (samples.weights * weighted.own_noise)[:, None], (0, 0)
    )
    return np.asarray(4 * (by_window**2).sum(axis=(1, 2)))
