"""The constrained Pasion-Oldenburg law, L = k t^-beta exp(-gamma t) with t in ms, fitted to many curves."""

import functools
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array

# Curves of every sensor are brought onto these times. Before 0.1 ms the transmitter is still ringing.
_EDGES_MS = np.geomspace(0.0999, 25.6, 25)
KNOTS_MS = np.sqrt(_EDGES_MS[1:] * _EDGES_MS[:-1])

_ABOVE_NOISE = 2.0
# A real curve is a sum of exponentials, and leaves the law most at late times.
_LAW_ERROR = 0.03 * (1 + KNOTS_MS / 3)
# Log k, beta and gamma of a curve that the noise hides, and how little they are trusted.
_USUAL, _VAGUE = np.array([-4.0, 1.1, 1.0]), np.array([4.0, 0.5, 1.5])


class Binned(NamedTuple):
    """Curves averaged around each knot. A knot with no gate near it has an infinite error.

    values, errors: (..., 3, knot) in m^3/s. times_ms: (..., knot), the middle of the gates that were used.
    floor: (..., 3), the relative error that all of a curve's gates share, so that no averaging lessens it.
    """

    values: Array
    errors: Array
    times_ms: Array
    floor: Array


class Decays(NamedTuple):
    """Fitted laws.

    parameters: (..., 3, 3), each curve's log k, beta and gamma. covariance: (..., 3, 3, 3).
    logs, log_errors: (..., 3, knot), the curves as measured; the law, with no weight, below the noise.
    """

    parameters: Array
    covariance: Array
    logs: Array
    log_errors: Array


def terms(times_ms: Array) -> Array:
    """(..., 3), whose product with the parameters is the log of the law."""
    return np.stack([np.ones_like(times_ms), -np.log(times_ms), -times_ms], axis=-1)


def binned(curves: Array, sigma: Array, gates_s: Array) -> Binned:
    """curves, sigma: (..., 3, gate) in m^3/s."""
    means, counts, times_ms = _bins(gates_s.astype(float).tobytes())
    usable = np.isfinite(curves + sigma)
    curves, sigma = np.where(usable, curves, 0), np.where(usable, sigma, 1e30)
    values = curves @ means.T
    errors = np.where(counts > 0, np.sqrt(sigma**2 @ (means**2).T), np.inf)
    floor = np.min(errors * np.sqrt(np.maximum(counts, 1)) / (np.abs(values) + 1e-30), axis=-1)
    return Binned(values, errors, np.broadcast_to(times_ms, values[..., 0, :].shape), np.minimum(floor, 1))


@functools.lru_cache(maxsize=16)
def _bins(packed_gates: bytes) -> tuple[Array, Array, Array]:
    gates_ms = 1e3 * np.frombuffer(packed_gates)
    inside = np.digitize(gates_ms, _EDGES_MS) - 1 == np.arange(len(KNOTS_MS))[:, None]
    counts = inside.sum(axis=1).astype(float)
    shares = inside / np.maximum(counts, 1)[:, None]
    times_ms = np.where(counts > 0, np.exp(shares @ np.log(gates_ms)), KNOTS_MS)
    # The mean is of t L, which is nearly flat across a bin.
    return shares * gates_ms / times_ms[:, None], counts, times_ms


def fit_decays(curves: Binned) -> Decays:
    """`fit_law` for each curve, up to the time when it first sinks into the noise."""
    clear = curves.values > _ABOVE_NOISE * curves.errors
    sunk = np.cumsum(~clear & np.isfinite(curves.errors) & (np.cumsum(clear, axis=-1) > 0), axis=-1) > 0
    used = clear & ~sunk
    values = np.where(used, curves.values, 1.0)
    log_errors = np.where(used, curves.errors / values, np.inf)
    times_ms = curves.times_ms[..., None, :]
    parameters, covariance = fit_law(np.log(values), 1 / (log_errors**2 + _LAW_ERROR**2), times_ms)
    covariance[..., 0, 0] += curves.floor**2
    departures = np.where(used, np.log(values) - (terms(times_ms) @ parameters[..., None])[..., 0], 0)
    logs = parameters @ terms(KNOTS_MS).T + departures
    return Decays(parameters, covariance, logs, np.hypot(log_errors, curves.floor[..., None]))


def fit_law(logs: Array, weights: Array, times_ms: Array) -> tuple[Array, Array]:
    """Minimise sum w (log L - log k + beta log t + gamma t)^2, with beta and gamma at or above zero.

    logs, weights, times_ms: (..., time). Gives log k, beta and gamma, (..., 3), and their covariance.
    A weak pull towards a usual decay settles what a few gates leave open.
    """
    design = terms(times_ms)
    weighted = (design * weights[..., None]).swapaxes(-1, -2)
    normal = weighted @ design + np.diag(_VAGUE**-2.0)
    right = (weighted @ logs[..., None])[..., 0] + _USUAL / _VAGUE**2
    return _constrained(normal, right), np.linalg.inv(normal)


def _constrained(normal: Array, right: Array) -> Array:
    """With two bounds there are four ways to rest on them. The best that breaks neither is the minimum."""
    best, lowest = np.zeros_like(right), np.full(right.shape[:-1], np.inf)
    for free in np.array([[1, 1, 1], [1, 1, 0], [1, 0, 1], [1, 0, 0]]):
        held = normal * np.outer(free, free) + np.diag(1 - free)
        trial = np.linalg.solve(held, (right * free)[..., None])[..., 0]
        cost = np.where((trial[..., 1:] >= 0).all(axis=-1), -(trial * right).sum(axis=-1), np.inf)
        best, lowest = np.where((cost < lowest)[..., None], trial, best), np.minimum(cost, lowest)
    return best
