"""Reference polarizabilities of known items."""

import math

import msgspec
import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError

MOST_ITEMS = 2000


class LibraryItem(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """One item's curves. Several items may share a name.

    times_s: (time,), rising.
    polarizability: (3, time) in m^3/s, above zero, largest first.
    diameter_m, length_m: estimated from the curves when they are not given.
    pulse_s: how long the transmitter was on before each decay, if that is known.
    """

    name: str
    toi: bool
    times_s: Array
    polarizability: Array
    diameter_m: float | None = None
    length_m: float | None = None
    pulse_s: float | None = None

    def __post_init__(self) -> None:
        times, curves = self.times_s, self.polarizability
        if times.ndim != 1 or len(times) < 2 or curves.shape != (3, len(times)):
            raise self._refusal("needs three curves of two or more times each")
        if not (np.isfinite(times).all() and times[0] > 0 and (np.diff(times) > 0).all()):
            raise self._refusal("needs times that are above zero and rising")
        if not (np.isfinite(curves).all() and (curves > 0).all()):
            raise self._refusal("needs polarizabilities above zero")
        if not all(size is None or 0 < size < math.inf for size in (self.diameter_m, self.length_m)):
            raise self._refusal("needs a diameter and length above zero, or none")
        if self.pulse_s is not None and not 0 < self.pulse_s <= 1:
            raise self._refusal("needs a pulse length above zero and under a second, or none")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"library item {self.name!r} {cause}", "bad_library")

    def at(self, times_s: Array) -> Array:
        """The curves at other times, (3, time): straight lines in log-log, continued past both ends."""
        known, wanted, curves = np.log(self.times_s), np.log(times_s), np.log(self.polarizability)
        inside = np.array([np.interp(wanted, known, curve) for curve in curves])
        # End slopes span several samples, as a measured curve's last two are mostly noise.
        span = max(1, len(known) // 10)
        early = np.minimum((curves[:, span] - curves[:, 0]) / (known[span] - known[0]), 0)
        late = np.minimum((curves[:, -1] - curves[:, -1 - span]) / (known[-1] - known[-1 - span]), 0)
        before, beyond = np.minimum(wanted - known[0], 0), np.maximum(wanted - known[-1], 0)
        return np.asarray(np.exp(inside + np.outer(early, before) + np.outer(late, beyond)))


class Library(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """The items to look for. `nominal` marks curves that are unfit for real dig decisions."""

    items: tuple[LibraryItem, ...]
    nominal: bool = False

    def __post_init__(self) -> None:
        if len(self.items) > MOST_ITEMS:
            raise InputError(
                f"the library has {len(self.items)} items; the limit is {MOST_ITEMS}", "too_large"
            )


def item_key(name: str) -> str:
    """`37 MM` and `37mm` are one item."""
    return "".join(character for character in name.casefold() if character.isalnum() or character == ".")
