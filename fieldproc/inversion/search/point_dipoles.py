"""Finding point dipoles under a grid: how many, and where. All of them are fitted simultaneously."""

import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fieldproc.inversion.search.orders import OrderSearch
from fieldproc.inversion.solver.dipoles import Dipoles, Readings, settle
from fieldproc.model.arrays import Array

MOST_DIPOLES = 4
_TRIAL_PLACES, _STARTS, _SPLITS = 60, 3, 2
_MOST_ROUNDS = 9
_LEAST_SHARE = 0.08  # Of the misfit, that one more dipole must remove.
_CLEAR, _CLEAR_PER_UNKNOWN = 25.0, 2.5  # And how many times the variance that it leaves.
_SEED = 9

# Refines (source, 3) centres. It is given the fit that they grew from, and the misfit that they must beat.
Refine = Callable[[Dipoles, Array, float], Dipoles]


def refine_freely(parent: Dipoles, centres_m: Array, prune_above: float) -> Dipoles:
    return settle(parent.readings, centres_m, prune_above=prune_above)


class DipoleSearch(OrderSearch[Dipoles]):
    """`best` is the fit with the most dipoles that all earn their place."""

    def __init__(self, readings: Readings, refine: Refine = refine_freely, most: int = MOST_DIPOLES) -> None:
        self._refine, self._rng, self._exact = refine, np.random.default_rng(_SEED), readings.exact_misfit
        empty = settle(readings, np.empty((0, 3)))
        self.fits = {0: empty}
        # A dipole has up to nine unknowns, and needs a few channels for each.
        self.most = min(most, max(len(readings.weights) // 20, 1))

    @property
    def best(self) -> Dipoles:
        return fullest(fit for _, fit in sorted(self.fits.items()))

    def run(self) -> Dipoles:
        self._search(_MOST_ROUNDS)
        return self.best

    def _bases(self) -> Iterator[Dipoles]:
        # Once the best has been tried, a simpler fit that has changed since may lead somewhere better.
        if (best := self.best).misfit > self._exact:
            highest = min(len(best), self.most - 1)
            yield from (fit for order, fit in sorted(self.fits.items(), reverse=True) if order <= highest)

    def _grow(self, base: Dipoles) -> None:
        order = len(base) + 1
        for centres_m in self._starts(base):
            self._try(base, centres_m)
            if order in self.fits and self.fits[order].misfit <= self._exact:
                break

    def _to_shrink(self, base: Dipoles, before: dict[int, Dipoles]) -> Iterator[Dipoles]:
        order = len(base) + 1
        while order > 1 and (fit := self.fits.get(order)) is not None and fit is not before.get(order):
            order -= 1
            if _earns_its_place(fit, self.fits[order]):
                yield fit

    def _shrink(self, fit: Dipoles) -> None:
        for index in np.argsort(fit.strengths):
            self._try(fit, np.delete(fit.centres_m, index, axis=0))
            if self.fits[len(fit) - 1].misfit <= self._exact:
                break

    def _try(self, parent: Dipoles, centres_m: Array) -> None:
        held = self.fits.get(len(centres_m))
        to_beat = np.inf if held is None else 0.99 * held.misfit
        if (fit := self._refine(parent, centres_m, to_beat)).misfit < to_beat:
            self.fits[len(fit)] = fit

    def _starts(self, base: Dipoles) -> Iterator[Array]:
        places_m = trial_places(base.readings.places_m, base.residual, base.readings.bounds_m, self._rng)
        gains = _gains(base, places_m)
        promising = gains.max() > 0.4 * _LEAST_SHARE * base.misfit
        peaks_m = places_m[best_apart(places_m, gains, _STARTS if promising else 1)]
        for place_m in peaks_m:
            yield np.vstack([base.centres_m, place_m])
        if len(base) and promising:
            nearest = int(np.linalg.norm(base.centres_m - peaks_m[0], axis=1).argmin())
            for _ in range(_SPLITS):
                halves_m = base.centres_m[nearest] + np.outer((1, -1), self._rng.normal(0, 0.07, 3))
                yield np.vstack([np.delete(base.centres_m, nearest, axis=0), halves_m])


def fullest(fits: Iterable[Dipoles]) -> Dipoles:
    """Of fits in rising order, the one with the most dipoles that all earn their place."""
    return functools.reduce(lambda best, fit: fit if _earns_its_place(fit, best) else best, fits)


def _earns_its_place(fit: Dipoles, simpler: Dipoles) -> bool:
    """Whether a fit's extra dipoles explain more than chance would, judged by the residual near them."""
    extra, gain = len(fit) - len(simpler), simpler.misfit - fit.misfit
    if (
        extra < 1
        or simpler.misfit <= fit.readings.exact_misfit
        or gain < extra * _LEAST_SHARE * simpler.misfit
    ):
        return False
    unknowns = 3 + fit.amplitudes[0].size
    variance = fit.variance_under(simpler.residual - fit.residual)
    return bool(gain > extra * (_CLEAR + _CLEAR_PER_UNKNOWN * unknowns) * variance)


def trial_places(read_at_m: Array, residual: Array, bounds_m: Array, rng: np.random.Generator) -> Array:
    """(place, 3), scattered under the channels where a (row, channel) residual is large."""
    chances = (residual**2).sum(axis=0)
    chances = (chances / (chances.max() + 1e-300)) ** 1.5 + 1e-12
    above_m = read_at_m[rng.choice(len(chances), _TRIAL_PLACES, p=chances / chances.sum())]
    top_m = max(float(np.median(read_at_m[:, 2]) - bounds_m[1, 2]), 0.15)
    below_m = np.geomspace(top_m, top_m + 1.6, _TRIAL_PLACES)
    offsets = np.column_stack([rng.normal(0, 0.35, (_TRIAL_PLACES, 2)), np.full(_TRIAL_PLACES, -1.0)])
    return np.asarray(np.clip(above_m + offsets * below_m[:, None], *bounds_m))


def explained(shapes: Array, residual: Array) -> Array:
    """The misfit that (place, pattern, channel) patterns would each take from a residual: (place,)."""
    return _explained(shapes @ shapes.transpose(0, 2, 1), shapes @ residual.T)


def best_apart(places_m: Array, gains: Array, most: int) -> list[int]:
    """Take the best place, rule out its neighbours, and repeat."""
    left, chosen = np.nan_to_num(gains, nan=0.0), list[int]()
    while len(chosen) < most:
        chosen.append(int(left.argmax()))
        left[
            np.linalg.norm(places_m - places_m[chosen[-1]], axis=1) < 0.1 + 0.15 * -places_m[chosen[-1], 2]
        ] = -1
    return chosen


def _gains(base: Dipoles, places_m: Array) -> Array:
    """As `explained`, with the old dipoles free to change and to shift a little."""
    readings = base.readings
    shapes = readings.patterns.over(places_m)
    shapes *= readings.weights
    grams = shapes @ shapes.transpose(0, 2, 1)
    if len(free := np.concatenate([base.design, base.slopes[0]])):
        basis = np.linalg.qr(free.T)[0]
        taken = (shapes.reshape(-1, shapes.shape[2]) @ basis).reshape(*shapes.shape[:2], -1)
        # A little of each is kept, or a place on top of an old dipole would explain anything.
        grams -= (1 - 1e-6) * taken @ taken.transpose(0, 2, 1)
        return _explained(grams, shapes @ base.residual.T - taken @ (base.residual @ basis).T)
    return _explained(grams, shapes @ base.residual.T)


def _explained(grams: Array, overlaps: Array) -> Array:
    ridge = 1e-9 * np.trace(grams, axis1=1, axis2=2) + 1e-300
    solved = np.linalg.solve(grams + ridge[:, None, None] * np.eye(grams.shape[1]), overlaps)
    return np.asarray((overlaps * solved).sum(axis=(1, 2)))
