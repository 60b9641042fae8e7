"""Jacobi's method for many matrices at once: one set of vectors that makes them all as diagonal as it can.

The criterion, the energy on the diagonals (MR-1664, A.4.1), doesn't change when the matrices are mixed
orthogonally. So a few sums of gates stand for all the gates, and only the signal's subspace is swept.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel

_SMALLEST_SHARE = 1e-6  # Of the strongest curve's energy: turning weaker pairs gains nothing.
# A pair is turned if that gains this share of all the energy, and this much of the noise's variance.
_LEAST_GAIN, _LEAST_GAIN_IN_NOISE = 1e-8, 1.0
_WORTH_A_SWEEP, _MOST_SWEEPS = 100, 30


class Diagonals(NamedTuple):
    """values[k, mix] = left[k] . matrices[mix] . right[k], strongest first.

    left: (curve, row) and right: (curve, column), each orthonormal.
    """

    values: Array
    left: Array
    right: Array


def joint_eigenvalues(
    matrices: Array, noise: float = 0.0, start: tuple[Array, Array] | None = None
) -> Diagonals:
    """Of the symmetric part of (mix, n, n) matrices. `left` and `right` are the same.

    noise: of one entry, if known; the sweeps stop sooner where only noise would be turned.
    start: `principal_columns` of these matrices or of much the same ones, if that is at hand. It is used up.
    """
    size, symmetric = matrices.shape[1], 0.5 * (matrices + matrices.transpose(0, 2, 1))
    energies, vectors = start or principal_columns(symmetric)
    # Noise spreads evenly over the curves of a large matrix, so the lower quartile is nearly all noise.
    swept = np.count_nonzero(
        energies > max(2 * energies[-1 - size // 4] * (size > 8), _SMALLEST_SHARE * energies[0])
    )
    turned = np.ascontiguousarray((vectors @ symmetric @ vectors.T).transpose(1, 2, 0))
    _sweep(turned, vectors, vectors, int(swept), float(noise), True)
    return _strongest_first(turned.diagonal().T, vectors, vectors)


def joint_singular_values(
    matrices: Array, noise: float = 0.0, start: tuple[Array, Array] | None = None
) -> Diagonals:
    """Of (mix, row, column) matrices, turned from the left and the right. Each curve is mostly positive."""
    if matrices.shape[1] > matrices.shape[2]:
        values, right, left = joint_singular_values(matrices.transpose(0, 2, 1), noise)
        return Diagonals(values, left, right)
    left, right = principal_columns(matrices.transpose(0, 2, 1))[1], (start or principal_columns(matrices))[1]
    turned = np.ascontiguousarray((left @ matrices @ right.T).transpose(1, 2, 0))
    _sweep(turned, left, right, len(left), float(noise), False)
    values = turned.diagonal().T
    signs = np.where(values.sum(axis=1, keepdims=True) < 0, -1, 1)
    return _strongest_first(values * signs, left * signs, right)


def principal_columns(matrices: Array) -> tuple[Array, Array]:
    """The energy of (mix, row, column) matrices along each of (column, column) vectors, strongest first."""
    rows = matrices.reshape(-1, matrices.shape[2])
    energies, vectors = np.linalg.eigh(rows.T @ rows)
    return energies[::-1], vectors.T[::-1].copy()


def _strongest_first(values: Array, left: Array, right: Array) -> Diagonals:
    order = np.argsort(-np.square(values).sum(axis=1), kind="stable")
    return Diagonals(values[order], left[order], right[order])


@kernel
def _sweep(turned: Array, left: Array, right: Array, swept: int, noise: float, symmetric: bool) -> None:
    """One entry for both kinds, so that the warm-up's shot compiles both."""
    flat = turned.reshape(-1)
    least = max(_LEAST_GAIN * np.dot(flat, flat), _LEAST_GAIN_IN_NOISE * noise**2) + 1e-300
    if symmetric:
        _sweep_symmetric(turned, left, swept, least)
    else:
        _sweep_both_sides(turned, left, right, least)


