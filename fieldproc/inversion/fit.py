"""A set of physical sources, fitted to a shot."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from scipy.linalg import lapack

from fieldproc.inversion.priors import Prior, to_curves
from fieldproc.inversion.solver.joint import Priors, refine, step_costs
from fieldproc.inversion.solver.rods import MOMENTS, source_patterns
from fieldproc.inversion.solver.source_model import CURVES, LEAN, LOG_LENGTH
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array

Derive = TypeVar("Derive", bound=Callable[..., Any])


class Source(NamedTuple):
    """parameters: as `source_model` lays them out. axes: (3, 3), unit rows, the rod's own first."""

    parameters: Array
    axes: Array
    prior: Prior

    @property
    def centre_m(self) -> Array:
        return self.parameters[:3]

    @property
    def length_m(self) -> float:
        return math.exp(self.parameters[LOG_LENGTH])


@dataclass(frozen=True, eq=False)
class Fit:
    """Costs are in the unit of chi-squared: minus twice a log probability.

    whitened: (component, channel), what the sources leave, with the nuisance terms still in it.
    factor: the Hessian's Cholesky factor, in the lower triangle.
    cost: the misfit, and the cost of the priors on the sources and the nuisance terms.
    deviance: minus twice the log evidence for this set of sources, by Laplace's approximation.
    """

    weighted: Weighted
    sources: tuple[Source, ...]
    whitened: Array
    factor: Array
    cost: float
    deviance: float

    @functools.cached_property
    def derived(self) -> dict[Hashable, Any]:
        """For `kept_with_fit`."""
        return {}

    @functools.cached_property
    def nuisance(self) -> Array:
        """(term,): the likeliest amounts of soil, drift and the other nuisance terms."""
        return self.weighted.to_amounts @ self.whitened.ravel()

    @functools.cached_property
    def residual(self) -> Array:
        """(component, channel), whitened: what is left once the nuisance terms are taken off too."""
        return self.whitened - (self.nuisance @ self.weighted.terms).reshape(self.whitened.shape)

    @functools.cached_property
    def misfit(self) -> float:
        return float(np.vdot(self.residual, self.residual))

    @functools.cached_property
    def centres_m(self) -> Array:
        return np.array([source.centre_m for source in self.sources]).reshape(-1, 3)

    @functools.cached_property
    def axes(self) -> Array:
        return np.array([source.axes for source in self.sources]).reshape(-1, 3, 3)

    @property
    def lengths_m(self) -> Array:
        return np.array([source.length_m for source in self.sources])

    @functools.cached_property
    def state(self) -> Array:
        """Every parameter, in the order of `factor` and `covariance`."""
        return np.array([source.parameters for source in self.sources]).ravel()

    @functools.cached_property
    def misfit_ratio(self) -> float:
        """The misfit over what noise and model error should leave: about 1 for a good fit."""
        return self.misfit / max(self.residual.size - 14 * len(self.sources), 0.3 * self.residual.size)

    @functools.cached_property
    def model_error_ratio(self) -> float:
        """The strong samples' errors over the model error that they were given. 0 if they are too few."""
        weighted = self.weighted
        relative = weighted.samples.weights * weighted.own_noise
        strong = self.residual[relative < 0.6]
        freedom = max(strong.size - 10 * len(self.sources), 0.4 * strong.size)
        return math.sqrt(strong @ strong / freedom) if strong.size >= 20 else 0.0

    @functools.cached_property
    def curves(self) -> Array:
        """(source, 3, window), in m^3/s."""
        steps = self.weighted.samples.steps
        parameters = self.state.reshape(-1, CURVES + 3 * len(steps))[:, CURVES:]
        return to_curves(parameters.reshape(-1, 3, len(steps)), steps)

    @functools.cached_property
    def shapes(self) -> Array:
        """(source, channel, 30), as `rods.patterns` lays them out."""
        samples = self.weighted.samples
        return source_patterns(samples.coils, samples.pairs, self.centres_m, self.axes, self.lengths_m)

    @property
    def _noise(self) -> Array:
        """(channel, window) in V/A."""
        weighted = self.weighted
        return np.outer(weighted.observation.channel_noise[weighted.channels], weighted.windows.noise)

    @functools.cached_property
    def signals(self) -> Array:
        """Each source's signal over the noise alone: (source, channel, window)."""
        return np.asarray(self.model_by(self.shapes) / self._noise)

    @functools.cached_property
    def leans(self) -> Array:
        """(source, window): what multiplies the first moments of each source's patterns, in 1/m."""
        leans = [source.parameters[LEAN] / source.length_m for source in self.sources]
        return np.outer(leans, self.weighted.samples.lags)

    def model_by(self, shapes: Array) -> Array:
        """Each source's signal in V/A, (source, channel, window), from its `shapes` in any channels."""
        leaning = shapes[..., MOMENTS : MOMENTS + 3] @ (self.curves * self.leans[:, None])
        return np.asarray(shapes[..., :3] @ self.curves + leaning)

    @functools.cached_property
    def strengths(self) -> Array:
        """(source,): the norms of the signals."""
        return np.asarray(np.sqrt((self.signals**2).sum(axis=(1, 2))))

    @functools.cached_property
    def soil(self) -> Array:
        """(channel, window) in V/A: the soil's signal, as far as it differs from the background's."""
        weighted = self.weighted
        curves = weighted.soil_curves @ weighted.windows.means.T
        return np.asarray((weighted.soil_patterns.T * self.nuisance[: len(curves)]) @ curves)

    @property
    def soil_strength(self) -> float:
        """The same norm for the soil's signal."""
        return float(np.linalg.norm(self.soil / self._noise))

    @functools.cached_property
    def coherence(self) -> float:
        """The share of the signal that the sources explain. What noise alone would leave isn't counted."""
        weighted = self.weighted
        errors = weighted.samples.weights * weighted.own_noise
        # Twice the noise, as no estimate of it is exact, and no ground is quite as modelled.
        left = max(((self.residual / errors) ** 2).sum() - 2 * self.residual.size, 0.0)
        return float(1 - left / (left + (self.signals.sum(axis=0) ** 2).sum())) if left else 1.0

    @functools.cached_property
    def covariance(self) -> Array:
        """Of all the parameters, widened when the fit is worse than it should be."""
        inverse = lapack.dtrtri(np.tril(self.factor), lower=True)[0]
        return np.asarray(max(1.0, self.misfit_ratio) * (inverse.T @ inverse))

    def without(self, *indices: int) -> list[Source]:
        return [source for index, source in enumerate(self.sources) if index not in indices]


