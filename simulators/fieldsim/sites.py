"""Site presets: what lies under each flag of a random survey."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.library import Library
from fieldproc.model.shot import Kind
from fieldsim.cart import Cart
from fieldsim.conditions import IN_AIR, ORDINARY, ROUGH, Conditions
from fieldsim.faults import RESHOOT_FAULTS
from fieldsim.items import Item, banded, fragment, munition, plate, ring, rod, sphere

Random = np.random.Generator

_CLEAR_OF_NOISE = 60.0
_MOST_TRIES = 200
# Steps of the plastic number's powers cover a square evenly, however few are taken.
_EVEN_STEP = 1.324718 ** np.array([-1.0, -2.0])


class Scene(NamedTuple):
    """One flag: what is buried there, and what goes wrong when it is first shot.

    seeded: its first item is a blind seed. stations: (station, 6), in place of the sensor's usual ones.
    """

    flag: str
    items: tuple[Item, ...] = ()
    kind: Kind = "anomaly"
    fault: str | None = None
    coils: tuple[str, ...] = ()
    seeded: bool = False
    stations: Array | None = None


def scrap(rng: Random) -> Item:
    """A piece of clutter: mostly fragments, with some bars, plates, wire loops and balls."""
    length = float(np.clip(rng.lognormal(np.log(0.06), 0.45), 0.02, 0.18))
    draw = rng.uniform()
    if draw < 0.7:
        return fragment(length, rng)
    if draw < 0.82:
        return rod(1.5 * length, rng.uniform(0.004, 0.014))
    if draw < 0.92:
        return plate(length, rng.uniform(0.002, 0.008))
    if draw < 0.96:
        return ring(1.5 * length, rng.uniform(0.002, 0.005), "aluminium")
    return sphere(min(length, 0.08), "steel" if draw < 0.98 else "aluminium")


def _bury(item: Item, rng: Random, radius_m: float, depths_m: tuple[float, float]) -> Item:
    """Anywhere in a disc, at any angle, and deep enough not to stick out of the ground."""
    bearing, distance = rng.uniform(0, 2 * np.pi), radius_m * np.sqrt(rng.uniform())
    rise = rng.uniform(-1, 1)
    depth = max(rng.uniform(*depths_m), 0.5 * item.length_m * abs(rise) + 0.02)
    x, y = distance * np.sin(bearing), distance * np.cos(bearing)
    return item.at(x, y, depth, rng.uniform(0, 360), np.degrees(np.arcsin(rise)), rng.uniform(0, 360))


def _buried_munition(library: Library, rng: Random, radius_m: float, largest_m: float = np.inf) -> Item:
    """One of the library's targets, down to the default clearance depth. Scrap if it has none."""
    targets = [item for item in library.items if item.toi and (item.length_m or 0) <= largest_m]
    if not targets:
        return _bury(scrap(rng), rng, radius_m, (0.03, 0.3))
    entry = targets[rng.integers(len(targets))]
    diameter = entry.diameter_m or 0.05
    depths = (min(2 * diameter, 0.4), min(7 * diameter, 0.65))
    return _bury(munition(entry.name, rng, Library(items=(entry,))), rng, radius_m, depths)


def _countable(cart: Cart, library: Library, rng: Random, count: int, radius_m: float) -> tuple[Item, ...]:
    """Up to `count` objects that a count can fairly be held to: apart, and none drowned by another."""
    items: list[Item] = []
    strengths: list[float] = []
    for attempt in range(_MOST_TRIES * count):
        if len(items) == count:
            break
        if attempt % 40 == 39 and attempt < _MOST_TRIES:  # The first ones may leave no room.
            items, strengths = [], []
        if rng.uniform() < 0.3:
            item = _buried_munition(library, rng, radius_m, largest_m=0.36)
        else:
            item = _bury(scrap(rng), rng, radius_m, (0.03, 0.3))
        if any(np.linalg.norm(item.position_m(0) - other.position_m(0)) < 0.22 for other in items):
            continue
        together = [*strengths, cart.strength(item)]
        if min(together) >= max(_CLEAR_OF_NOISE * cart.conditions.noise, max(together) / 8):
            items, strengths = [*items, item], together
    return tuple(items)


def _flags() -> Iterator[str]:
    return (f"F{number:04d}" for number in itertools.count(1))


def counting(cart: Cart, library: Library, rng: Random) -> Iterator[Scene]:
    """None to three objects a flag, or up to six under a large array."""
    most = 6 if len(cart.sensor.transmitters) >= 16 else 3
    for flag in _flags():
        count = int(rng.integers(most + 1))
        yield Scene(flag, _countable(cart, library, rng, count, 0.85 * cart.sensor.max_offset_m))


