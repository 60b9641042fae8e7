"""Gaussian mixtures over the features: a broad one for the whole site, and tight ones for kinds of item."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logsumexp
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from fieldproc.classify.features import SPREAD, Features
from fieldproc.model.arrays import Array, Indices, Mask
from fieldproc.model.thresholds.record import LIST

# What the sources of a small site are compared with, before they can speak for themselves.
_USUAL = np.array([-1.5, -4.0, 0.4, 1.3, -3.6, 0.7])
_USUAL_WIDTHS = np.array([1.6, 1.1, 0.3, 0.8, 1.0, 0.8])
_USUAL_WORTH = 30  # Sources.
_SOURCES_A_COMPONENT, _MOST_COMPONENTS, _MOST_FITTED = 100, 8, 4000
_NEIGHBOURS, _STEPS = 160, 10


def site_log_density(features: Features, among: Mask) -> Array:
    """(object,): how common each object's features are `among` the site's, allowing for its errors."""
    sample = features.values[among] / SPREAD
    sample = sample[:: 1 + len(sample) // _MOST_FITTED]
    parts = [(float(_USUAL_WORTH), _USUAL / SPREAD, np.diag((_USUAL_WIDTHS / SPREAD) ** 2))]
    if components := min(len(sample) // _SOURCES_A_COMPONENT, _MOST_COMPONENTS):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # A rough fit serves.
            fit = GaussianMixture(components, reg_covar=LIST.site_blur**2, random_state=0).fit(sample)
        parts += zip(fit.weights_ * len(sample), fit.means_, fit.covariances_, strict=True)
    total, noise = sum(part[0] for part in parts), (features.errors / SPREAD)[..., None] ** 2 * np.eye(6)
    logs = []
    for worth, mean, covariance in parts:
        root = np.linalg.cholesky(covariance + noise)
        whitened = np.linalg.solve(root, (features.values / SPREAD - mean)[..., None])[..., 0]
        volume = np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
        logs.append(np.log(worth / total) - 0.5 * (whitened**2).sum(axis=1) - volume)
    return np.asarray(logsumexp(logs, axis=0))


def class_log_density(values: Array, errors: Array, centre: Array, spread: Array = SPREAD) -> Array:
    """The density of one kind, on the scale of `site_log_density`. The arguments broadcast."""
    variances = spread**2 + errors**2
    return np.asarray(
        -0.5 * ((values - centre) ** 2 / variances + np.log(variances / SPREAD**2)).sum(axis=-1)
    )


class Group(NamedTuple):
    """Sources that are more alike than chance would make them.

    members: rows of the sources, the most typical first.
    evidence: the log of the odds that they are a kind, not a chance crowding of the site's mixture.
    """

    centre: Array
    members: Indices
    evidence: float


class Population:
    """The sources that groups are drawn from. `log_density` is the site's, for every source."""

    def __init__(self, features: Features, among: Mask) -> None:
        self.features, self.rows = features, np.flatnonzero(among)
        self.log_density = site_log_density(features, among)
        self._tree = KDTree(features.values[self.rows] / SPREAD)

    def log_odds(self, centre: Array, spread: Array = SPREAD, rows: Indices | slice = slice(None)) -> Array:
        """For each source in `rows`: the odds that it is of a kind, not anything else on the site."""
        values, errors = self.features
        return class_log_density(values[rows], errors[rows], centre, spread) - self.log_density[rows]

    def gather(self, start: Array, anchor: float = 0.0, barred: Mask | None = None) -> Group:
        """Fit one more tight component to the site's mixture, by expectation and maximisation.

        anchor: how many members `start` is worth. barred: sources that are known to be something else.
        """
        if not len(self.rows):
            return Group(start, self.rows, 0.0)
        nearest = self._tree.query(start / SPREAD, min(_NEIGHBOURS, len(self.rows)))[1]
        rows = self.rows[np.atleast_1d(nearest)]
        rows = rows if barred is None else rows[~barred[rows]]
        values, errors = self.features.values[rows], self.features.errors[rows]
        expected, precisions = np.log(len(self.rows)) + self.log_density[rows], 1 / (SPREAD**2 + errors**2)
        centre, size, held = start, 3.0, (anchor + 1e-6) / SPREAD**2
        for _ in range(_STEPS):
            squares = ((values - centre) ** 2 * precisions).sum(axis=1)
            excess = size * np.exp(np.minimum(class_log_density(values, errors, centre) - expected, 30))
            excess *= squares < LIST.farthest_member**2
            shares = excess / (1 + excess)
            # The nearest pull hardest, or two kinds on an otherwise empty part of the site would merge.
            pulls = shares * np.exp(-squares / LIST.farthest_member)
            centre = (pulls @ (precisions * values) + held * start) / (pulls @ precisions + held)
            size = float(shares.sum())
        gains = np.sort(np.log1p(excess))
        members = rows[shares > 0.5]
        typical = np.argsort(-class_log_density(values, errors, centre)[shares > 0.5], kind="stable")
        # The best member is left out, since the centre could have been put on any one source.
        return Group(centre, members[typical], float(gains[:-1].sum() - max(size - 1, 0)))
