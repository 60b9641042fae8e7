"""A library, made ready for one set of gates."""

import functools
from dataclasses import dataclass

import numpy as np

from fieldproc.classify.stand_ins import choose_stand_ins
from fieldproc.inversion.priors import usual_length_m
from fieldproc.model.arrays import Array, Mask
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library, LibraryItem
from fieldproc.model.settings import AnalysisSettings
from fieldproc.model.thresholds.record import SHOT


@dataclass(frozen=True, eq=False)
class Entry:
    """required_m: the depth to which the site must be cleared of it. searched_m: how deep it is sought."""

    item: LibraryItem
    length_m: float
    required_m: float
    searched_m: float


@dataclass(frozen=True, eq=False)
class Catalogue:
    """curves: (entry, 3, gate) in m^3/s.

    stand_ins: for each munition, the index of the entry that is sought in its place: itself, or a twin.
    """

    entries: tuple[Entry, ...]
    curves: Array
    stand_ins: dict[int, int]

    @functools.cached_property
    def toi(self) -> Mask:
        return np.array([entry.item.toi for entry in self.entries], dtype=bool)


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
    munitions = [index for index, entry in enumerate(entries) if entry.item.toi]
    munitions.sort(key=lambda index: -entries[index].required_m)
    leaders = choose_stand_ins([entries[index].item for index in munitions])
    stand_ins = {index: munitions[leader] for index, leader in zip(munitions, leaders, strict=True)}
    return Catalogue(tuple(entries), curves, dict(sorted(stand_ins.items())))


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
    # A power law through steel rounds of 37 to 155 mm. It errs large for thin-bounded ones, which is safe.
    diameter_m = item.diameter_m or 0.103 * across**0.29
    required_m = min(settings.clearance_diameters * diameter_m, settings.clearance_depth_m)
    length_m = min(item.length_m or 1.3 * usual_length_m(along), 1.0)
    return Entry(item, length_m, float(required_m), float(SHOT.search_deeper * required_m))
