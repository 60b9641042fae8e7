"""Finding the lines that one towed array drew together, and where its coils rode."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fieldproc.lines.tracks import Tracks
from fieldproc.model.arrays import Array
from fieldproc.model.sensor import MOST_TOGETHER

_COIL_NUMBER = re.compile(r"[\W_]\w{0,4}\d\d?$")
_APART_M, _RIGID_M = (0.2, 4.0), 0.1
_UNEQUAL = 0.02  # Of a line's readings: a logger may drop a few from one coil.
_FEWEST_READINGS = 20
_UNSTEADY_M = 0.5  # From a straight course at one speed.


def passes(tracks: Tracks, names: Sequence[str], usual: int | None) -> list[list[slice]]:
    """The lines of each pass. `names` has one for each line.

    usual: the sensor's number of coils, or None if it isn't known to be an array. Lines must then also
    have been read at the same times or at one uneven pace, as parallel lines of one coil are not.
    """
    stems = [_COIL_NUMBER.sub("", name) for name in names]
    groups: list[list[int]] = []
    for index, span in enumerate(tracks.spans):
        if groups and _rode_together(tracks, tracks.spans[groups[-1][-1]], span, usual is not None):
            groups[-1].append(index)
        else:
            groups.append([index])
    parts = (part for group in groups for part in _parted(group, stems, usual))
    return [[tracks.spans[index] for index in part] for part in parts]


def with_other_coils(tracks: Tracks, groups: Sequence[Sequence[slice]]) -> Tracks:
    """Each reading learns where the rest of its array stood at that instant."""
    others_m = np.full((len(tracks), max(map(len, groups)) - 1, 2), np.nan)
    for group in groups:
        for own in group:
            for slot, other in enumerate(span for span in group if span != own):
                others_m[own, slot] = _meanwhile_m(tracks, own, other) - tracks.places_m[own]
    return replace(tracks, other_coils_m=others_m)


def formation_m(tracks: Tracks, group: Sequence[slice]) -> Array:
    """(coil, 2): how far each coil rides to the right of the array's middle, and ahead of it."""
    first = group[0]
    offsets_m = np.array([_meanwhile_m(tracks, first, other) for other in group])
    offsets_m -= offsets_m.mean(axis=0)
    east, north = tracks.forward[first].T
    turned_m = np.stack(
        [
            offsets_m[..., 0] * north - offsets_m[..., 1] * east,
            offsets_m[..., 0] * east + offsets_m[..., 1] * north,
        ],
        -1,
    )
    return np.asarray(np.nanmedian(turned_m, axis=1))


def _parted(group: list[int], stems: Sequence[str], usual: int | None) -> Iterator[list[int]]:
    """Passes in one direction can look like one wide array. Names such as `7_1` and `7_2` part them."""
    by_stem: dict[str, list[int]] = {}
    for index in group:
        by_stem.setdefault(stems[index], []).append(index)
    named = 1 < len(by_stem) < len(group)
    for part in by_stem.values() if named else [group]:
        size = usual if usual and not named and len(part) % usual == 0 else MOST_TOGETHER
        yield from (part[first : first + size] for first in range(0, len(part), size))


def _rode_together(tracks: Tracks, one: slice, other: slice, known: bool) -> bool:
    counts = [span.stop - span.start for span in (one, other)]
    if min(counts) < _FEWEST_READINGS or np.ptp(counts) > known * _UNEQUAL * max(counts):
        return False
    own_m, beside_m = tracks.places_m[one], _meanwhile_m(tracks, one, other)
    if (placed := np.isfinite(own_m + beside_m).all(axis=1)).sum() < _FEWEST_READINGS:
        return False
    own_m, beside_m = own_m[placed], beside_m[placed]
    low_m, apart_m, high_m = np.quantile(np.hypot(*(beside_m - own_m).T), (0.25, 0.5, 0.75))
    if not (_APART_M[0] < apart_m < _APART_M[1] and high_m - low_m < _RIGID_M * (1 + np.ptp(counts))):
        return False
    if known or _timed(tracks, one, other):
        return True
    # Two separate lines don't speed up, slow down and turn in step.
    steady_m = np.linspace(own_m[0], own_m[-1], len(own_m))
    return bool(np.hypot(*(own_m - steady_m).T).max() > _UNSTEADY_M)


def _meanwhile_m(tracks: Tracks, own: slice, other: slice) -> Array:
    """(reading, 2): the other coil's places at the instants of one's own readings."""
    if _timed(tracks, own, other):
        now, then = tracks.times_s[own], tracks.times_s[other]
    else:
        now, then = (np.linspace(0, 1, span.stop - span.start) for span in (own, other))
    return np.column_stack([np.interp(now, then, axis) for axis in tracks.places_m[other].T])


def _timed(tracks: Tracks, one: slice, other: slice) -> bool:
    """Whether both lines have times that rise, and were read over the same ones."""
    these_s, those_s = tracks.times_s[one], tracks.times_s[other]
    rising = (np.diff(these_s) > 0).all() and (np.diff(those_s) > 0).all()
    return bool(rising and abs(these_s[0] - those_s[0]) < 0.1 * np.ptp(these_s))
