"""Where one sensor went: its lines, its headings and the spacing of its readings."""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from fieldproc.model.arrays import Array, Indices, Mask
from fieldproc.model.errors import InputError

_HEADING_OVER_M, _STANDING_M = 0.4, 0.1
_LONGEST_BRIDGE_M = 3.0  # A longer stretch with no fix can't be taken for straight.
_JUMP, _SHORTEST_JUMP_M, _SIDEWAYS = 2.5, 0.2, 0.7  # Times the usual step; metres; a cosine.
_LINES_APART_M = (0.15, 3.0)
_MOST_SAMPLED = 2000
_ONE_LINE = 1.25  # Of the distance to the nearest reading of another line.


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracks:
    """One sensor's readings, line after line. A reading that was lost has a place, and NaN for its values.

    places_m: (reading, 2). values: (reading, channel), in mV or nT. times_s: (reading,), NaN if unknown.
    lines: (reading,), never falling. other_coils_m: (reading, coil, 2), for an array, as in a `Shot`.
    rise_m: how far this sensor rides above the instrument's lowest.
    """

    places_m: Array
    values: Array
    times_s: Array
    lines: Indices
    other_coils_m: Array | None = None
    rise_m: float = 0.0

    def __len__(self) -> int:
        return len(self.lines)

    @functools.cached_property
    def lost(self) -> Mask:
        return np.asarray(np.isnan(self.values).any(axis=1))

    @functools.cached_property
    def spans(self) -> list[slice]:
        """The readings of each line."""
        return spans_of(self.lines)

    @functools.cached_property
    def ends(self) -> tuple[Indices, Indices]:
        """For each reading, the first and the last of its line."""
        sizes = [span.stop - span.start for span in self.spans]
        after = np.cumsum(sizes)
        return np.repeat(after - sizes, sizes), np.repeat(after - 1, sizes)

    @functools.cached_property
    def step_m(self) -> float:
        """The usual distance between readings. Those taken at a standstill count for little."""
        steps_m = np.sort(np.hypot(*np.diff(self.places_m, axis=0)[np.diff(self.lines) == 0].T))
        steps_m = steps_m[steps_m > 0.2 * np.quantile(steps_m, 0.85)] if len(steps_m) else steps_m
        return float(np.median(steps_m)) if len(steps_m) else 1.0

    def readings_in(self, length_m: float) -> int:
        return max(round(length_m / self.step_m), 1)

    @functools.cached_property
    def forward(self) -> Array:
        """(reading, 2), unit vectors of the direction of travel. A standstill takes the nearest move's."""
        at, reach, (first, last) = np.arange(len(self)), self.readings_in(_HEADING_OVER_M), self.ends
        moves_m = self.places_m[np.minimum(at + reach, last)] - self.places_m[np.maximum(at - reach, first)]
        if not (moving := np.flatnonzero(np.hypot(*moves_m.T) > _STANDING_M)).size:
            return np.tile([0.0, 1.0], (len(self), 1))
        moves_m = moves_m[moving[np.interp(at, moving, np.arange(len(moving))).round().astype(int)]]
        return np.asarray(moves_m / np.hypot(*moves_m.T)[:, None])

    @functools.cached_property
    def stations(self) -> Array:
        """(reading, 6) as in a `Shot`, but on the map. The sensor is level, and faces the way it travels."""
        stations = np.zeros((len(self), 6))
        stations[:, :2], stations[:, 2] = self.places_m, self.rise_m
        stations[:, 3] = np.degrees(np.arctan2(*self.forward.T)) % 360
        return stations

    @functools.cached_property
    def tree(self) -> KDTree:
        return KDTree(self.places_m, balanced_tree=False)

    @functools.cached_property
    def spacing_m(self) -> float:
        """The usual distance to the next line. It is 0 for a line that has no neighbour."""
        some = np.linspace(0, len(self) - 1, min(len(self), _MOST_SAMPLED)).astype(int)
        near = self.tree.query(self.places_m[some], min(len(self), 200))[1].reshape(len(some), -1)
        east, north = (self.places_m[near] - self.places_m[some, None]).transpose(2, 0, 1)
        across_m = np.abs(east * self.forward[some, 1:] - north * self.forward[some, :1])
        beside = (across_m > _LINES_APART_M[0]) & (across_m > 0.8 * np.hypot(east, north))
        across_m = np.where(beside, across_m, np.inf)
        # The nearest reading is nearer than its line is, by the error of a fix. So the line's are averaged.
        nearest = across_m <= _ONE_LINE * across_m.min(axis=1, keepdims=True)
        usual_m = float(np.median(across_m.mean(axis=1, where=nearest)))
        return usual_m if usual_m < _LINES_APART_M[1] else 0.0

    def without(self, lost: Mask) -> "Tracks":
        """With these readings marked as lost."""
        return replace(self, values=np.where(lost[:, None], np.nan, self.values))

    def only(self, kept: Mask) -> "Tracks":
        return replace(
            self,
            places_m=self.places_m[kept],
            values=self.values[kept],
            times_s=self.times_s[kept],
            lines=self.lines[kept],
            other_coils_m=None if self.other_coils_m is None else self.other_coils_m[kept],
        )


