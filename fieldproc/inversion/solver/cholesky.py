"""Solving small positive-definite systems inside kernels, where LAPACK's overhead would dominate."""

import math

from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel


@kernel
def factorise(matrix: Array, size: int) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False if it isn't positive definite.

    Only the first `size` columns are factorised. Each row below them becomes that row solved against
    the factor, so right-hand sides can ride along as extra rows.
    """
    for j in range(size):
        pivot_row = matrix[j]
        pivot = pivot_row[j]
        for k in range(j):
            pivot -= pivot_row[k] * pivot_row[k]
        if not pivot > 0:
            return False
        pivot_row[j] = math.sqrt(pivot)
        over_pivot = 1 / pivot_row[j]
        for i in range(j + 1, len(matrix)):
            row = matrix[i]
            total = 0.0
            for k in range(j):
                total += row[k] * pivot_row[k]
            row[j] = (row[j] - total) * over_pivot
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
