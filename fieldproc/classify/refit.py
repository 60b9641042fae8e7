"""Refitting a shot with one source held to a library item, to weigh the evidence that the item is there."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldproc.classify.catalogue import Catalogue, Entry
from fieldproc.classify.curve_match import CurveMatch
from fieldproc.classify.detectability import DEPTHS_M, DIRECTIONS, DetectabilityScan
from fieldproc.inversion.fit import Fit, Source, fit_sources
from fieldproc.inversion.priors import Prior, library_item
from fieldproc.inversion.search.objects import Search
from fieldproc.model.arrays import Array
from fieldproc.model.thresholds.record import SHOT

_MOST_MATCHES, _MOST_PLACES, _MOST_LOOKALIKES = 2, 2, 8
_APART_M = 0.2


@dataclass(frozen=True, eq=False)
class ConstrainedFit:
    """A fit whose last source is held to `entry`."""

    entry: Entry
    fit: Fit

    @property
    def centre_m(self) -> Array:
        return self.fit.sources[-1].centre_m

    @property
    def depth_m(self) -> float:
        return float(-self.centre_m[2] - self.fit.weighted.observation.height_m)


class Refits:
    """The held fits of one shot. Where one of them finds a better arrangement, `search` is told of it."""

    def __init__(
        self, search: Search, catalogue: Catalogue, curve_matches: list[CurveMatch], radius_m: float
    ) -> None:
        self.search, self._base, self._radius_m = search, search.best, radius_m
        self._places = DetectabilityScan(self._base, radius_m)
        self._priors: dict[Entry, Prior] = {}
        curves = catalogue.curves @ search.weighted.windows.means.T
        sought = sorted(set(catalogue.stand_ins.values()))
        self.detectability = {
            catalogue.entries[index]: self._places.of_item(curves[index]) for index in sought
        }
        closest = np.min([like.mismatch for like in curve_matches], axis=0) if curve_matches else np.zeros(0)
        self.held: list[ConstrainedFit] = []
        for index in sorted({*sought, *np.argsort(closest)[:_MOST_LOOKALIKES].tolist()}):
            self.held += self._in_place_of(curve_matches, index, catalogue.entries[index])
        for entry in self.detectability:
            self.held += self._added(entry, entry.searched_m, SHOT.refit_hinted, inside=False)
        for held in sorted(self.held, key=self.evidence)[-2:]:
            if held.fit.misfit < self._base.misfit - 5:
                released = [source._replace(prior=search.prior) for source in held.fit.sources]
                search.offer(fit_sources(search.weighted, released, held.fit.nuisance))

    def evidence(self, held: ConstrainedFit) -> float:
        """The log of how much likelier the shot is with the item than with only unknown objects."""
        rival = min(map(self._deviance, self.search.fits.values()))
        return 0.5 * (rival - self._deviance(held.fit))

    def inside(self, entry: Entry, least_evidence: float) -> ConstrainedFit | None:
        """A fit with the munition inside the volume that must be cleared, if any has that much evidence."""
        plausible = [h for h in self.held if h.entry is entry and self.evidence(h) > least_evidence - 2]
        plausible.sort(key=self.evidence, reverse=True)
        fits = itertools.chain(
            map(self._brought_inside, plausible[:_MOST_PLACES]),
            self._added(entry, entry.required_m, SHOT.refit_undetectable, inside=True)
            if entry in self.detectability
            else (),
        )
        return next((held for held in fits if self.evidence(held) > least_evidence), None)

    def _deviance(self, fit: Fit) -> float:
        deviance = fit.deviance + (1 / self.search.inflation - 1) * fit.misfit
        return deviance + SHOT.extra_object_cost * len(fit.sources) if math.isfinite(deviance) else math.inf

    def _prior(self, entry: Entry, inside: bool = False) -> Prior:
        weighted = self._base.weighted
        if entry not in self._priors:
            self._priors[entry] = library_item(weighted, entry.item, entry.length_m, entry.searched_m)
        lowest_m = -weighted.observation.height_m - entry.required_m
        return self._priors[entry].bounded(lowest_m, self._radius_m) if inside else self._priors[entry]

    def _fit(self, entry: Entry, sources: list[Source]) -> ConstrainedFit:
        base = self._base
        rise = SHOT.prune_if_added if len(sources) > len(base.sources) else SHOT.prune_in_place
        prune_above = base.cost + rise * self.search.inflation
        return ConstrainedFit(
            entry, fit_sources(base.weighted, sources, base.nuisance, tolerance=0.2, prune_above=prune_above)
        )

    def _in_place_of(
        self, curve_matches: list[CurveMatch], index: int, entry: Entry
    ) -> Iterator[ConstrainedFit]:
        """The item instead of the sources that look most like it."""
        for like in sorted(curve_matches, key=lambda like: like.mismatch[index])[:_MOST_MATCHES]:
            if like.mismatch[index] < SHOT.refit_mismatch:
                axes = np.roll(like.body.axes, -like.axis[index], axis=0)
                own = _source(self._prior(entry), like.body.centre_m, axes)
                yield self._fit(entry, [*like.fit.without(*like.body.members), own])

    def _added(self, entry: Entry, deepest_m: float, limit: float, inside: bool) -> Iterator[ConstrainedFit]:
        """The item as well as the sources, in the places, well apart, where it would spoil the fit least."""
        found, levels = self.detectability[entry], np.searchsorted(DEPTHS_M, deepest_m - 0.02) + 1
        costs, places_m = found.costs[:levels].flatten(), self._places.places_m[:levels].reshape(-1, 3)
        for _ in range(_MOST_PLACES):
            best = int(costs.argmin())
            if not costs[best] < limit * self.search.inflation:
                return
            axes = np.linalg.svd(DIRECTIONS[found.directions.flat[best], None])[2]
            yield self._fit(
                entry, [*self._base.sources, _source(self._prior(entry, inside), places_m[best], axes)]
            )
            costs[np.linalg.norm(places_m - places_m[best], axis=1) < _APART_M] = np.inf

    def _brought_inside(self, held: ConstrainedFit) -> ConstrainedFit:
        if held.depth_m <= held.entry.required_m and math.hypot(*held.centre_m[:2]) <= self._radius_m:
            return held
        *others, own = held.fit.sources
        return self._fit(
            held.entry, [*others, _source(self._prior(held.entry, True), own.centre_m, own.axes)]
        )


def _source(prior: Prior, centre_m: Array, axes: Array) -> Source:
    """The item as the library has it, at the nearest place inside its bounds."""
    lowest_m, highest_m, radius_m = prior.bounds
    parameters = prior.mean.copy()
    parameters[:2] = centre_m[:2] * min(1, radius_m / (math.hypot(*centre_m[:2]) + 1e-9))
    parameters[2] = min(max(centre_m[2], lowest_m), highest_m)
    return Source(parameters, np.ascontiguousarray(axes), prior)
