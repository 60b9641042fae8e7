"""The weighted problem as the kernels take it (docs/theory.md, "Weighting")."""

from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.coils import Coils
from fieldproc.physics.jit import kernel


class Samples(NamedTuple):
    """A sample is one component of one channel. Its errors have three parts, which are taken out in turn.

    Each sample's own error is in `weights`. The noise that a firing's receivers share is taken out by
    `whiten`. What is smooth across the whole shot, such as the soil, is in `marginal`.

    pairs: (2, channel), as in a Layout. firings: (firing + 1,), where each firing's channels begin.
    weights: (component, channel), one over each sample's own standard deviation.
    values: (component, channel), already multiplied by the weights.
    nuisance: (component, term, channel), likewise, and scaled so that each term's prior is N(0, 1).
    shared: (component, direction, channel), the vectors b of `whiten`. No directions if nothing is shared.
    marginal: (component, term, channel), the rows E for which I - E'E is the whitened samples' precision.
    coarse: the same for each component by itself. coarse_terms: (component,), how many rows each one fills.
    mix: (component, window), from a curve's window means to its components.
    steps: (window,), the rise in log time from the window before. lags: (window,), the log time itself.
    """

    coils: Coils
    pairs: Indices
    firings: Indices
    weights: Array
    values: Array
    nuisance: Array
    shared: Array
    marginal: Array
    coarse: Array
    coarse_terms: Indices
    mix: Array
    steps: Array
    lags: Array


@kernel
def whiten(shared: Array, firings: Indices, rows: Array) -> None:
    """Multiply one component's weighted (row, channel) rows by I - b b', firing by firing, in place.

    shared: (direction, channel), a b for each of up to three. Together they undo the shared noise.
    """
    if not len(shared):
        return
    # All three are taken in one pass. One that is lacking repeats another, and counts for nothing.
    second, third = 1 % len(shared), 2 % len(shared)
    has_second, has_third = len(shared) > 1, len(shared) > 2
    for f in range(len(firings) - 1):
        first, last = firings[f], firings[f + 1]
        xy, xz, yz = 0.0, 0.0, 0.0
        for c in range(first, last):
            x, y, z = shared[0, c], shared[second, c], shared[third, c]
            xy, xz, yz = xy + x * y, xz + x * z, yz + y * z
        for r in range(len(rows)):
            x, y, z = 0.0, 0.0, 0.0
            for c in range(first, last):
                value = rows[r, c]
                x, y, z = (
                    x + shared[0, c] * value,
                    y + shared[second, c] * value,
                    z + shared[third, c] * value,
                )
            y = has_second * (y - x * xy)
            z = has_third * (z - x * xz - y * yz)
            for c in range(first, last):
                rows[r, c] -= x * shared[0, c] + y * shared[second, c] + z * shared[third, c]


def whiten_all(shared: Array, firings: Indices, rows: Array) -> Array:
    """A whitened copy of (component, row, channel) rows."""
    out = np.array(rows, order="C")
    for component, own in zip(shared, out, strict=True) if shared.size else ():
        whiten(component, firings, own)
    return out
