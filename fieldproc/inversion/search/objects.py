"""The search for physical objects, on which every decision rests (docs/theory.md, "The search").

The separable search moves each start, and the best are refined as physical objects. A source stays only if
it raises the evidence.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.fit import Fit, fit_sources
from fieldproc.inversion.principal_axes import sources_at
from fieldproc.inversion.priors import DEEPEST_M, Prior, any_object
from fieldproc.inversion.search.orders import OrderSearch
from fieldproc.inversion.search.scan import Scanner
from fieldproc.inversion.solver.separable import move_sources
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array
from fieldproc.model.thresholds.record import SHOT

_COMPONENTS, _MOST_ROUNDS = 3, 24
_SAME_PLACE_M = 0.03
_UNEXPLAINED = 2.0  # Misfit ratio.


class Effort(NamedTuple):
    """How hard to look for each further source."""

    peaks: int
    splits: int
    refined: int
    least_gain: float


QUICK = Effort(peaks=2, splits=1, refined=1, least_gain=35.0)
THOROUGH = Effort(peaks=4, splits=3, refined=2, least_gain=0.0)
# Where the scan shows no more than noise does, a further source can only be faint or half of an old one.
_FAINT_GAIN, _LAST_LOOK = QUICK.least_gain, Effort(peaks=2, splits=2, refined=1, least_gain=0.0)


class Rods(NamedTuple):
    """A start for the separable search: (source, 3), (source, 3, 3) and (source,)."""

    centres_m: Array
    axes: Array
    lengths_m: Array


def most_sources(weighted: Weighted) -> int:
    """As many as the channels can hold apart."""
    return min(max(round(SHOT.sources_per_root_channel * len(weighted.channels) ** 0.5), 1), 9)


def spare_sources(fit: Fit) -> int:
    return most_sources(fit.weighted) - len(fit.sources)


def too_many_objects(spare: int, model_error_ratio: float) -> bool:
    """Whether a fit is full, or one source short of that and unable to follow the strong samples."""
    return spare <= 0 or (spare == 1 and model_error_ratio > SHOT.beyond_model_error)


def is_overcrowded(fit: Fit) -> bool:
    return too_many_objects(spare_sources(fit), fit.model_error_ratio)


def is_lower_bound(fit: Fit) -> bool:
    """Whether there may be more objects than the fit holds: it is crowded, or leaves signal unexplained."""
    return is_overcrowded(fit) or fit.misfit_ratio > _UNEXPLAINED


def penalised_deviance(fit: Fit) -> float:
    """What fits of different orders are compared by. Lower is better."""
    return fit.deviance + SHOT.source_cost * len(fit.sources)


class Search(OrderSearch[Fit]):
    """`best` is the fit with the most evidence.

    inflation: when even the closest fit is poor the model is at fault, and misfit counts for this much less.
    """

    def __init__(
        self, weighted: Weighted, prior: Prior | None = None, scanner: Scanner | None = None
    ) -> None:
        self.weighted, self.prior = weighted, prior or any_object(weighted)
        self.components = min(_COMPONENTS, len(weighted.samples.mix))
        self.scanner = scanner or Scanner(weighted, self.components)
        reach_m = self.prior.bounds[2]
        deepest_m = -weighted.observation.height_m - 0.6 * DEEPEST_M
        self.bounds = np.array([[-reach_m, -reach_m, deepest_m], [reach_m, reach_m, weighted.ceiling_m]])
        self.best = self._shrunk = fit_sources(weighted, [])
        self.fits, self.inflation = {0: self.best}, max(1.0, self.best.misfit_ratio)

    def run(self, effort: Effort, most_rounds: int = _MOST_ROUNDS) -> Fit:
        """Add and remove sources until neither helps."""
        self._effort = effort
        self._search(most_rounds)
        return self.best

    def reweighed(self, weighted: Weighted) -> "Search":
        """A search of the same shot under other weights, begun from this one's fits."""
        search = Search(weighted, self.prior)
        for order in range(1, len(self.best.sources) + 1):
            if order in self.fits:
                search.offer(fit_sources(weighted, self.fits[order].sources))
        return search

    def offer(self, fit: Fit) -> None:
        """Keep a fit if it is clearly the best of its order."""
        held = self.fits.get(len(fit.sources))
        if fit.deviance < (np.inf if held is None else held.deviance - 1):
            self.fits[len(fit.sources)] = fit
            self.inflation = max(1.0, min(each.misfit_ratio for each in self.fits.values()))
            self.best = min(self.fits.values(), key=self.inflated_cost)

    def inflated_cost(self, fit: Fit) -> float:
        return penalised_deviance(fit) - (1 - 1 / min(self.inflation, SHOT.poor_fit)) * fit.misfit

    def settle(self, starts: list[Rods], most: int, rival: Fit) -> None:
        """Move each start with free tensors, and refine the best few that end apart."""
        samples, kept = self.weighted.samples, list[Rods]()
        misfits = [move_sources(samples, self.components, *start, self.bounds, 14) for start in starts]
        for index in np.argsort(misfits, kind="stable"):
            rods = starts[index]
            if len(kept) == most or not np.isfinite(misfits[index]):
                break
            if not any(_same_places(rods.centres_m, other.centres_m) for other in kept):
                kept.append(rods)
                sources = sources_at(self.weighted, self.prior, *rods)
                prune_above = rival.cost + 30 * max(0, len(rival.sources) - len(sources))
                self.offer(fit_sources(self.weighted, sources, prune_above=prune_above))

    def _bases(self) -> Iterator[Fit]:
        yield self.best

    def _to_shrink(self, base: Fit, before: dict[int, Fit]) -> Iterator[Fit]:
        if self.best is base and len(base.sources) > 1 and base is not self._shrunk:
            self._shrunk = base
            yield base

    def _grow(self, base: Fit) -> None:
        if spare_sources(base) <= 0:
            return
        effort = self._effort
        places, gains = self.scanner.peaks(base.residual, effort.peaks)
        if gains[0] < effort.least_gain:
            return
        if gains[0] < _FAINT_GAIN:
            effort, places = _LAST_LOOK, places[: _LAST_LOOK.peaks]
        rods = _rods(base)
        starts = [_with_dipoles(rods, [], place[None]) for place in places]
        starts += itertools.islice(self._splits(base, places[0]), effort.splits)
        self.settle(starts, effort.refined, base)

    def _splits(self, base: Fit, peak_m: Array) -> Iterator[Rods]:
        """Old sources split in two, beginning with the nearest to the residual's peak."""
        rods = _rods(base)
        nearest = np.argsort(np.linalg.norm(rods.centres_m - peak_m, axis=1))
        for axis, index in itertools.product(range(3), nearest):
            halves = rods.centres_m[index] + np.outer((0.08, -0.08), rods.axes[index, axis])
            yield _with_dipoles(rods, [index], np.clip(halves, *self.bounds))

    def _shrink(self, base: Fit) -> None:
        """Try without the weakest source, and with the closest two as one."""
        rods = _rods(base)
        apart = np.linalg.norm(rods.centres_m[:, None] - rods.centres_m, axis=2)
        np.fill_diagonal(apart, np.inf)
        pair = np.array(np.unravel_index(apart.argmin(), apart.shape))
        starts = []
        if apart.min() < 0.25:
            middle = np.average(rods.centres_m[pair], axis=0, weights=base.strengths[pair] + 1e-9)
            starts.append(_with_dipoles(rods, list(pair), middle[None]))
        self.settle(starts, 1, base)
        weakest = int(base.strengths.argmin())
        self.offer(fit_sources(self.weighted, base.without(weakest), prune_above=base.cost + 40))


def _rods(fit: Fit) -> Rods:
    return Rods(fit.centres_m, fit.axes, fit.lengths_m)


def _with_dipoles(rods: Rods, removed: list[int], places_m: Array) -> Rods:
    kept = [index for index in range(len(rods.centres_m)) if index not in removed]
    return Rods(
        np.concatenate([rods.centres_m[kept], places_m]),
        np.concatenate([rods.axes[kept], np.eye(3)[None].repeat(len(places_m), axis=0)]),
        np.concatenate([rods.lengths_m[kept], np.zeros(len(places_m))]),
    )


def _same_places(these_m: Array, those_m: Array) -> bool:
    return bool(np.linalg.norm(these_m[:, None] - those_m, axis=2).min(axis=1).max() < _SAME_PLACE_M)
