"""Which library entries an object is like, were the amplitudes or the gates' times wrong."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fieldproc.classify.catalogue import Entry
from fieldproc.classify.matching.curve_match import LibraryCurves, compare
from fieldproc.inversion.bodies import Body
from fieldproc.inversion.fit import Fit
from fieldproc.model.arrays import Array
from fieldproc.model.thresholds.record import SHOT

# By how much the gates' times may be too late, as shares of the first one's.
_LATE_BY = (-1.0, -0.5, 1 / 3, 2 / 3, 5 / 6)
_SMALLEST_SHIFT_S = 5e-5  # No gate can really open sooner either, for the transmitter's ringing.


class Rescaled(NamedTuple):
    """The object is `entry` at `factor` times its size and `time_scale` times its speed.

    late_s: by how much the gates' times would then be too late.
    mismatch: what remains, as a `CurveMatch`'s shape mismatch. known: how many values that rests on.
    """

    mismatch: float
    entry: Entry
    factor: float
    time_scale: float
    late_s: float
    known: float


def rescaled(fit: Fit, body: Body, entries: tuple[Entry, ...]) -> list[Rescaled]:
    """Those whose shape the body has, the closest first."""
    windows = fit.weighted.windows
    shifts_s, curves = _shifted(entries, windows.gates_s.tobytes())
    match = compare(fit, body, LibraryCurves.of(curves, windows), any_size=True)
    close = np.flatnonzero(match.shape_mismatch < SHOT.resembles)
    return [
        Rescaled(
            float(match.shape_mismatch[row]),
            entries[row % len(entries)],
            math.exp(match.log_size[row]),
            math.exp(match.log_time_scale[row]),
            shifts_s[row // len(entries)],
            match.known,
        )
        for row in close[np.argsort(match.shape_mismatch[close], kind="stable")]
    ]


@functools.lru_cache(maxsize=4)
def _shifted(entries: tuple[Entry, ...], packed_gates: bytes) -> tuple[list[float], Array]:
    gates_s = np.frombuffer(packed_gates)
    shifts_s = [0.0] + [
        late_s
        for late_s in (np.array(_LATE_BY) * gates_s[0]).tolist()
        if min(abs(late_s), gates_s[0] - late_s) > 0.99 * _SMALLEST_SHIFT_S
    ]
    curves = [entry.item.at(gates_s - late_s) for late_s in shifts_s for entry in entries]
    return shifts_s, np.array(curves).reshape(-1, 3, len(gates_s))
