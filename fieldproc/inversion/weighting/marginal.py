"""Integrating correlated errors out of a fit, so that they cost it no parameters.

Errors of covariance I + T'T, with T'T = sum s^2 u u' for orthonormal u, have the precision
I - sum u u' s^2 / (1 + s^2), and its root I - sum u u' (1 - 1 / sqrt(1 + s^2)).
"""

from typing import NamedTuple

import numpy as np

from fieldproc.inversion.weighting.samples import whiten_all
from fieldproc.model.arrays import Array, Indices

# Values of s^2 under which a term changes too little to be worth its cost.
_NEGLIGIBLE, _NEGLIGIBLE_SHARED, _NEGLIGIBLE_IN_A_START = 0.1, 0.4, 2.0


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


def component_by_component(terms: Array) -> Array:
    """`Samples.coarse`, from whitened (component, term, channel) terms."""
    squares, mixes = np.linalg.eigh(terms @ terms.transpose(0, 2, 1))
    kept = slice(
        min(int(np.searchsorted(squares.max(axis=0), _NEGLIGIBLE_IN_A_START)), terms.shape[1] - 1), None
    )
    scaled = mixes[..., kept] * _root_scale(squares[:, None, kept])
    return np.ascontiguousarray(scaled.transpose(0, 2, 1) @ terms)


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
