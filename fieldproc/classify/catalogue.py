"""A library, made ready for one set of gates."""

import functools
from dataclasses import dataclass

import numpy as np

from fieldproc.classify.stand_ins import variant_groups
from fieldproc.inversion.priors import Variants, usual_diameter_m, usual_length_m
from fieldproc.model.arrays import Array, Indices, Mask
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library, LibraryItem
from fieldproc.model.settings import AnalysisSettings
from fieldproc.model.thresholds.record import SHOT


@dataclass(frozen=True, eq=False)
class Entry:
    """required_m: the depth to which the site must be cleared of it."""

    item: LibraryItem
    length_m: float
    required_m: float


@dataclass(frozen=True, eq=False)
class Group:
    """Munitions that are sought as one, to the greatest of their depths.

    members: their indices among the entries, the most typical first.
    faintest: (3, gate) in m^3/s, their mean curves at the size of the smallest.
    """

    members: Indices
    variants: Variants
    faintest: Array
    required_by_name: dict[str, float]

    @functools.cached_property
    def required_m(self) -> float:
        return max(self.required_by_name.values())

    @property
    def searched_m(self) -> float:
        return SHOT.search_deeper * self.required_m


@dataclass(frozen=True, eq=False)
class Catalogue:
    """curves: (entry, 3, gate) in m^3/s, at `gates_s`."""

    entries: tuple[Entry, ...]
    curves: Array
    gates_s: Array

    @functools.cached_property
    def toi(self) -> Mask:
        return np.array([entry.item.toi for entry in self.entries], dtype=bool)

    @functools.cached_property
    def groups(self) -> tuple[Group, ...]:
        munitions = np.flatnonzero(self.toi)
        found = variant_groups([self.entries[index].item for index in munitions])
        return tuple(self._group(munitions[members]) for members in found)

    @functools.cached_property
    def typical(self) -> tuple[Entry, ...]:
        return tuple(self.entries[group.members[0]] for group in self.groups)

    def _group(self, members: Indices) -> Group:
        entries, logs = [self.entries[index] for index in members], np.log(self.curves[members] + 1e-80)
        required: dict[str, float] = {}
        for entry in entries:
            required[entry.item.name] = max(entry.required_m, required.get(entry.item.name, 0))
        mean, length_m = logs.mean(axis=0), float(np.median([entry.length_m for entry in entries]))
        smallest = (logs - mean)[..., self.gates_s <= 30 * self.gates_s[0]].mean(axis=(1, 2)).min()
        variants = Variants(self.curves[members], np.exp(mean), entries[0].item, length_m)
        return Group(members, variants, np.exp(mean + smallest), required)


def catalogue(library: Library, gates_s: Array, settings: AnalysisSettings) -> Catalogue:
    """Raises InputError if a munition's times and the gates overlap too little to match on."""
    return _catalogue(library, gates_s.tobytes(), settings)


@functools.lru_cache(maxsize=8)
def _catalogue(library: Library, packed_gates: bytes, settings: AnalysisSettings) -> Catalogue:
    gates_s = np.frombuffer(packed_gates)
    # In an order of their own, so that the library's order can't break a tie.
    items = sorted(library.items, key=lambda item: (not item.toi, item.name, item.polarizability.tobytes()))
    entries = [_entry(item, settings) for item in items if _overlaps(item, gates_s)]
    curves = np.array([entry.item.at(gates_s) for entry in entries]).reshape(-1, 3, len(gates_s))
    return Catalogue(tuple(entries), curves, gates_s)


def _overlaps(item: LibraryItem, gates_s: Array) -> bool:
    first, last = max(item.times_s[0], gates_s[0]), min(item.times_s[-1], gates_s[-1])
    if np.log(last / first) >= SHOT.least_gate_overlap * np.log(gates_s[-1] / gates_s[0]):
        return True
    if item.toi:
        known, shot = (
            f"{times[0] * 1e3:.3g} to {times[-1] * 1e3:.3g} ms" for times in (item.times_s, gates_s)
        )
        cause = f"the library has {item.name} from {known}, too little of the shot's gates, {shot}"
        raise InputError(cause, "bad_library")
    return False


def _entry(item: LibraryItem, settings: AnalysisSettings) -> Entry:
    along, across, _ = item.at(np.array([1e-3]))[:, 0]
    diameter_m = item.diameter_m or usual_diameter_m(across)
    required_m = min(settings.clearance_diameters * diameter_m, settings.clearance_depth_m)
    length_m = min(item.length_m or 1.3 * usual_length_m(along), 1.0)
    return Entry(item, length_m, round(float(required_m), 3))
