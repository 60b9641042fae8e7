"""Products of a few rows with a few others, where BLAS would spend half its time packing them."""

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel


@kernel
def dot_rows(left: Array, right: Array, lower: np.bool_, out: Array) -> None:
    """Set out[i, j] = left[i] . right[j], in `left`'s precision. With `lower`, only j <= i is sure to be set.

    Eight sums are kept at once, so that each value that is loaded is used several times. Past the end of
    either, its last row is done again.
    """
    last = len(left) - 1
    for i in range(0, last + 1, 4):
        a, b = np.uint64(i), np.uint64(min(i + 1, last))
        c, d = np.uint64(min(i + 2, last)), np.uint64(min(i + 3, last))
        for j in range(0, min(i + 4, len(right)) if lower else len(right), 2):
            p, q = np.uint64(j), np.uint64(min(j + 1, len(right) - 1))
            ap = bp = cp = dp = aq = bq = cq = dq = left.dtype.type(0)
            for n in range(left.shape[1]):
                one, other = right[p, n], right[q, n]
                ap, aq = ap + left[a, n] * one, aq + left[a, n] * other
                bp, bq = bp + left[b, n] * one, bq + left[b, n] * other
                cp, cq = cp + left[c, n] * one, cq + left[c, n] * other
                dp, dq = dp + left[d, n] * one, dq + left[d, n] * other
            out[a, p], out[b, p], out[c, p], out[d, p] = ap, bp, cp, dp
            out[a, q], out[b, q], out[c, q], out[d, q] = aq, bq, cq, dq
