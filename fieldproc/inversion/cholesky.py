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


@kernel
def damped_step(system: Array, damping: Array, strength: float, work: Array, step: Array) -> float:
    """Fill `step` with a Levenberg step, and return the fall in cost that it predicts. Negative on failure.

    system, work: (size + 1, size), the lower triangle of J'J, with J'r as the last row.
    """
    size = len(step)
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            work[i, j] = system[i, j]
    for i in range(size):
        work[i, i] += strength * damping[i]
    if not factorise(work, size):
        return -1.0
    for i in range(size):
        step[i] = work[size, i]
    substitute_back(work, size, step)
    predicted = 0.0
    for i in range(size):
        predicted += step[i] * (system[size, i] + strength * damping[i] * step[i])
    return predicted
