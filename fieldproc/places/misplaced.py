"""Whether a list's places can be those of the site where the shots were taken."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fieldproc.model.arrays import Array
from fieldproc.model.flag import APART_M, Flag, Place, loosely
from fieldproc.places import mistakes
from fieldproc.places.mistakes import OFF_SITE_M, in_words

_ENOUGH_FLAGS = 3  # Fewer may fit a mistake by chance.
_MOST_TRIED = 2000
_MOST_NAMESAKES = 8
_NEXT_GRID_M = 2000.0
_NEAR_M = 3.0
_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_OTHER_SYSTEM = (
    "if it is in another coordinate system, add #epsg=CODE to the file's name, and give the shots' as --epsg"
)


class Visit(NamedTuple):
    """Where a shot was taken. `expected`: it came with the list, so it should be of that list's flag."""

    flag: str
    place: Place
    expected: bool = False


def misplacement(flags: Sequence[Flag], visits: Sequence[Visit], epsg: int | None) -> str | None:
    """What is wrong with a list, and its likely cause, to follow the list's name. None if it may be right."""
    if not (flags and visits):
        return None
    given = np.array([flag.place for flag in flags])
    if not np.isfinite(given).all():
        return f"has places off the map of the site: {_OTHER_SYSTEM}"
    return _by_name(flags, given, visits, epsg) or _by_distance(flags, given, visits, epsg)


def _by_name(flags: Sequence[Flag], given: Array, visits: Sequence[Visit], epsg: int | None) -> str | None:
    """Shots should lie at the flags whose names they bear."""
    namesakes = defaultdict[str, list[Visit]](list)
    for visit in visits:
        namesakes[loosely(visit.flag)].append(visit)
    pairs = [
        (row, visit)
        for row, flag in enumerate(flags)
        for visit in namesakes.get(loosely(flag.name), [])[-_MOST_NAMESAKES:]
    ]
    rows, shot = np.array([row for row, _ in pairs]), np.array([visit.place for _, visit in pairs])
    if (named := len(set(rows))) < _ENOUGH_FLAGS:
        return None

    def fitting(places: Array) -> int:
        return len(set(rows[np.linalg.norm(places - shot, axis=1) <= APART_M]))

    listed = given[rows]
    as_given, shift = fitting(listed), np.median(listed - shot, axis=0)
    if 2 * as_given >= named:
        return None
    distance_m = float(np.median(np.linalg.norm(listed - shot, axis=1)))
    far = f"has its flags {in_words(distance_m)} from the shots of their names"
    best = max(mistakes.undoings(listed, epsg), key=lambda undone: fitting(undone.places))
    if fitting(best.places) >= max(_ENOUGH_FLAGS, 2 * as_given + 1):
        return f"{far}: {best.cause}"
    # Another grid of the same names may lie any way off, but never on top of this one.
    if distance_m > OFF_SITE_M or (as_given and distance_m > _NEAR_M):
        return None
    if fitting(listed - shift) >= 0.8 * named:
        point = _POINTS[round(math.atan2(*shift) / (math.pi / 4)) % 8]
        return f"{far}, all to the {point}: it seems to be on another datum or origin; {_OTHER_SYSTEM}"
    if distance_m < _NEAR_M or len({row for row, visit in pairs if visit.expected}) < _ENOUGH_FLAGS:
        return None
    if mistakes.look_like_degrees(given):
        return f"{far}: {mistakes.DEGREES}"
    return f"{far}: {_OTHER_SYSTEM}; if it is another grid's, add it with `fieldproc flags`"


def _by_distance(
    flags: Sequence[Flag], given: Array, visits: Sequence[Visit], epsg: int | None
) -> str | None:
    """Flags that are still to be shot may lie anywhere on the site, but no further."""
    shots = KDTree(np.array([visit.place for visit in visits]).clip(-1e15, 1e15))

    def distances_m(places: Array) -> Array:
        return np.asarray(shots.query(np.nan_to_num(places, nan=1e15).clip(-1e15, 1e15))[0])

    away_m = distances_m(given)
    stray = away_m > OFF_SITE_M
    if not stray.any() and away_m.min() < _NEXT_GRID_M:
        return None
    suspects = np.flatnonzero(stray if stray.any() else away_m)[:_MOST_TRIED]
    distance_m = float(np.median(away_m[suspects]))
    undone = (
        (np.median(distances_m(each.places)), each.cause) for each in mistakes.undoings(given[suspects], epsg)
    )
    left_m, cause = min(undone)
    if left_m > min(distance_m / 10, OFF_SITE_M / 4):
        if not stray.any():
            return None
        degrees = len(suspects) > 1 and mistakes.look_like_degrees(given[suspects])
        cause = mistakes.DEGREES if degrees else _OTHER_SYSTEM if stray.all() else "check its coordinates"
    which = "its places" if len(suspects) == min(len(flags), _MOST_TRIED) else repr(flags[suspects[0]].name)
    more = f" and {stray.sum() - 1:,} more" if stray.sum() > 1 and which != "its places" else ""
    return f"has {which}{more} {in_words(distance_m)} from the nearest shot: {cause}"
