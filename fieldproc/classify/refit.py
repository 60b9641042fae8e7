"""Refitting a shot with one source held to a library item, to weigh the evidence that the item is there."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldproc.classify.catalogue import Catalogue, Entry
from fieldproc.classify.hiding import DEPTHS_M, DIRECTIONS, HidingPlaces
from fieldproc.classify.resemblance import Likeness
from fieldproc.inversion.fit import Fit, Source, fit_sources
from fieldproc.inversion.priors import Prior, library_item
from fieldproc.inversion.search import Search
from fieldproc.model.arrays import Array

_EXTRA_OBJECT_COST = 2.0  # In surprise: a flag holds about one more object than it shows.
# Rises in cost that no longer matter to any decision. An item that replaces a source also saves its price.
_HOPELESS_IF_ADDED, _HOPELESS_IN_PLACE = 25.0, 110.0
# Linear estimates of that rise, below which a place is worth a refit.
_HINTED, _ROOMY = 3.0, 50.0
_LOOSE_LIKENESS = 4.5
_MOST_LIKENESSES, _MOST_PLACES, _MOST_LOOKALIKES = 2, 2, 8
_APART_M = 0.2


@dataclass(frozen=True, eq=False)
class Held:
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
        self, search: Search, catalogue: Catalogue, likenesses: list[Likeness], radius_m: float
    ) -> None:
        self.search, self._base, self._radius_m = search, search.best, radius_m
        self._places = HidingPlaces(self._base, radius_m)
        self._priors: dict[Entry, Prior] = {}
        curves = catalogue.curves @ search.weighted.windows.means.T
        sought = sorted(set(catalogue.stand_ins.values()))
        self.rooms = {catalogue.entries[index]: self._places.room_for(curves[index]) for index in sought}
        closest = np.min([like.mismatch for like in likenesses], axis=0) if likenesses else np.zeros(0)
        self.held: list[Held] = []
        for index in sorted({*sought, *np.argsort(closest)[:_MOST_LOOKALIKES].tolist()}):
            self.held += self._in_place_of(likenesses, index, catalogue.entries[index])
        for entry in self.rooms:
            self.held += self._added(entry, entry.searched_m, _HINTED, inside=False)
        for held in sorted(self.held, key=self.evidence)[-2:]:
            if held.fit.misfit < self._base.misfit - 5:
                released = [source._replace(prior=search.prior) for source in held.fit.sources]
                search.offer(fit_sources(search.weighted, released, held.fit.nuisance))

    def evidence(self, held: Held) -> float:
        """The log of how much likelier the shot is with the item than with only unknown objects."""
        rival = min(map(self._surprise, self.search.fits.values()))
        return 0.5 * (rival - self._surprise(held.fit))

    def inside(self, entry: Entry, least_evidence: float) -> Held | None:
        """A fit with the munition inside the volume that must be cleared, if any has that much evidence."""
        plausible = [h for h in self.held if h.entry is entry and self.evidence(h) > least_evidence - 2]
        plausible.sort(key=self.evidence, reverse=True)
        fits = itertools.chain(
            map(self._brought_inside, plausible[:_MOST_PLACES]),
            self._added(entry, entry.required_m, _ROOMY, inside=True) if entry in self.rooms else (),
        )
        return next((held for held in fits if self.evidence(held) > least_evidence), None)

    def _surprise(self, fit: Fit) -> float:
        surprise = fit.surprise + (1 / self.search.doubt - 1) * fit.misfit
        return surprise + _EXTRA_OBJECT_COST * len(fit.sources) if math.isfinite(surprise) else math.inf

    def _prior(self, entry: Entry, inside: bool = False) -> Prior:
        weighted = self._base.weighted
        if entry not in self._priors:
            self._priors[entry] = library_item(weighted, entry.item, entry.length_m, entry.searched_m)
        lowest_m = -weighted.observation.height_m - entry.required_m
        return self._priors[entry].walled(lowest_m, self._radius_m) if inside else self._priors[entry]

    def _fit(self, entry: Entry, sources: list[Source]) -> Held:
        base = self._base
        rise = _HOPELESS_IF_ADDED if len(sources) > len(base.sources) else _HOPELESS_IN_PLACE
        hopeless = base.cost + rise * self.search.doubt
        return Held(
            entry, fit_sources(base.weighted, sources, base.nuisance, tolerance=0.2, hopeless=hopeless)
        )

    def _in_place_of(self, likenesses: list[Likeness], index: int, entry: Entry) -> Iterator[Held]:
        """The item instead of the sources that look most like it."""
        for like in sorted(likenesses, key=lambda like: like.mismatch[index])[:_MOST_LIKENESSES]:
            if like.mismatch[index] < _LOOSE_LIKENESS:
                axes = np.roll(like.body.axes, -like.axis[index], axis=0)
                own = _source(self._prior(entry), like.body.centre_m, axes)
                yield self._fit(entry, [*like.fit.without(*like.body.members), own])

    def _added(self, entry: Entry, deepest_m: float, limit: float, inside: bool) -> Iterator[Held]:
        """The item as well as the sources, in the places, well apart, where it would spoil the fit least."""
        room, levels = self.rooms[entry], np.searchsorted(DEPTHS_M, deepest_m - 0.02) + 1
        costs, places_m = room.costs[:levels].flatten(), self._places.places_m[:levels].reshape(-1, 3)
        for _ in range(_MOST_PLACES):
            best = int(costs.argmin())
            if not costs[best] < limit * self.search.doubt:
                return
            axes = np.linalg.svd(DIRECTIONS[room.directions.flat[best], None])[2]
            yield self._fit(
                entry, [*self._base.sources, _source(self._prior(entry, inside), places_m[best], axes)]
            )
            costs[np.linalg.norm(places_m - places_m[best], axis=1) < _APART_M] = np.inf

    def _brought_inside(self, held: Held) -> Held:
        if held.depth_m <= held.entry.required_m and math.hypot(*held.centre_m[:2]) <= self._radius_m:
            return held
        *others, own = held.fit.sources
        return self._fit(
            held.entry, [*others, _source(self._prior(held.entry, True), own.centre_m, own.axes)]
        )


def _source(prior: Prior, centre_m: Array, axes: Array) -> Source:
    """The item as the library has it, at the nearest place inside its walls."""
    lowest_m, highest_m, radius_m = prior.walls
    parameters = prior.mean.copy()
    parameters[:2] = centre_m[:2] * min(1, radius_m / (math.hypot(*centre_m[:2]) + 1e-9))
    parameters[2] = min(max(centre_m[2], lowest_m), highest_m)
    return Source(parameters, np.ascontiguousarray(axes), prior)
