"""Where the sources lie, and how many there are: differential evolution over the orthonormal basis."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from fieldproc.inversion.methods.onvms.basis import ENTRIES, Basis, InnerProduct, green
from fieldproc.inversion.solver.separable import move_sources
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array
from fieldproc.model.thresholds.record import SHOT

_COMPONENTS, _COMPONENTS_EVOLVED = 4, 2
_DEEPEST_M, _MARGIN_M = 1.3, 0.4
_MEMBERS, _GENERATIONS, _SEED = 30, 20, 1664
_AGREED = 0.03  # Evolution ends when its members differ in gain by this share.
_POLISHING_STEPS = 20
_HALVES_APART_M = 0.16
_MOST_SOURCES, _MOST_FILLED = 12, 0.65  # The share of the channels that the tensors' entries may use up.
_SIGNIFICANT = 2.6  # The fall in misfit that a source must earn for each of its unknowns.


class Sources(NamedTuple):
    """places_m: (source, 3). misfit: what they leave of the first components."""

    places_m: Array
    misfit: float


class Evolution:
    """Grows a set of point sources until another would fit only noise."""

    def __init__(self, weighted: Weighted) -> None:
        self._samples, self._rng = weighted.samples, np.random.default_rng(_SEED)
        self._components, channels = min(_COMPONENTS, len(self._samples.mix)), len(weighted.channels)
        across_m = np.abs(weighted.observation.layout.middles_m[:, :2]).max(axis=0) + _MARGIN_M
        self._bounds_m = np.array(
            [[*-across_m, weighted.ceiling_m - _DEEPEST_M], [*across_m, weighted.ceiling_m]]
        )
        self._unknowns = 3 + ENTRIES * self._components
        self.most = int(np.clip(_MOST_FILLED * channels / ENTRIES, 1, _MOST_SOURCES))

    def run(self, fewest: int) -> Sources:
        """`fewest` sources are placed whatever they earn."""
        best = self._polished(np.empty((0, 3)))
        for _ in range(2 * self.most):
            if len(best.places_m) == self.most:
                break
            grown = min(self._grown(best), key=lambda each: each.misfit)
            if len(best.places_m) >= fewest and not self._earns(grown, best):
                break
            best = self._pruned(grown, fewest)
        return best

    def misfit_ratio(self, sources: Sources) -> float:
        """The misfit over what noise and the model error should leave."""
        samples = self._samples.values[: self._components].size
        return sources.misfit / max(samples - self._unknowns * len(sources.places_m), 0.2 * samples)

    def _earns(self, more: Sources, fewer: Sources) -> bool:
        # When even the larger set fits poorly the model is at fault, and misfit counts for less.
        inflation = np.clip(self.misfit_ratio(more), 1, SHOT.poor_fit)
        return bool(fewer.misfit - more.misfit > _SIGNIFICANT * self._unknowns * inflation)

    def _grown(self, base: Sources) -> Iterator[Sources]:
        """With one more source from anywhere; and with two in place of the old source nearest to that.

        The misfit of a long object draws a faint source far from it, where two halves would fit better.
        """
        added = self._polished(np.vstack([base.places_m, self._evolved(base.places_m)]))
        yield added
        if len(base.places_m):
            offsets_m = added.places_m[-1] - base.places_m
            nearest = np.linalg.norm(offsets_m, axis=1).argmin()
            kept_m, split_m = np.delete(base.places_m, nearest, axis=0), base.places_m[nearest]
            half_m = _HALVES_APART_M / 2 * offsets_m[nearest] / (np.linalg.norm(offsets_m[nearest]) + 1e-9)
            yield self._polished(
                np.vstack([kept_m, np.clip([split_m + half_m, split_m - half_m], *self._bounds_m)])
            )

    def _pruned(self, sources: Sources, fewest: int) -> Sources:
        """Without the older source that is missed least, if the others can do its work."""
        places_m = sources.places_m
        if len(places_m) <= max(fewest, 2):
            return sources
        rest = (self._polished(np.delete(places_m, index, axis=0), 0) for index in range(len(places_m) - 1))
        without = self._polished(min(rest, key=lambda each: each.misfit).places_m)
        return sources if self._earns(sources, without) else without

    def _evolved(self, kept_m: Array) -> Array:
        """The place, (3,), where one more source takes the most of what the kept sources leave."""
        samples, functions = self._samples, green(self._samples, kept_m)
        components = range(min(_COMPONENTS_EVOLVED, self._components))
        bases = [
            Basis(functions, InnerProduct.of_component(samples, k), samples.nuisance[k] / samples.weights[k])
            for k in components
        ]
        left = [bases[k].left_over(samples.values[k] / samples.weights[k]) for k in components]

        def losses(population_m: Array) -> Array:
            trials = green(samples, population_m.T[:, None])
            return np.asarray(-sum(bases[k].gains(trials, left[k]) for k in components))

        found = differential_evolution(
            losses,
            self._bounds_m.T,
            init=self._rng.uniform(self._bounds_m[0], self._bounds_m[1], (_MEMBERS, 3)),
            maxiter=_GENERATIONS,
            tol=_AGREED,
            seed=self._rng,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        return np.asarray(found.x)

    def _polished(self, places_m: Array, steps: int = _POLISHING_STEPS) -> Sources:
        """Evolution finds the right valley but creeps along its floor. Levenberg's steps move all at once."""
        moved_m, count = np.array(places_m), len(places_m)
        axes, lengths_m = np.tile(np.eye(3), (count, 1, 1)), np.zeros(count)
        misfit = move_sources(
            self._samples, self._components, moved_m, axes, lengths_m, self._bounds_m, steps
        )
        return Sources(moved_m, misfit)
