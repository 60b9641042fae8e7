"""All that a site's sources and its digs teach, before any flag is ranked."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from fieldproc.classify.likeness import munition_likeness
from fieldproc.classify.stand_ins import stand_ins
from fieldproc.diglist.dig_list import SiteItem
from fieldproc.diglist.finds import calibres
from fieldproc.diglist.learning.classes import learn_classes
from fieldproc.diglist.learning.clusters import tight_clusters
from fieldproc.diglist.learning.mixtures import Population
from fieldproc.diglist.site import Site
from fieldproc.diglist.truth import Dig
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.library import LibraryItem, item_key


class Learning:
    """It keeps nothing from one list to the next, so a corrected dig result leaves no trace.

    digs: by the index of their flag. munitions: the library's.
    items: one for each of `classes`. calibres: the diameter of each name that is known here.
    """

    def __init__(self, site: Site, library: Sequence[LibraryItem], digs: Iterable[Dig]) -> None:
        index = {flag.name: number for number, flag in enumerate(site.flags)}
        self.site, self.munitions = site, [item for item in library if item.toi]
        self.digs = dict(sorted((index[dig.flag], dig) for dig in digs if dig.flag in index))
        self.population = Population(site.sources.features, site.trusted)
        self.clusters = tight_clusters(self.population)
        self.classes = learn_classes(site, self.population, self.clusters, self.munitions, self.digs)
        entries = [learned.entry(site) for learned in self.classes]
        self.calibres = calibres([*entries, *library])
        self.items = [
            SiteItem(
                entry,
                tuple(dict.fromkeys(site.flags[flag].name for flag in site.sources.flag[learned.confirmed])),
                len(learned.twins),
                new=not known.any(),
            )
            for learned, entry, known in zip(
                self.classes, entries, stand_ins(entries, self.munitions), strict=True
            )
        ]

    @property
    def wanted(self) -> list[LibraryItem]:
        """The munitions that a shot must rule out before its flag is left."""
        return [*self.munitions, *(item.entry for item in self.items if item.new)]

    @property
    def unlearned(self) -> list[str]:
        """The items that were dug up, but are in no library: their shots had no curves to learn from."""
        known = {item_key(item.name) for item in (*self.munitions, *(each.entry for each in self.items))}
        names = (found.item for dig in self.digs.values() for found in dig.found if found.toi and found.item)
        return sorted({name for name in names if item_key(name) not in known})

    @functools.cached_property
    def likeness(self) -> Array:
        """(source,): how much like a munition of any kind."""
        return munition_likeness(*self.site.sources.features)

    @functools.cached_property
    def mixture(self) -> tuple[Array, Indices]:
        """(source,) each: the log odds for the likeliest confirmed kind, and which kind that is."""
        odds, which = np.full(len(self.site.sources), -np.inf), np.zeros(len(self.site.sources), int)
        for number, learned in enumerate(self.classes):
            own = self.population.log_odds(learned.centre, learned.spread(self.site))
            odds, which = np.maximum(odds, own), np.where(own > odds, number, which)
        return odds, which
