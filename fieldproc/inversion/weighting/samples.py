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
    coarse: the same for each of the first components by itself, as vectors b that whiten by I - b b'.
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
    mix: Array
    steps: Array
    lags: Array


@kernel
def whiten(shared: Array, firings: Indices, rows: Array) -> None:
    """Multiply one component's weighted (row, channel) rows by I - b b', firing by firing, in place.

    shared: (direction, channel), a b for each. Together they undo the covariance that shared noise gives.
    """
    for d in range(len(shared)):
        for f in range(len(firings) - 1):
            first, last = firings[f], firings[f + 1]
            for r in range(len(rows)):
                total = 0.0
                for c in range(first, last):
                    total += shared[d, c] * rows[r, c]
                for c in range(first, last):
                    rows[r, c] -= total * shared[d, c]


def whiten_all(shared: Array, firings: Indices, rows: Array) -> Array:
    """A whitened copy of (component, row, channel) rows."""
    out = np.array(rows, order="C")
    for component, own in zip(shared, out, strict=True) if shared.size else ():
        whiten(component, firings, own)
    return out
