"""How the share of seeds that are found falls with depth, learned from few of them."""

import functools

import numpy as np

from fieldproc.model.arrays import Array

SHARE = 0.95
DEEPEST_M = 3.0

# Every curve that is considered is one of these shapes, stretched to one of these half depths.
_HALF_DEPTHS_M = np.geomspace(0.02, DEEPEST_M, 120)[:, None]
_POWERS, _REACHES = np.geomspace(1.7, 33, 10), (0.0, 0.3, 0.55)
_HARD_SHARES, _HARD_PRIOR = (0.001, 0.015, 0.04, 0.08, 0.15, 0.4), (0.4, 0.25, 0.15, 0.1, 0.06, 0.04)
_POWER, _HARD, _REACH = (part.ravel() for part in np.meshgrid(_POWERS, _HARD_SHARES, _REACHES))
_CEILING = 0.999  # No curve is ruled out by a single failure.
# Seeds say most about the 95 % depth somewhat below it, where failures are not so rare.
_TELLING_SHARES = (0.93, 0.85, 0.75, 0.55)


class DepthCurve:
    """share(depth) = (1 - hard) * fall(depth, half_depth) + hard * fall(depth, reach * half_depth),

    where fall(depth, half) = 1 / (1 + (depth / half) ** power). A share of the seeds is hard to find, as
    under scrap, and fails sooner; with a reach of zero, at any depth. Bayes' rule weighs a grid of curves.
    """

    def __init__(self) -> None:
        prior = np.interp(_HARD, _HARD_SHARES, _HARD_PRIOR)
        self._log_weights = np.tile(np.log(prior), (len(_HALF_DEPTHS_M), 1))

    def add(self, depth_m: float, found: bool) -> None:
        shares = _shares(depth_m / _HALF_DEPTHS_M)
        self._log_weights += np.log(shares if found else 1 - shares)

    def share_at(self, depth_m: float) -> float:
        return float(self._weights @ _shares(depth_m / _HALF_DEPTHS_M).ravel())

    def depth_m(self, quantiles: tuple[float, ...]) -> list[float]:
        """Quantiles of the depth down to which `SHARE` are found. Zero if too many fail at any depth."""
        found = np.quantile(_depths_m(SHARE), quantiles, weights=self._weights, method="inverted_cdf")
        return list(found.tolist())

    def next_depths_m(self, count: int, rng: np.random.Generator) -> Array:
        """Each is on the shoulder of one curve, drawn by its weight, so they close in as the curves do."""
        weights = self._weights
        curves = rng.choice(len(weights), count, p=weights)
        return np.array([_depths_m(rng.choice(_TELLING_SHARES))[curve] for curve in curves])

    @property
    def _weights(self) -> Array:
        """(curve,)"""
        weights = np.exp(self._log_weights - self._log_weights.max()).ravel()
        return np.asarray(weights / weights.sum())


def _shares(depths: Array) -> Array:
    """(depth, shape), from (depth, 1) in half depths."""
    steep, hard_half = depths**_POWER, _REACH**_POWER
    return np.asarray(_CEILING * ((1 - _HARD) / (1 + steep) + _HARD * hard_half / (hard_half + steep)))


@functools.cache
def _depths_m(share: float) -> Array:
    """(curve,): where each falls to that share, or zero if it never reaches it."""
    depths = np.geomspace(0.01, 2, 800)[:, None]
    return np.asarray(_HALF_DEPTHS_M * (depths * (_shares(depths) >= share)).max(axis=0)).ravel()