def live_site(cart: Cart, library: Library, rng: Random) -> Iterator[Scene]:
    """A munition under one flag in six, most of them beneath scrap. Every third munition is a blind seed."""
    munitions = 0
    for flag in _flags():
        items, pieces = [], 1 + min(rng.poisson(0.8), 4)
        if rng.uniform() < 1 / 6:
            items, pieces = [_buried_munition(library, rng, 0.22)], min(rng.poisson(1.2), 4)
            munitions += 1
        seeded = bool(items) and munitions % 3 == 0
        # The flag marks the first object; the rest lie wherever they fell.
        while pieces:
            items.append(_bury(scrap(rng), rng, 0.42 if items else 0.2, (0.02, 0.2)))
            pieces -= 1
        yield Scene(flag, tuple(items), seeded=seeded)


def rough_site(cart: Cart, library: Library, rng: Random) -> Iterator[Scene]:
    """The same, littered: with slivers, with scrap just outside the cart, and with bands on some rounds."""
    coils = cart.sensor.transmitters + cart.sensor.receivers
    reach_m = max(0.4, *(np.abs(coil.middle_m[:2]).max() + 0.15 for coil in coils))
    for scene in live_site(cart, library, rng):
        items = [banded(item) if item.toi and rng.uniform() < 0.4 else item for item in scene.items]
        if rng.uniform() < 0.5:
            slivers = (fragment(rng.uniform(0.008, 0.02), rng) for _ in range(rng.poisson(7)))
            items += [_bury(replace(each, name="sliver"), rng, 0.7, (0.0, 0.05)) for each in slivers]
        if rng.uniform() < 0.25:
            bearing, distance_m = rng.uniform(0, 2 * np.pi), reach_m + rng.uniform(0.3, 0.7)
            piece = _bury(fragment(rng.uniform(0.1, 0.2), rng), rng, 0.0, (0.05, 0.25))
            x_m, y_m = distance_m * np.sin(bearing), distance_m * np.cos(bearing)
            items.append(replace(piece, name="neighbour", x_m=x_m, y_m=y_m))
        yield scene._replace(items=tuple(items))


def faulty(cart: Cart, library: Library, rng: Random) -> Iterator[Scene]:
    """Every second flag has a fault that calls for a reshoot, each kind in turn."""
    turns = itertools.cycle(step for fault in RESHOOT_FAULTS for step in (None, fault))
    for flag, fault in zip(_flags(), turns, strict=False):
        if fault == "off_centre":
            yield Scene(flag, (_buried_munition(library, rng, 0.05),), fault=fault)
        else:
            yield Scene(flag, _countable(cart, library, rng, int(rng.integers(1, 3)), 0.25), fault=fault)


def missed(cart: Cart, library: Library, rng: Random) -> Iterator[Scene]:
    """A lone munition under every flag, with the cart first parked too far from it."""
    for flag in _flags():
        yield Scene(flag, (_buried_munition(library, rng, 0.05),), fault="off_centre")


def tour(cart: Cart, library: Library, rng: Random) -> Iterator[Scene]:
    """A little of everything, soon: munitions, scrap, a cart parked badly, and a few faults."""
    turns = itertools.cycle([None, None, "off_centre", None, "reversed_coil", None, None, "noisy", None])
    for number, (flag, fault) in enumerate(zip(_flags(), turns, strict=False)):
        items = []
        if number % 3 == 0 or fault == "off_centre":
            items.append(_buried_munition(library, rng, 0.05 if fault else 0.15, largest_m=0.36))
        if number % 6 != 0 and fault != "off_centre":
            items += [_bury(fragment(rng.uniform(0.04, 0.08), rng), rng, 0.25, (0.03, 0.12))]
        yield Scene(flag, tuple(items), fault=fault)


def stand(cart: Cart, library: Library, rng: Random) -> Iterator[Scene]:
    """One item, held at a new place and angle for each shot: the medium ISO, or the library's first."""
    names = [item.name for item in library.items]
    item = munition(names[0] if names and "ISO-medium" not in names else "ISO-medium", library=library)
    coils = cart.sensor.transmitters + cart.sensor.receivers
    reach_m = max(0.25, *(np.abs(coil.middle_m[:2]).max() for coil in coils))
    for number in itertools.count(1):
        x_m, y_m = reach_m * (2 * ((0.5 + (number - 1) * _EVEN_STEP) % 1) - 1)
        depth_m = rng.uniform(0.35, 0.5) - cart.height_m
        held = item.at(x_m, y_m, depth_m, rng.uniform(0, 360), dip_deg=45 * (number % 3))
        yield Scene(f"S{number:02d}", (held,), "test_stand")


PRESETS: dict[str, Callable[[Cart, Library, Random], Iterator[Scene]]] = {
    "count": counting,
    "site": live_site,
    "rough": rough_site,
    "faults": faulty,
    "missed": missed,
    "tour": tour,
    "stand": stand,
}


def usual_conditions(preset: str) -> Conditions:
    return {"stand": IN_AIR, "rough": ROUGH}.get(preset, ORDINARY)
