"""Green functions of point sources, and the orthonormal basis that is made of them (MR-1664, 4.4.b)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from fieldproc.inversion.weighting.samples import Samples, whiten
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.coils import fields
from fieldproc.physics.layout import MU0

ENTRIES = 6  # Of a symmetric tensor: xx, yy, zz, xy, xz, yz.
# Keeps two close sources from growing huge and opposite, as a share of each source's own overlap.
_RIDGE = 1e-5


def green(samples: Samples, places_m: Array) -> Array:
    """V/A for each m^3/s of each entry, at (..., source, 3) places: (..., 6 * source, channel).

    The entry ij gives mu0 (t_i r_j + t_j r_i), or half that if i = j, where t and r are the fields of a
    channel's transmitter and receiver. This is A.5.5, with whole coils in place of points.
    """
    field = fields(samples.coils, np.ascontiguousarray(places_m.reshape(-1, 3)))
    sent, heard = (MU0 * field).take(samples.pairs[0], axis=2), field.take(samples.pairs[1], axis=2)
    out = np.empty((len(field), ENTRIES, sent.shape[2]))
    np.multiply(sent, heard, out=out[:, :3])
    for entry, (i, j) in enumerate(((0, 1), (0, 2), (1, 2)), 3):
        out[:, entry] = sent[:, i] * heard[:, j] + sent[:, j] * heard[:, i]
    return out.reshape(*places_m.shape[:-2], ENTRIES * places_m.shape[-2], sent.shape[2])


class InnerProduct(NamedTuple):
    """<a, b> = whitened(a) . whitened(b), which weighs each channel by its errors (in place of 4.4.3).

    weights: (channel,), shared: (direction, channel), and firings are as in `Samples`.
    """

    weights: Array
    shared: Array
    firings: Indices

    @classmethod
    def of_component(cls, samples: Samples, component: int) -> "InnerProduct":
        return cls(samples.weights[component], samples.shared[component], samples.firings)

    def whitened(self, signals: Array) -> Array:
        """(..., channel) signals in V/A, in units of independent errors."""
        rows = np.multiply(signals, self.weights, order="C")
        whiten(self.shared, self.firings, rows.reshape(-1, len(self.weights)))
        return np.asarray(rows)


class Basis:
    """Green functions G, made orthonormal in an inner product.

    The Gram-Schmidt recursion 4.4.6 and 4.4.7 is the Cholesky factorisation of the overlaps, <G, G> = L L'.
    The orthonormal functions are then psi = L^-1 G.

    functions: (6 * source, channel), from `green`.
    terms: (term, channel) in V/A: soil and drift, whose amounts have the prior N(0, 1). They come before the
        sources.
    psi: (term + 6 * source, channel), whitened.
    """

    def __init__(self, functions: Array, product: InnerProduct, terms: Array | None = None) -> None:
        self.product, self._terms = product, 0 if terms is None else len(terms)
        rows = product.whitened(functions if terms is None else np.vstack([terms, functions]))
        overlaps = rows @ rows.T
        held = np.concatenate([np.ones(self._terms), _ridge(overlaps.diagonal()[self._terms :])])
        self._factor = np.linalg.cholesky(overlaps + np.diag(held))
        self.psi = solve_triangular(self._factor, rows, lower=True, check_finite=False)

    def amplitudes(self, signals: Array) -> Array:
        """The tensors' entries, (row, 6 * source), that best give (row, channel) signals in V/A.

        Projection gives b = <psi, signal> (4.4.5), and back-substitution in L' m = b the entries m (4.4.10).
        """
        return self._substituted(self.psi @ self.product.whitened(signals).T).T

    def sensitivity(self) -> Array:
        """(6 * source, channel): how the entries change with each whitened value."""
        return self._substituted(self.psi)

    def _substituted(self, projections: Array) -> Array:
        entries = solve_triangular(self._factor, projections, lower=True, trans="T", check_finite=False)
        return np.asarray(entries[self._terms :])

    def left_over(self, signals: Array) -> Array:
        """What the basis doesn't take of (..., channel) signals in V/A, whitened."""
        whitened = self.product.whitened(signals)
        return np.asarray(whitened - (whitened @ self.psi.T) @ self.psi)

    def gains(self, functions: Array, left_over: Array) -> Array:
        """How much of `left_over`'s energy each of (trial, 6 * source, channel) further sources would take.

        One more step of the recursion: F = <G, G> - <G, psi> <psi, G>, and the energy is b' F^-1 b with
        b = <G, left_over>.
        """
        trials, size, channels = functions.shape
        rows = self.product.whitened(functions)
        overlaps = rows @ rows.transpose(0, 2, 1)
        shared = (rows.reshape(-1, channels) @ self.psi.T).reshape(trials, size, -1)
        held = _ridge(np.einsum("tii->ti", overlaps))[..., None] * np.eye(size)
        projections = (rows @ left_over)[..., None]
        solved = np.linalg.solve(overlaps - shared @ shared.transpose(0, 2, 1) + held, projections)
        return np.asarray((projections * solved).sum(axis=(1, 2)))


def _ridge(diagonal: Array) -> Array:
    """(..., 6 * source), from the overlaps' diagonal."""
    by_source = diagonal.reshape(*diagonal.shape[:-1], diagonal.shape[-1] // ENTRIES, ENTRIES)
    return np.asarray(_RIDGE * by_source.mean(axis=-1).repeat(ENTRIES, axis=-1) + 1e-30)
