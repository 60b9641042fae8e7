"""Solving small positive-definite systems inside kernels, where LAPACK's overhead would dominate."""

import math

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel


@kernel
def factorise(matrix: Array, size: int) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False if it isn't positive definite.

    Only the first `size` columns are factorised. Each row below them becomes that row solved against
    the factor, so right-hand sides can ride along as extra rows.
    """
    last = len(matrix) - 1
    for j in range(size):
        pivot_row = matrix[j]
        pivot = pivot_row[j]
        for k in range(j):
            pivot -= pivot_row[k] * pivot_row[k]
        if not pivot > 0:
            return False
        pivot_row[j] = math.sqrt(pivot)
        over_pivot = 1 / pivot_row[j]
        # Four rows at a time, as the sums are short. Past the end, the last row is done again.
        for i in range(j + 1, last + 1, 4):
            a, b, c, d = (
                np.uint64(i),
                np.uint64(min(i + 1, last)),
                np.uint64(min(i + 2, last)),
                np.uint64(min(i + 3, last)),
            )
            w, x, y, z = matrix[a, j], matrix[b, j], matrix[c, j], matrix[d, j]
            for k in range(j):
                w, x = w - matrix[a, k] * pivot_row[k], x - matrix[b, k] * pivot_row[k]
                y, z = y - matrix[c, k] * pivot_row[k], z - matrix[d, k] * pivot_row[k]
            matrix[a, j], matrix[b, j] = w * over_pivot, x * over_pivot
            matrix[c, j], matrix[d, j] = y * over_pivot, z * over_pivot
    return True


@kernel
def substitute_back(factor: Array, size: int, vector: Array) -> None:
    """Overwrite the first `size` entries of `vector` with their solution against the factor's transpose."""
    for i in range(size - 1, -1, -1):
        row = factor[i]
        value = vector[i] / row[i]
        vector[i] = value
        for k in range(i):
            vector[k] -= value * row[k]
