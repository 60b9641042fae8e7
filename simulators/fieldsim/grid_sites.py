"""What lies under the cells of a gridded survey."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array
from fieldsim.grids import square_grid
from fieldsim.items import Curve, Item, fragment, munition, plate
from fieldsim.sites import Random, scrap

_PAIR_POOL_MM = (20, 40, 57, 81, 105, 155)
SEPARATIONS_M = (0.1, 0.3, 0.7, 1.2, 2.0)


class GridPreset(NamedTuple):
    """`cells` gives each flag's items, for ever. stations: (station, 6)."""

    cells: Callable[[Random], Iterator[tuple[Item, ...]]]
    stations: Array


def anyhow(item: Item, rng: Random, x_m: float, y_m: float, depth_m: float) -> Item:
    """At this place, with any orientation as likely as another."""
    dip_deg = np.degrees(np.arcsin(rng.uniform(-1, 1)))
    return item.at(x_m, y_m, depth_m, rng.uniform(0, 360), dip_deg, rng.uniform(0, 360))


def _near_flag(item: Item, rng: Random, depths_m: tuple[float, float], spread_m: float = 0.12) -> Item:
    x_m, y_m = rng.normal(0, spread_m, 2)
    placed = anyhow(item, rng, x_m, y_m, rng.uniform(*depths_m))
    return replace(
        placed, depth_m=max(placed.depth_m, 0.5 * item.length_m * abs(placed.rotation[2, 1]) + 0.02)
    )


def _round(calibre_mm: int) -> Item:
    """As a point dipole. The library has no 20mm, so that is a 37mm scaled by volume."""
    if calibre_mm == 20:
        return replace(munition("37mm").scaled((20 / 37) ** 3), name="20mm").compact()
    return munition(f"{calibre_mm}mm").compact()


def overlapping_pairs(rng: Random) -> Iterator[tuple[Item, ...]]:
    """The overlapping-signatures test: two of six rounds, at any angles and down to 11 diameters.

    Their separation across the ground falls in each of four bins in turn, around a place in the central 4 m.
    """
    rounds = {calibre: _round(calibre) for calibre in _PAIR_POOL_MM}
    while True:
        for least_m, most_m in itertools.pairwise(SEPARATIONS_M):
            bearing, middle_m = rng.uniform(0, 2 * np.pi), rng.uniform(-2, 2, 2)
            half_m = 0.5 * rng.uniform(least_m, most_m) * np.array([np.sin(bearing), np.cos(bearing)])
            yield tuple(
                anyhow(rounds[calibre], rng, x_m, y_m, rng.uniform(0, 0.011 * calibre))
                for calibre, (x_m, y_m) in zip(
                    rng.choice(_PAIR_POOL_MM, 2), (middle_m - half_m, middle_m + half_m), strict=True
                )
            )


def base_plate(rng: Random) -> Item:
    """The thick disc that closes a 4.2-inch mortar: small, and slow to decay."""
    disc = plate(0.107 * rng.lognormal(0, 0.03), 0.016 * rng.lognormal(0, 0.08))
    return replace(disc, name="base plate")


def half_shell(rng: Random) -> Item:
    """A mortar's wall, split and bent: about as strong as the mortar early on, and quick to decay."""
    piece, pace = fragment(0.3), 3 * rng.lognormal(0, 0.2)
    modes = tuple(
        mode._replace(curve=_hurried(mode.curve, 9 * rng.lognormal(0, 0.25), pace)) for mode in piece.modes
    )
    return replace(piece, name="half shell", modes=modes)


def _hurried(curve: Curve, size: float, pace: float) -> Curve:
    return lambda times_s: size * curve(pace * times_s)


def mortar_range(rng: Random) -> Iterator[tuple[Item, ...]]:
    """Like Camp Sibert: one object a cell. It is a 4.2-inch mortar, one of its parts, or small scrap."""
    while True:
        yield (_near_flag(munition("4.2in", rng), rng, (0.15, 0.9)),)
        yield (_near_flag(base_plate(rng), rng, (0.03, 0.3)),)
        yield (_near_flag(half_shell(rng), rng, (0.05, 0.45)),)
        yield (_near_flag(scrap(rng), rng, (0.02, 0.15)),)


def mixed_site(rng: Random) -> Iterator[tuple[Item, ...]]:
    """A munition under one flag in four, and scrap on or near most."""
    calibres_mm = {"37mm": 37, "60mm": 60, "81mm": 81, "105mm": 105, "155mm": 155}
    while True:
        if rng.uniform() < 0.25:
            name = str(rng.choice(list(calibres_mm)))
            first = _near_flag(munition(name, rng), rng, (0.05, min(0.007 * calibres_mm[name], 0.65)))
        else:
            first = _near_flag(scrap(rng), rng, (0.02, 0.2))
        yield (
            first,
            *(_near_flag(scrap(rng), rng, (0.02, 0.2), 0.7) for _ in range(min(rng.poisson(0.7), 2))),
        )


GRID_PRESETS = {
    "site": GridPreset(mixed_site, square_grid()),
    "sibert": GridPreset(mortar_range, square_grid(5.0, 0.4, 0.1)),
    "pairs": GridPreset(overlapping_pairs, square_grid(9.0, 0.25, 0.25)),
}
