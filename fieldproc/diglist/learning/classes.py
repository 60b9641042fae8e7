"""From confirmed targets of interest to the site's own classes: a Gaussian and a library entry for each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fieldproc.classify.features import ASYMMETRY, SPREAD, item_features, lopsidedness
from fieldproc.classify.likeness import munition_likeness
from fieldproc.diglist.learning.mixtures import Group, Population
from fieldproc.diglist.site import Site
from fieldproc.diglist.truth import UNNAMED, Dig, Recovered
from fieldproc.model.arrays import Array, Indices, Mask
from fieldproc.model.library import LibraryItem, item_key
from fieldproc.model.thresholds.record import LIST
from fieldproc.physics.decay_law import KNOTS_MS

_SPREAD_WORTH = 6  # Confirmed items.
_LEAST_REACH_MS = 3.0


@dataclass(eq=False)
class LearnedClass:
    """One component of the site's mixture of targets of interest.

    twins: the sources that its curves come from. confirmed: those that were dug up.
    """

    name: str
    centre: Array
    twins: Indices
    confirmed: list[int] = field(default_factory=list)

    def spread(self, site: Site) -> Array:
        """The usual spread, widened if the confirmed items differ by more."""
        values, errors = (part[self.confirmed] for part in site.sources.features)
        squares = ((values - self.centre) ** 2 * SPREAD**2 / (SPREAD**2 + errors**2)).sum(axis=0)
        return np.asarray(
            np.maximum(SPREAD, np.sqrt((_SPREAD_WORTH * SPREAD**2 + squares) / (_SPREAD_WORTH + len(values))))
        )

    def entry(self, site: Site) -> LibraryItem:
        """The twins' mean curves, as late as the largest is above the noise."""
        logs, errors = site.sources.logs[self.twins], site.sources.log_errors[self.twins]
        weights = 1 / (0.1**2 + np.minimum(errors, 5.0).astype(float) ** 2)
        curves = (weights * logs).sum(axis=0) / weights.sum(axis=0)
        if abs(self.centre[ASYMMETRY]) < LIST.symmetric_class * SPREAD[ASYMMETRY]:
            # Sorting by size sets apart two curves that are equal but for noise.
            curves[1:] = np.average(curves[1:], axis=0, weights=weights.sum(axis=0)[1:])
        measured = np.isfinite(errors[:, 0]).any(axis=0) | (KNOTS_MS < _LEAST_REACH_MS)
        reach = np.flatnonzero(measured)[-1] + 1
        falling = np.minimum.accumulate(curves[:, :reach], axis=1).clip(-60)
        return LibraryItem(
            name=self.name, toi=True, times_s=1e-3 * KNOTS_MS[:reach], polarizability=np.exp(falling)
        )


class _Suspects(NamedTuple):
    """The sources that one recovered item may be, the likeliest first, and the odds of that one."""

    odds: float
    name: str
    rows: Indices


def learn_classes(
    site: Site,
    population: Population,
    clusters: Sequence[Group],
    library: Sequence[LibraryItem],
    digs: Mapping[int, Dig],
) -> list[LearnedClass]:
    """`digs` are by the index of their flag.

    A dig says what a flag held, but seldom which source that was. So the clearest cases found the classes,
    and the rest join one if any of their sources fits.
    """
    sources = site.sources
    clutter = np.isin(sources.flag, [flag for flag, dig in digs.items() if not dig.toi])
    listed = {item_key(item.name) for item in library}
    spelling = {item_key(item.name): item.name for item in library}
    classes: list[LearnedClass] = []
    for _, name, rows in sorted(_suspects(site, population, clusters, library, digs), key=lambda s: -s.odds):
        name = spelling.setdefault(item_key(name), name)
        named = [learned for learned in classes if name in (learned.name, UNNAMED)]
        odds = np.array([population.log_odds(learned.centre, rows=rows) for learned in named]).reshape(
            -1, len(rows)
        )
        # A vague source fits anything, and mustn't speak for a clear one that fits nothing.
        odds[:, sources.features.vagueness[rows] > 2 * max(sources.features.vagueness[rows[0]], 1)] = -np.inf
        if odds.size and odds.max() > LIST.joins_a_class:
            learned, row = np.unravel_index(odds.argmax(), odds.shape)
            named[learned].confirmed.append(int(rows[row]))
            continue
        seed = int(rows[0])
        group = population.gather(sources.features.values[seed], anchor=1, barred=clutter)
        if not (named or item_key(name) in listed) or _convincing(site, population, seed, clutter):
            classes.append(LearnedClass(name, group.centre, np.union1d(group.members, [seed]), [seed]))
    return classes


def _convincing(site: Site, population: Population, seed: int, clutter: Mask) -> bool:
    """Whether a source is surely the item, and not the scrap that lay over an item of a known kind."""
    values = site.sources.features.values[seed]
    lopsided = lopsidedness(values) > LIST.variant_symmetry * SPREAD[ASYMMETRY]
    if lopsided or not site.sources.features.well_measured[seed]:
        return False
    twins = population.gather(values, anchor=1).members
    alone = len(site.sources.of_flag(site.sources.flag[seed])) == 1
    return bool(alone or (munition_likeness(values) > LIST.variant_likeness and not clutter[twins].any()))


def _suspects(
    site: Site,
    population: Population,
    clusters: Sequence[Group],
    library: Sequence[LibraryItem],
    digs: Mapping[int, Dig],
) -> Iterator[_Suspects]:
    sources = site.sources
    centres = np.array([*item_features(library), *(cluster.centre for cluster in clusters)]).reshape(-1, 1, 6)
    names = np.array([*(item_key(item.name) for item in library), *[None] * len(clusters)])
    for flag, dig in digs.items():
        # The curves of a faulty shot would teach the wrong thing.
        for found in (each for each in dig.found if each.toi and site.flags[flag].trusted):
            if not len(rows := _near(found, sources.of_flag(flag), sources.place_m)):
                continue
            name = found.item or UNNAMED
            known = population.log_odds(centres, rows=rows)
            known += LIST.name_bonus * (names == item_key(name))[:, None]
            odds = known.max(axis=0, initial=0) - LIST.sum_penalty * ~sources.single[rows]
            odds += munition_likeness(sources.features.values[rows], sources.features.errors[rows])
            odds -= 2 * np.maximum(sources.features.vagueness[rows] - 1, 0)
            yield _Suspects(float(odds.max()), name, rows[np.argsort(-odds, kind="stable")])


def _near(found: Recovered, rows: Indices, places_m: Array) -> Indices:
    """The sources near where the item lay, as far as the crew recorded that; all of them if none is."""
    near = rows[np.nansum((places_m[rows] - found.spot.place_m) ** 2, axis=1) < LIST.near_find_m**2]
    return near if len(near) else rows
