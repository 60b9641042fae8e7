"""The mistakes that put a place somewhere else, and how each is undone."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.flag import APART_M
from fieldproc.model.projections import (
    FOOT_M,
    SURVEY_FOOT_M,
    WGS84,
    own_unit,
    system_name,
    transformed,
    utm_epsg,
    zone_of,
)

# No site is so wide.
OFF_SITE_M = 100_000.0

_SWAPPED = "its eastings and northings seem to be swapped"
DEGREES = "its places seem to be degrees; head them longitude and latitude, or add #epsg=4326 to the name"
# A site spans under a degree, and no list of flags fits into a square metre.
_MOST_DEGREES_ACROSS = 0.5


class Undone(NamedTuple):
    """The cause and its remedy, and the (..., 2) places that would then have been meant."""

    cause: str
    places: Array


def undoings(given: Array, epsg: int | None) -> Iterator[Undone]:
    """What (..., 2) places, as they were read into a site's system, may have stood for."""
    swapped, (unit, unit_m) = given[..., ::-1], own_unit(epsg)
    yield Undone(_SWAPPED, swapped)
    for name, foot, size_m in (("feet", "ft", FOOT_M), ("US survey feet", "ftUS", SURVEY_FOOT_M)):
        cause = f"its places seem to be in {name}; head them Easting ({foot}) and Northing ({foot})"
        for read_as_m in {1.0, FOOT_M, SURVEY_FOOT_M} - {size_m}:
            yield Undone(cause, given * size_m / read_as_m)
        yield Undone(f"{_SWAPPED}, and to be in {name}", swapped * size_m)
    yield Undone("its places seem to be in metres; head them Easting (m) and Northing (m)", given / unit_m)
    if epsg is None:
        return
    if (np.abs(given) <= 360).all():
        yield Undone(DEGREES, transformed(given / unit_m, WGS84, epsg))
        yield Undone(DEGREES, transformed(swapped / unit_m, WGS84, epsg))
    elif unit == "m" and (zone := zone_of(epsg)):
        number, north = zone
        for other in (
            *(utm_epsg((number + step - 1) % 60 + 1, north) for step in (-1, 1)),
            utm_epsg(number, not north),
        ):
            cause = f"its places seem to be in {system_name(other)}; add #epsg={other} to the file's name"
            yield Undone(cause, transformed(given, other, epsg))


def cause_of(
    given: Sequence[float], meant: Sequence[float], epsg: int | None, within_m: float = APART_M
) -> str | None:
    """The mistake that best explains why one place was given for another, if any does."""
    misses = ((math.dist(each.places, meant), each.cause) for each in undoings(np.asarray(given), epsg))
    return min(((miss_m, cause) for miss_m, cause in misses if miss_m <= within_m), default=(0, None))[1]


def look_like_degrees(given: Array) -> bool:
    """Of (place, 2), for a site whose own system can't settle it."""
    return bool((np.abs(given) <= 180).all() and np.ptp(given, axis=0).max() < _MOST_DEGREES_ACROSS)


def in_words(distance_m: float) -> str:
    if distance_m >= 10_000:
        return f"{distance_m / 1000:,.0f} km"
    return f"{distance_m:,.0f} m" if distance_m >= 10 else f"{distance_m:.2f} m"
