"""Which sources are one object. A long or uneven object takes several, and its tensor is their sum."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from fieldproc.inversion.methods.onvms.amplitudes import Amplitudes
from fieldproc.inversion.principal_axes import ENTRY_OF
from fieldproc.inversion.priors import usual_length_m
from fieldproc.model.arrays import Array

_SIZE_AT_S, _LATEST_S = 1e-3, 4e-3
_TOUCHING_M = 0.1
# A source with less than this share of a larger one's signal may be only what that one's dipole misses, if
# it is nearer to it than about its distance from the coils.
_FAINT, _REACH, _LEAST_REACH_M = 0.08, 0.9, 0.27
_ALIGNED = 0.85  # A cosine.
_LEAST_PART = 0.1  # Of the larger part's size, or of its signal.
_LONGER = 1.3  # A round's length, over what is usual for its polarizability.
_MOST_NEGATIVE = 0.5  # Of the largest polarizability. Noise may take a weak axis a little below zero.


@dataclass(frozen=True, eq=False)
class Group:
    """Some of the sources. times_s: (window,), of the amplitudes' windows."""

    members: tuple[int, ...]
    amplitudes: Amplitudes
    times_s: Array

    def __add__(self, other: "Group") -> "Group":
        return Group(self.members + other.members, self.amplitudes, self.times_s)

    @functools.cached_property
    def _scaled(self) -> Array:
        """(window, member, 3, 3): each window's tensors as they would be at 1 ms, if they fell as 1/t."""
        tensors = self.amplitudes.by_window[:, self.members][..., ENTRY_OF]
        return np.asarray(tensors * (self.times_s / _SIZE_AT_S)[:, None, None, None])

    @functools.cached_property
    def _tensors(self) -> Array:
        """(member, 3, 3): their mean over the windows in which even scrap still shows."""
        return np.asarray(self._scaled[self.times_s <= max(_LATEST_S, self.times_s[0])].mean(axis=0))

    @functools.cached_property
    def size(self) -> float:
        return float(self._tensors.sum(axis=0).trace())

    @functools.cached_property
    def strength(self) -> float:
        """The norm of its signal over the noise."""
        return float(np.linalg.norm(self.amplitudes.signals[list(self.members)].sum(axis=0)))

    @functools.cached_property
    def shares(self) -> Array:
        """(member,): of its size."""
        sizes = np.maximum(self._tensors.trace(axis1=1, axis2=2), 1e-300)
        return np.asarray(sizes / sizes.sum())

    @property
    def places_m(self) -> Array:
        return self.amplitudes.places_m[list(self.members)]

    @functools.cached_property
    def centre_m(self) -> Array:
        return np.asarray(self.shares @ self.places_m)

    @functools.cached_property
    def is_metal(self) -> bool:
        """Metal has no negative polarizability, as a hollow in magnetic soil has."""
        least, _, most = np.linalg.eigvalsh(self._tensors.sum(axis=0))
        return bool(least > -_MOST_NEGATIVE * most)

    @functools.cached_property
    def long_axis(self) -> tuple[Array, float]:
        """Its direction, and the length in metres that is usual for the polarizability along it."""
        window = np.abs(np.log(self.times_s / _SIZE_AT_S)).argmin()
        values, axes = np.linalg.eigh(self._scaled[window].sum(axis=0))
        return axes[:, -1], usual_length_m(max(values[-1], 0))


def objects(amplitudes: Amplitudes, times_s: Array) -> list[Group]:
    """The groups that are metal objects, strongest first. The nearest groups are joined first."""
    groups = [Group((index,), amplitudes, times_s) for index in range(len(amplitudes.places_m))]
    while pairs := [pair for pair in itertools.combinations(groups, 2) if _one_object(*pair)]:
        first, second = min(pairs, key=lambda pair: np.linalg.norm(pair[0].centre_m - pair[1].centre_m))
        groups = [*(each for each in groups if each not in (first, second)), first + second]
    groups.sort(key=lambda each: -each.strength)
    # Errors can give even a plain object a negative axis, and the loudest must not vanish for that.
    return [each for each in groups if each.is_metal or (each is groups[0] and each.size > 0)]


def _one_object(first: Group, second: Group) -> bool:
    """Whether they touch, or one is only a correction to the other, or they lie like a nose and a tail."""
    offset_m = first.centre_m - second.centre_m
    distance_m = np.linalg.norm(offset_m)
    if distance_m < _TOUCHING_M:
        return True
    small, large = sorted((first, second), key=lambda each: each.size)
    correction = small.strength < _FAINT * large.strength or not (small.is_metal and large.is_metal)
    if correction and distance_m < max(-_REACH * large.centre_m[2], _LEAST_REACH_M):
        return True
    axis, length_m = (first + second).long_axis
    aligned = abs(axis @ offset_m) > _ALIGNED * distance_m
    part = max(small.size / large.size, small.strength / large.strength) > _LEAST_PART
    return bool(aligned and part and distance_m < _LONGER * length_m)
