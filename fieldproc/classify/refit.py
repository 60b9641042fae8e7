"""Refitting a shot with one source held to a library item, to weigh the evidence that the item is there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldproc.classify.catalogue import Catalogue, Entry
from fieldproc.classify.hiding import DEPTHS_M, DIRECTIONS, HidingPlaces, Room
from fieldproc.classify.resemblance import Likeness
from fieldproc.inversion.fit import Fit, Source, fit_sources
from fieldproc.inversion.priors import Prior, library_item
from fieldproc.inversion.search import Search
from fieldproc.model.arrays import Array

_EXTRA_OBJECT_COST = 2.0  # In surprise: a flag holds about one more object than it shows.
_HOPELESS = 70.0  # A rise in cost that no longer matters to any decision.
_ROOMY = 120.0  # The linear estimate of that rise, below which a place is worth a refit.
_LOOSE_LIKENESS = 6.0
_MOST_LIKENESSES, _MOST_PLACES, _MOST_LOOKALIKES = 2, 3, 8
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
        self.search, self._base = search, search.best
        self._places = HidingPlaces(self._base, radius_m)
        curves = catalogue.curves @ search.weighted.windows.means.T
        self.rooms = {
            index: self._places.room_for(curves[index]) for index in set(catalogue.stand_ins.values())
        }
        self.held: list[Held] = []
        closest = np.min([like.mismatch for like in likenesses], axis=0) if likenesses else np.zeros(0)
        for index in sorted({*self.rooms, *np.argsort(closest)[:_MOST_LOOKALIKES].tolist()}):
            self._refit(index, catalogue.entries[index], likenesses)
        for held in sorted(self.held, key=self.evidence)[-2:]:
            if held.fit.misfit < self._base.misfit - 5:
                released = [source._replace(prior=search.prior) for source in held.fit.sources]
                search.offer(fit_sources(search.weighted, released, held.fit.nuisance))

    def evidence(self, held: Held) -> float:
        """The log of how much likelier the shot is with the item than with only unknown objects."""
        rival = min(map(self._surprise, self.search.fits.values()))
        return 0.5 * (rival - self._surprise(held.fit))

    def within(self, held: Held, radius_m: float) -> Held:
        """The same arrangement, with the item brought inside the volume that must be cleared."""
        *others, own = held.fit.sources
        lowest_m = -self.search.weighted.observation.height_m - held.entry.required_m
        parameters = own.parameters.copy()
        parameters[:2] *= min(1, radius_m / (np.hypot(*parameters[:2]) + 1e-9))
        parameters[2] = max(parameters[2], lowest_m)
        if np.array_equal(parameters, own.parameters):
            return held
        inside = Source(parameters, own.axes, own.prior.walled(lowest_m, radius_m))
        return Held(held.entry, self._fit([*others, inside]))

    def _surprise(self, fit: Fit) -> float:
        return fit.surprise + (1 / self.search.doubt - 1) * fit.misfit + _EXTRA_OBJECT_COST * len(fit.sources)

    def _fit(self, sources: list[Source]) -> Fit:
        base = self._base
        hopeless = base.cost + _HOPELESS * self.search.doubt
        return fit_sources(base.weighted, sources, base.nuisance, tolerance=0.2, hopeless=hopeless)

    def _refit(self, index: int, entry: Entry, likenesses: list[Likeness]) -> None:
        alike = sorted(likenesses, key=lambda like: like.mismatch[index])[:_MOST_LIKENESSES]
        alike = [like for like in alike if like.mismatch[index] < _LOOSE_LIKENESS]
        places = list(self._roomy_places(self.rooms[index], entry)) if index in self.rooms else []
        if not (alike or places):
            return
        prior = library_item(self._base.weighted, entry.item, entry.length_m, entry.searched_m)
        starts = [
            [
                *like.fit.without(*like.body.members),
                _source(prior, like.body.centre_m, np.roll(like.body.axes, -like.axis[index], axis=0)),
            ]
            for like in alike
        ]
        starts += [[*self._base.sources, _source(prior, *place)] for place in places]
        self.held += [Held(entry, fit) for fit in map(self._fit, starts) if np.isfinite(fit.surprise)]

    def _roomy_places(self, room: Room, entry: Entry) -> Iterator[tuple[Array, Array]]:
        """The places, well apart, where the item would spoil the fit least, and its axes there."""
        levels = np.searchsorted(DEPTHS_M, entry.searched_m - 0.03) + 1
        costs, places_m = room.costs[:levels].flatten(), self._places.places_m[:levels].reshape(-1, 3)
        for _ in range(_MOST_PLACES):
            best = int(costs.argmin())
            if not costs[best] < _ROOMY * self.search.doubt:
                return
            along = DIRECTIONS[room.directions.flat[best]]
            yield places_m[best], np.linalg.svd(along[None])[2]
            costs[np.linalg.norm(places_m - places_m[best], axis=1) < _APART_M] = np.inf


def _source(prior: Prior, centre_m: Array, axes: Array) -> Source:
    parameters = prior.mean.copy()
    parameters[:3] = centre_m
    parameters[2] = np.clip(centre_m[2], *prior.walls[:2])
    return Source(parameters, np.ascontiguousarray(axes), prior)