def spans_of(labels: Indices) -> list[slice]:
    """The stretches over which a label stays the same."""
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    return list(itertools.starmap(slice, itertools.pairwise(edges)))


def bridge_places(tracks: Tracks) -> Tracks:
    """Interpolate a place that is missing, wild or a repeat of the last fix. Some may stay NaN."""
    places_m = tracks.places_m.copy()
    off_m = np.hypot(*(places_m - np.nanmedian(places_m, axis=0)).T)
    fixed = off_m < 100 + 20 * np.nanquantile(off_m, 0.75)
    fresh = np.r_[True, np.diff(places_m, axis=0).any(axis=1) | (np.diff(tracks.lines) != 0)]
    places_m[~fixed] = np.nan
    for span in tracks.spans:
        known = span.start + np.flatnonzero((fixed & fresh)[span])
        if len(known) and len(known) < span.stop - span.start:
            at = np.arange(known[0], known[-1])
            gaps_m = np.hypot(*np.diff(places_m[known], axis=0).T).repeat(np.diff(known))
            bridged_m = np.column_stack([np.interp(at, known, axis) for axis in places_m[known].T])
            bridged_m[(gaps_m > _LONGEST_BRIDGE_M) & ~(fixed & fresh)[at]] = np.nan
            places_m[at] = bridged_m
    return replace(tracks, places_m=places_m)


def split_at_jumps(tracks: Tracks) -> Tracks:
    """A step sideways, or a very long one, begins a new line even where the file marks none."""
    if tracks.step_m < 1e-3:
        cause = f"The readings are {tracks.step_m:.2g} apart; X and Y must be in metres or feet, not degrees"
        raise InputError(cause, "bad_file")
    steps_m = np.diff(tracks.places_m, axis=0)
    sizes_m, at = np.hypot(*steps_m.T), np.arange(len(steps_m))
    before_m = tracks.places_m[at] - tracks.places_m[np.maximum(at - 4, tracks.ends[0][at])]
    sideways = (steps_m * before_m).sum(axis=1) < _SIDEWAYS * sizes_m * np.hypot(*before_m.T)
    jumps = sizes_m > max(_JUMP * tracks.step_m, _SHORTEST_JUMP_M)
    breaks = (np.diff(tracks.lines) != 0) | (jumps & (sideways | (sizes_m > _LONGEST_BRIDGE_M)))
    return replace(tracks, lines=np.r_[0, np.cumsum(breaks)])


def passing_the_other_way(tracks: Tracks, readings: Indices) -> tuple[Indices, Indices]:
    """Those of these readings that have one beside them on an opposite course, and the nearest such."""
    within_m = 1.3 * max(tracks.spacing_m, 0.5)
    distances_m, near = tracks.tree.query(tracks.places_m[readings], 64, distance_upper_bound=within_m)
    near = np.where(np.isfinite(distances_m), near, readings[:, None])
    opposite = ((tracks.forward[near] * tracks.forward[readings, None]).sum(axis=2) < -0.8) & ~tracks.lost[
        near
    ]
    paired = opposite.any(axis=1)
    return readings[paired], near[paired, opposite[paired].argmax(axis=1)]