def kept_with_fit(derive: Derive) -> Derive:
    """Decorator: a cache that ends with the fit, so that it holds no earlier shot's arrays in memory."""

    @functools.wraps(derive)
    def cached(fit: Fit, *key: Hashable) -> Any:
        if (derive, key) not in fit.derived:
            fit.derived[derive, key] = derive(fit, *key)
        return fit.derived[derive, key]

    return cast(Derive, cached)


def fit_sources(
    weighted: Weighted,
    sources: Sequence[Source],
    *,
    most_steps: int = 40,
    tolerance: float = 0.2,
    prune_above: float = math.inf,
    pinned: bool = False,
) -> Fit:
    """Refine `sources` together. It gives up early when the cost will stay above `prune_above`.

    `pinned` sources keep their centres. The errors of those centres are still the free ones.
    """
    samples, count = weighted.samples, len(sources)
    each = CURVES + 3 * len(samples.steps)
    priors = [source.prior for source in sources]
    stacked = Priors(
        np.array([prior.mean for prior in priors]).reshape(count, each),
        np.array([prior.precision for prior in priors]).reshape(count, each, each),
        np.array([prior.bounds for prior in priors], float).reshape(count, 3),
        np.array([prior.freedom for prior in priors], float),
    )
    start = np.array([source.parameters for source in sources]).ravel()
    start_axes = np.array([source.axes for source in sources]).reshape(count, 3, 3)
    damping = step_costs(count, each)
    if pinned:
        damping.reshape(count, each)[:, :3] = 1e30
    state, axes, whitened, factor, log_determinant, cost = refine(
        samples, stacked, start, start_axes, damping, most_steps, float(tolerance), float(prune_above)
    )
    deviance = math.inf
    if math.isfinite(cost):
        deviance = cost + log_determinant + weighted.log_volume + sum(prior.log_volume for prior in priors)
    else:
        cost = math.inf
    fitted = tuple(map(Source, state.reshape(count, each), axes, priors))
    return Fit(weighted, fitted, whitened, factor, cost, float(deviance))
