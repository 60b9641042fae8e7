"""The totals that the NSMS and ONVMS methods give for an object."""

import msgspec

from fieldproc.model.arrays import Array
from fieldproc.model.sensor import Point


class TotalNsms(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """An object's normalised surface magnetic sources, summed over its spheroid.

    total, sigma: (gate,) in m^3/s.
    size: k of k t^-beta exp(-gamma t), with t in ms. decay: that law at 2.5 ms over its value at 0.2 ms.
    match, mismatch: the library item whose total is nearest, and the rms log ratio of the two.
    """

    total: Array
    sigma: Array
    size: float
    decay: float
    match: str | None
    mismatch: float | None


class TotalOnvms(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """An object's orthonormalised volume magnetic sources, summed.

    total: (3, gate) in m^3/s, along its principal axes, largest first. Noise may take a value below zero.
    sources_m: where those sources lie, in the shot frame.
    match, mismatch: the library item whose curves are nearest, and the rms log ratio of the two.
    """

    total: Array
    sources_m: tuple[Point, ...]
    match: str | None = None
    mismatch: float | None = None
