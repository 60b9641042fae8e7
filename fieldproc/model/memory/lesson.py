"""What one shot adds to its cart's memory."""

import msgspec

from fieldproc.model.arrays import Array


class Equations(msgspec.Struct, frozen=True, eq=False):
    """Normal equations, which add up over shots: information x = pull.

    blocks: the sizes of the information's diagonal blocks. Only their lower halves are kept, by rows.
    """

    blocks: tuple[int, ...]
    information: Array
    pull: Array


class Sighting(msgspec.Struct, frozen=True):
    """An object with the shape and the decay of the library's `item`, at `factor` times its size."""

    item: str
    factor: float


class Check(msgspec.Struct, frozen=True):
    """A proof or a disproof of the set-up. A failure's `reason` gives the cause, a colon, and the remedy."""

    passed: bool
    reason: str
    time: float
    noise_v: float = 0.0


class Lesson(msgspec.Struct, frozen=True, kw_only=True, eq=False, omit_defaults=True):
    """basis: a digest of the sensor and its gates, a slash, and a digest of the library.

    flaws, levels: what the shot's residual says of the coils, and of the size of each kind of error.
    sightings: each library item that one munition-shaped object could be.
    too_small: the size, in m^3/s, of an object that decays too slowly to be so small.
    """

    basis: str
    flaws: Equations | None = None
    levels: Equations | None = None
    check: Check | None = None
    sightings: tuple[Sighting, ...] = ()
    too_small: float | None = None
