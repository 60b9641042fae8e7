"""Refitting a shot with one source constrained to a group of library entries (docs/theory.md, "Evidence")."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldproc.classify.catalogue import Catalogue, Group
from fieldproc.classify.matching.curve_match import CurveMatch
from fieldproc.classify.matching.detectability import AXES, DEPTHS_M, DetectabilityScan
from fieldproc.inversion.fit import Fit, Source, fit_sources
from fieldproc.inversion.priors import Prior, library_items
from fieldproc.inversion.search.objects import Search
from fieldproc.model.arrays import Array
from fieldproc.model.thresholds.record import SHOT

_MOST_MATCHES, _MOST_PLACES, _MOST_RELEASED = 2, 2, 2
_APART_M, _ON_THE_LINE_M = 0.2, 0.01
_FAR_SHORT = 5.0  # In log odds: if the best hiding place fails by this much, the next is not tried.


@dataclass(frozen=True, eq=False)
class ConstrainedFit:
    """A fit whose last source is constrained to `group`. added: it is there beside every object found."""

    group: Group
    fit: Fit
    added: bool

    @property
    def centre_m(self) -> Array:
        return self.fit.sources[-1].centre_m

    @property
    def depth_m(self) -> float:
        return float(-self.centre_m[2] - self.fit.weighted.observation.height_m)

    @property
    def unseen(self) -> bool:
        """Whether it is no object of the search's own, and lies deeper than the site must be cleared."""
        return self.added and self.depth_m > self.group.required_m + _ON_THE_LINE_M


class Refits:
    """The constrained fits of one shot. Where one finds a better arrangement, `search` is told of it."""

    def __init__(
        self, search: Search, catalogue: Catalogue, matches: list[CurveMatch], radius_m: float
    ) -> None:
        self.search, self._base, self._radius_m = search, search.best, radius_m
        self._scan, means = DetectabilityScan(self._base, radius_m), search.weighted.windows.means.T
        self._priors: dict[Group, Prior] = {}
        self.detectability = {group: self._scan.of_item(group.faintest @ means) for group in catalogue.groups}
        self.fits: list[ConstrainedFit] = []
        for group in catalogue.groups:
            self.fits += self._in_place_of(matches, group)
            self.fits += self._added(group, group.searched_m, SHOT.refit_hinted, inside=False)
        # Whatever a munition explains, a piece of scrap in its place must get the chance to explain too.
        for refit in sorted(self.fits, key=lambda each: -self._deviance(each.fit))[-_MOST_RELEASED:]:
            if self.log_odds(refit) > SHOT.possible_match and refit.fit.misfit < self._base.misfit - 2:
                released = [source._replace(prior=search.prior) for source in refit.fit.sources]
                search.offer(fit_sources(search.weighted, released))

    def log_odds(self, refit: ConstrainedFit) -> float:
        """The log of how much likelier the shot is with the item than with only unknown objects."""
        return 0.5 * (min(map(self._deviance, self.search.fits.values())) - self._deviance(refit.fit))

    def inside(self, group: Group, least_log_odds: float) -> ConstrainedFit | None:
        """A fit with the munition inside the volume that must be cleared, if any has such odds."""
        plausible = [
            each for each in self.fits if each.group is group and self.log_odds(each) > least_log_odds - 2
        ]
        plausible.sort(key=self.log_odds, reverse=True)
        # An added item that lies outside is better begun again where the scan says that it hides best.
        moved = [each for each in plausible if not each.added or self._is_inside(each)][:_MOST_PLACES]
        for each in map(self._brought_inside, moved):
            if self.log_odds(each) > least_log_odds:
                return each
        for each in self._added(group, group.required_m, SHOT.refit_undetectable, inside=True):
            if self.log_odds(each) > least_log_odds:
                return each
            if self.log_odds(each) < least_log_odds - _FAR_SHORT:
                break
        return None

    def _deviance(self, fit: Fit) -> float:
        deviance = fit.deviance + (1 / self.search.inflation - 1) * fit.misfit
        return deviance + SHOT.extra_object_cost * len(fit.sources) if math.isfinite(deviance) else math.inf

    def _prior(self, group: Group, inside: bool = False) -> Prior:
        weighted = self._base.weighted
        if group not in self._priors:
            self._priors[group] = library_items(weighted, group.variants, group.searched_m)
        lowest_m = -weighted.observation.height_m - group.required_m
        return self._priors[group].bounded(lowest_m, self._radius_m) if inside else self._priors[group]

    def _fit(self, group: Group, sources: list[Source], added: bool = False) -> ConstrainedFit:
        base = self._base
        rise = SHOT.prune_if_added if len(sources) > len(base.sources) else SHOT.prune_in_place
        prune_above = base.cost + rise * self.search.inflation
        fit = fit_sources(base.weighted, sources, tolerance=0.4, prune_above=prune_above)
        return ConstrainedFit(group, fit, added)

    def _in_place_of(self, matches: list[CurveMatch], group: Group) -> Iterator[ConstrainedFit]:
        """The item instead of the sources that look most like it."""
        nearest = [(match, group.members[match.mismatch[group.members].argmin()]) for match in matches]
        for match, entry in sorted(nearest, key=lambda pair: pair[0].mismatch[pair[1]])[:_MOST_MATCHES]:
            if match.mismatch[entry] < SHOT.refit_mismatch:
                axes = match.body.axes[(np.arange(3) + int(match.axis[entry])) % 3]
                own = _source(self._prior(group), match.body.centre_m, axes)
                yield self._fit(group, [*match.fit.without(*match.body.members), own])

    def _added(self, group: Group, deepest_m: float, limit: float, inside: bool) -> Iterator[ConstrainedFit]:
        """The item as well as the sources, in the places, well apart, where it would spoil the fit least."""
        found, levels = self.detectability[group], DEPTHS_M.searchsorted(deepest_m - 0.02) + 1
        costs, places_m = found.costs[:levels].flatten(), self._scan.places_m[:levels].reshape(-1, 3)
        for _ in range(_MOST_PLACES):
            best = int(costs.argmin())
            if not costs[best] < limit * self.search.inflation:
                return
            own = _source(self._prior(group, inside), places_m[best], AXES[found.directions[best]])
            yield self._fit(group, [*self._base.sources, own], added=True)
            costs[((places_m - places_m[best]) ** 2).sum(axis=1) < _APART_M**2] = np.inf

    def _is_inside(self, refit: ConstrainedFit) -> bool:
        return refit.depth_m <= refit.group.required_m and math.hypot(*refit.centre_m[:2]) <= self._radius_m

    def _brought_inside(self, refit: ConstrainedFit) -> ConstrainedFit:
        if self._is_inside(refit):
            return refit
        *others, own = refit.fit.sources
        return self._fit(
            refit.group, [*others, _source(self._prior(refit.group, True), own.centre_m, own.axes)]
        )


def _source(prior: Prior, centre_m: Array, axes: Array) -> Source:
    """The item as the library has it, at the nearest place inside its bounds."""
    lowest_m, highest_m, radius_m = prior.bounds
    parameters = prior.mean.copy()
    parameters[:2] = centre_m[:2] * min(1, radius_m / (math.hypot(*centre_m[:2]) + 1e-9))
    parameters[2] = min(max(centre_m[2], lowest_m), highest_m)
    return Source(parameters, np.ascontiguousarray(axes), prior)
