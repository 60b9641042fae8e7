"""How the share of seeds that are found falls with depth, learned from few of them."""

import numpy as np
from scipy.special import expit, logit

from fieldproc.model.arrays import Array

SHARE = 0.95
DEEPEST_M = 3.0

# Every curve that is considered. Half depths and widths are even in log. Lapses are mostly rare.
_HALF_DEPTHS_M, _WIDTHS = np.geomspace(0.02, DEEPEST_M, 170), np.geomspace(0.03, 0.6, 14)
_LAPSES, _LAPSE_PRIOR = (0.001, 0.01, 0.02, 0.04, 0.07, 0.15, 0.4), (0.4, 0.2, 0.13, 0.1, 0.08, 0.05, 0.04)
_HALF_M, _WIDTH, _LAPSE = (part.ravel() for part in np.meshgrid(_HALF_DEPTHS_M, _WIDTHS, _LAPSES))
# Seeds say most about the 95 % depth somewhat below it, where failures are not so rare.
_TELLING_SHARES = (0.93, 0.85, 0.75, 0.55)


class DepthCurve:
    """share(depth) = (1 - lapse) / (1 + (depth / half_depth) ** (1 / width)).

    The lapse is the share that fails at any depth, as under scrap. Bayes' rule weighs a grid of such curves.
    """

    def __init__(self) -> None:
        self._log_weights = np.log(np.interp(_LAPSE, _LAPSES, _LAPSE_PRIOR))

    def add(self, depth_m: float, found: bool) -> None:
        shares = _shares(depth_m)
        self._log_weights += np.log(shares if found else 1 - shares)

    def share_at(self, depth_m: float) -> float:
        return float(self._weights @ _shares(depth_m))

    def depth_m(self, quantiles: tuple[float, ...]) -> list[float]:
        """Quantiles of the depth down to which `SHARE` are found. It is zero if too many lapse."""
        reached = 1 - _LAPSE > SHARE
        depths_m = _depths_m(np.where(reached, SHARE / (1 - _LAPSE), 0.5)) * reached
        return list(np.quantile(depths_m, quantiles, weights=self._weights, method="inverted_cdf").tolist())

    def next_depths_m(self, count: int, rng: np.random.Generator) -> Array:
        """Each is on the shoulder of one curve, drawn by its weight, so they close in as the curves do."""
        curves = rng.choice(len(_LAPSE), count, p=self._weights)
        return np.asarray(_depths_m(rng.choice(_TELLING_SHARES, len(_LAPSE)))[curves])

    @property
    def _weights(self) -> Array:
        weights = np.exp(self._log_weights - self._log_weights.max())
        return np.asarray(weights / weights.sum())


def _shares(depth_m: float) -> Array:
    return np.asarray((1 - _LAPSE) * expit(np.log(_HALF_M / depth_m) / _WIDTH))


def _depths_m(shares: Array) -> Array:
    """Where each curve, but for its lapse, falls to its share."""
    return np.asarray(_HALF_M * np.exp(-_WIDTH * logit(shares)))
