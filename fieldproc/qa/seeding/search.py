"""Choosing each seed's depth by what the earlier ones showed, and judging what became of it."""

import math
import zlib
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fieldproc.classify.catalogue import Entry, catalogue
from fieldproc.classify.features import item_features, separation
from fieldproc.model.events import Result
from fieldproc.model.library import Library
from fieldproc.model.settings import AnalysisSettings
from fieldproc.model.thresholds.record import SHOT
from fieldproc.qa.known import USUAL_LIMITS
from fieldproc.qa.seeding.depth_curve import DEEPEST_M, DepthCurve
from fieldproc.qa.seeding.planting import Seed
from fieldproc.qa.seeding.validation import CONFIDENCE, Munition, Trial

ROUNDS = 6
# Shares of the seeds: at the required depth itself, and in the first round's even spread. The rest adapt.
_AT_REQUIRED, _SPREAD_OUT = 0.35, 0.2
_SPREAD = (0.25, 2.0)  # Times the required depth.
_SHALLOWEST_M = 0.05
# Real rounds of one kind scatter by about a spread, so entries this close are often taken for each other.
_ALIKE_SPREADS = 4.0


class DepthSearch:
    """The seeds of one name. Its random draws are its own, so other names don't change its figures."""

    def __init__(self, entries: Sequence[Entry], alike: Sequence[str], radius_m: float) -> None:
        self.name, self._entries, self._alike = entries[0].item.name, entries, tuple(alike)
        self.rng = np.random.default_rng(zlib.crc32(self.name.encode("utf-8", "replace")))
        self._required_m, self._radius_m = round(max(entry.required_m for entry in entries), 3), radius_m
        self._curve, self._trials = DepthCurve(), list[Trial]()

    def seeds(self, turn: int, total: int) -> list[tuple[Entry, Seed]]:
        """One round's. All `ROUNDS` together hold `total`."""
        fixed, spread = round(_AT_REQUIRED * total), round(_SPREAD_OUT * total)
        if turn:
            count = len(range(turn - 1, total - fixed - spread, ROUNDS - 1))
            depths_m = self._curve.next_depths_m(count, self.rng).clip(_SHALLOWEST_M, DEEPEST_M)
        else:
            depths_m = self._required_m * np.r_[np.ones(fixed), np.linspace(*_SPREAD, spread)]
        entries = [
            self._entries[index] for index in self.rng.integers(len(self._entries), size=len(depths_m))
        ]
        return [
            (entry, Seed.drawn(depth_m, self._radius_m, entry.length_m, self.rng))
            for entry, depth_m in zip(entries, depths_m.round(3).clip(0.001).tolist(), strict=True)
        ]

    def add(self, flag: str, seed: Seed, result: Result | None) -> None:
        """`result` is None for an analysis that broke off, which means dig."""
        dug, match = result is None or result.decision != "leave", result.match if result else None
        named = bool(
            dug and result and match and match.name in (self.name, *self._alike) and _is_seen(seed, result)
        )
        self._trials.append(Trial(flag, seed.depth_m, dug, named))
        self._curve.add(seed.depth_m, named)

    def outcome(self) -> Munition:
        quantiles = (0.5, (1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)
        # No figure claims more than the deepest seed that was found.
        deepest_m = max((trial.depth_m for trial in self._trials if trial.named), default=0.0)
        depth_m, low_m, high_m = (round(each, 3) for each in self._curve.depth_m(quantiles))
        return Munition(
            name=self.name,
            required_m=self._required_m,
            depth_m=min(depth_m, deepest_m),
            depth_interval_m=(min(low_m, deepest_m), high_m),
            alike=self._alike,
            trials=tuple(self._trials),
        )


def _is_seen(seed: Seed, result: Result) -> bool:
    """In noise that hides everything, any shot could be a munition by its flag. That names no seed."""

    def by_seed(place_m: Sequence[float]) -> bool:
        return math.dist(place_m[:2], (seed.x_m, seed.y_m)) <= USUAL_LIMITS.across_m

    shown = result.score > SHOT.sure_match or any(by_seed(target.position_m) for target in result.targets)
    return shown and result.match is not None and by_seed(result.match.position_m)


def depth_searches(library: Library, settings: AnalysisSettings) -> list[DepthSearch]:
    """One for each munition's name, the shallowest requirement first."""
    munitions = [item for item in library.items if item.toi]
    features, names = item_features(munitions), np.array([item.name for item in munitions])
    entries, alike = defaultdict[str, list[Entry]](list), defaultdict[str, set[str]](set)
    for item, own in zip(munitions, features, strict=True):
        entries[item.name] += catalogue(Library(items=(item,)), item.times_s, settings).entries
        alike[item.name].update(names[separation(own, features) < _ALIKE_SPREADS].tolist())
    return [
        DepthSearch(entries[name], sorted(alike[name] - {name}), settings.clearance_radius_m)
        for name in sorted(entries, key=lambda name: (entries[name][0].required_m, name))
    ]
