"""Integrating correlated errors out of a fit, so that they cost it no parameters.

Errors of covariance I + T'T, with T'T = sum s^2 u u' for orthonormal u, have the precision
I - sum u u' s^2 / (1 + s^2), and its root I - sum u u' (1 - 1 / sqrt(1 + s^2)).
"""

from typing import NamedTuple

import numpy as np

from fieldproc.inversion.weighting.samples import whiten_all
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.jit import kernel

# Values of s^2 under which a term changes too little to be worth its cost.
_NEGLIGIBLE, _NEGLIGIBLE_SHARED, _NEGLIGIBLE_IN_A_START = 0.1, 0.4, 0.3


class Integrated(NamedTuple):
    """rows: (component, row, channel), as `Samples.marginal`. The others are as in `Weighted`."""

    rows: Array
    terms: Array
    to_amounts: Array
    log_volume: float


def integrate_out(terms: Array) -> Integrated:
    """terms: (component, term, channel), whitened."""
    components, count, channels = terms.shape
    flat = terms.transpose(1, 0, 2).reshape(count, -1)
    squares, mixes = np.linalg.eigh(flat @ flat.T)
    kept = slice(min(int(np.searchsorted(squares, _NEGLIGIBLE)), count - 1), None)
    mixes = mixes[:, kept] / np.sqrt(1 + squares[kept])
    rows = mixes.T @ flat
    by_component = np.ascontiguousarray(rows.reshape(-1, components, channels).transpose(1, 0, 2))
    return Integrated(by_component, flat, mixes @ rows, float(np.log1p(squares[kept]).sum()))


@kernel
def component_by_component(terms: Array) -> tuple[Array, Indices]:
    """`Samples.coarse` and `coarse_terms`, from whitened (component, term, channel) terms.

    A term t takes e e' from a precision P, with e = P t / sqrt(1 + t'P t). The term with the largest t'P t
    goes next, until none is worth a row.
    """
    components, count, channels = terms.shape
    rows, filled, left = np.zeros(terms.shape), np.zeros(components, np.uint64), np.empty(count)
    for k in range(components):
        for i in range(count):
            left[i] = np.dot(terms[k, i], terms[k, i])
        for n in range(count):
            best = left.argmax()
            if not left[best] > _NEGLIGIBLE_IN_A_START:
                break
            scale = (1 + left[best]) ** -0.5
            for j in range(n + 1):
                row = rows[k, j] if j < n else terms[k, best]
                share = -scale * np.dot(row, terms[k, best]) if j < n else scale
                for c in range(channels):
                    rows[k, n, c] += share * row[c]
            for i, overlap in enumerate(np.dot(terms[k], rows[k, n])):
                left[i] -= overlap * overlap
            left[best], filled[k] = 0.0, n + 1
    return rows[:, : max(np.int64(filled.max()), 1)].copy(), filled


def firing_starts(firing_of_channel: Indices) -> Indices:
    changes = np.flatnonzero(firing_of_channel[1:] != firing_of_channel[:-1]) + 1
    return np.concatenate([[0], changes, [len(firing_of_channel)]]).astype(np.uint64)


def shared_vectors(directions: Array, variances: Array, weights: Array, firings: Indices) -> Array:
    """`Samples.shared`. directions: (direction, channel) in V/A. variances: (component, direction)."""
    heard = np.sqrt(variances)[..., None] * directions * weights[:, None]
    starts = firings[:-1].astype(int)
    if (heard**2).sum(axis=2).max(initial=0) < _NEGLIGIBLE_SHARED * len(starts):
        return np.zeros((len(weights), 0, weights.shape[1]))
    vectors = np.zeros_like(heard, order="C")
    for direction in range(len(directions)):
        left = whiten_all(vectors, firings, heard[:, direction, None])[:, 0]
        squares = np.add.reduceat(left**2, starts, axis=1)
        vectors[:, direction] = left * _root_scale(squares).repeat(np.diff(firings).astype(int), axis=1)
    return vectors


def _root_scale(squares: Array) -> Array:
    """What turns s u into the b of I - b b', the precision's root."""
    root = np.sqrt(1 + np.maximum(squares, 0))
    return np.asarray(1 / np.sqrt(root * (1 + root)))