@kernel
def _sweep_symmetric(turned: Array, vectors: Array, swept: int, least: float) -> None:
    """Turn symmetric (n, n, mix) matrices A to V A V', to maximise the sum of A[k, k, mix]^2 (MR-1664, A.4).

    Each step turns one pair of the rows of V, `vectors`, if that gains `least`. The first of the pair is
    among the first `swept`.
    """
    size, _, mixes = turned.shape
    rows = turned.reshape(size, -1)
    for _ in range(_MOST_SWEEPS):
        gained = 0.0
        for p in range(swept):
            for q in range(p + 1, size):
                # Row p is mirrored into its column only when it is done, so this entry may be stale.
                for k in range(mixes):
                    turned[q, p, k] = turned[p, q, k]
                cos, sin, gain = _block_turn(turned, p, q, -1.0)
                if gain < least:
                    continue
                gained += gain
                cos, sin = _halved(cos, sin)
                _rotate(rows, p, q, cos, sin)
                _rotate(vectors, p, q, cos, sin)
                for k in range(mixes):
                    turned[p, p, k] = cos * turned[p, p, k] + sin * turned[p, q, k]
                    a, b = turned[q, p, k], turned[q, q, k]
                    turned[q, q, k] = cos * b - sin * a
                    turned[p, q, k] = turned[q, p, k] = cos * a + sin * b
                _mirror_row(turned, q)
            _mirror_row(turned, p)
        if gained <= _WORTH_A_SWEEP * least:
            break


@kernel
def _sweep_both_sides(turned: Array, left: Array, right: Array, least: float) -> None:
    """The same for any (row, column, mix) matrices with no more rows than columns: A becomes U A V'.

    U is `left`, and V is `right`.
    """
    rows, columns, mixes = turned.shape
    flat = turned.reshape(rows, -1)
    for _ in range(_MOST_SWEEPS):
        gained = 0.0
        for p in range(rows):
            for q in range(p + 1, columns):
                if q < rows:
                    # A 2x2 block is a rotation plus a reflection. Each has its own best angle.
                    cos, sin, gain = _block_turn(turned, p, q, -1.0)
                    other_cos, other_sin, more = _block_turn(turned, p, q, 1.0)
                    mirror, turn = math.atan2(sin, cos), math.atan2(other_sin, other_cos)
                    gain, angle = gain + more, 0.5 * (mirror - turn)
                    if gain < least:
                        continue
                    _rotate(flat, p, q, math.cos(angle), math.sin(angle))
                    _rotate(left, p, q, math.cos(angle), math.sin(angle))
                    cos, sin = math.cos(angle + turn), math.sin(angle + turn)
                else:
                    cos, sin, gain = _column_turn(turned, p, q)
                    if gain < least:
                        continue
                gained += gain
                _rotate(right, p, q, cos, sin)
                for i in range(rows):
                    for k in range(mixes):
                        a, b = turned[i, p, k], turned[i, q, k]
                        turned[i, p, k], turned[i, q, k] = cos * a + sin * b, cos * b - sin * a
        if gained <= _WORTH_A_SWEEP * least:
            break


@kernel
def _block_turn(turned: Array, p: int, q: int, sign: float) -> tuple[float, float, float]:
    """As `_best_turn`, to diagonalize the blocks' rotation (sign 1) or their reflection (-1)."""
    on, off, cross = 0.0, 0.0, 0.0
    for k in range(turned.shape[2]):
        diagonal, other = turned[p, p, k] + sign * turned[q, q, k], turned[p, q, k] - sign * turned[q, p, k]
        on, off, cross = on + diagonal * diagonal, off + other * other, cross + diagonal * other
    return _best_turn(0.5 * on, 0.5 * off, 0.5 * cross)


@kernel
def _column_turn(turned: Array, p: int, q: int) -> tuple[float, float, float]:
    """As `_best_turn`, to move the most into row p's diagonal entry from a column that has none."""
    on, off, cross = 0.0, 0.0, 0.0
    for k in range(turned.shape[2]):
        diagonal, other = turned[p, p, k], turned[p, q, k]
        on, off, cross = on + diagonal * diagonal, off + other * other, cross + diagonal * other
    return _best_turn(on, off, cross)


@kernel
def _best_turn(on: float, off: float, cross: float) -> tuple[float, float, float]:
    """cos a and sin a that maximise on cos^2 a + 2 cross cos a sin a + off sin^2 a; and the gain."""
    length = math.sqrt((on - off) ** 2 + 4 * cross * cross)
    if not length > on - off:
        return 1.0, 0.0, 0.0
    cos, sin = _halved((on - off) / length, 2 * cross / length)
    return cos, sin, 0.5 * (length - (on - off))


@kernel
def _halved(cos: float, sin: float) -> tuple[float, float]:
    """The cosine and sine of half an angle."""
    half_cos = math.sqrt(0.5 * max(1 + cos, 0.0))
    return (half_cos, 0.5 * sin / half_cos) if half_cos > 1e-4 else (0.0, 1.0)


@kernel
def _rotate(rows: Array, p: int, q: int, cos: float, sin: float) -> None:
    first, second = rows[p], rows[q]
    for i in range(len(first)):
        first[i], second[i] = cos * first[i] + sin * second[i], cos * second[i] - sin * first[i]


@kernel
def _mirror_row(turned: Array, p: int) -> None:
    for i in range(len(turned)):
        for k in range(turned.shape[2]):
            turned[i, p, k] = turned[p, i, k]
