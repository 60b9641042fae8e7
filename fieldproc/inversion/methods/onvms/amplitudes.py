"""The sources' tensors at every gate, and their errors, once the sources are placed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldproc.inversion.methods.onvms.basis import ENTRIES, Basis, InnerProduct, green
from fieldproc.inversion.weighting.marginal import shared_vectors
from fieldproc.inversion.weighting.samples import Samples
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array
from fieldproc.model.memory.levels import OWN, SHARED

_NUDGE_M = 1e-4
_LOOSEST_M = 0.5  # Bounds the error of a place that the data leave free.


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """Tensors are in m^3/s, as their six entries.

    places_m: (source, 3). place_covariance: (3 * source, 3 * source), in m^2.
    by_window: (window, source, 6). by_gate: (gate, source, 6).
    covariances: (window, 6 * source, 6 * source), of `by_window`, from all errors together.
    gate_covariances: the same shape, of one gate in that window, from a gate noise of 1 alone.
    signals: (source, component, channel), each source's signal over the noise.
    """

    places_m: Array
    place_covariance: Array
    by_window: Array
    by_gate: Array
    covariances: Array
    gate_covariances: Array
    signals: Array
    coherence: float


def solve_amplitudes(weighted: Weighted, places_m: Array, inflation: float) -> Amplitudes:
    """`inflation` widens the variances of a poor fit."""
    samples, count = weighted.samples, len(places_m)
    functions, to_windows = green(samples, places_m), np.linalg.pinv(samples.mix)
    bases = [Basis(functions, InnerProduct.of_component(samples, k)) for k in range(len(samples.mix))]
    # The amounts of soil and drift are common to all components, so they are solved for first.
    values, terms = samples.values / samples.weights, samples.nuisance / samples.weights[:, None]
    normal, pull = np.eye(terms.shape[1]), np.zeros(terms.shape[1])
    for basis, own_values, own_terms in zip(bases, values, terms, strict=True):
        left = basis.left_over(own_terms)
        normal += left @ basis.product.whitened(own_terms).T
        pull += left @ basis.product.whitened(own_values)
    amounts = np.linalg.solve(normal, pull)
    values -= amounts @ terms
    entries = np.array([basis.amplitudes(own) for basis, own in zip(bases, values, strict=True)])
    entries = entries.reshape(len(bases), count, ENTRIES)
    common, dragged = _common_errors(samples, bases, places_m, entries)
    dragged = np.tensordot(to_windows, dragged, 1)

    noise = weighted.observation.channel_noise[weighted.channels]
    signal = weighted.observation.signal[weighted.channels] - weighted.nuisance_signal(amounts)
    by_gate, covariances, gate_covariances = np.empty((signal.shape[1], len(functions))), [], []
    for window, product in enumerate(_by_window(weighted, to_windows)):
        # The gates of one window share an inner product, and so a basis.
        basis, gates = Basis(functions, product), weighted.windows.of_gate == window
        by_gate[gates] = basis.amplitudes(signal[:, gates].T)
        change = basis.sensitivity()
        covariances.append(change @ change.T + dragged[window].T @ common @ dragged[window])
        gate_covariances.append((change * (weighted.own_noise * product.weights) ** 2) @ change.T)

    signals = np.einsum("kse,sec->skc", entries, functions.reshape(count, ENTRIES, len(noise))) / noise
    return Amplitudes(
        places_m=places_m,
        place_covariance=inflation * common[: 3 * count, : 3 * count],
        by_window=np.tensordot(to_windows, entries, 1),
        by_gate=by_gate.reshape(len(by_gate), count, ENTRIES),
        covariances=inflation * np.array(covariances),
        gate_covariances=np.array(gate_covariances),
        signals=signals,
        coherence=_coherence(values / noise, signals.sum(axis=0)),
    )


def _by_window(weighted: Weighted, to_windows: Array) -> Iterator[InnerProduct]:
    """The inner product of each window's mean, from the errors of the components that it is made of."""
    samples, observation, windows = weighted.samples, weighted.observation, weighted.windows
    weights = (to_windows**2 @ samples.weights**-2) ** -0.5
    heard = observation.shared_variance + weighted.levels[SHARED][windows.knots, None]
    heard *= (windows.noise**2 / weighted.levels[OWN][windows.knots])[:, None]
    shared = shared_vectors(observation.shared[:, weighted.channels], heard, weights, samples.firings)
    return (InnerProduct(*each, samples.firings) for each in zip(weights, shared, strict=True))


def _coherence(measured: Array, modelled: Array) -> float:
    """As `Fit.coherence`, from two arrays in units of the noise."""
    left = max(np.square(measured - modelled).sum() - 2 * measured.size, 0.0)
    return float(1 - left / (left + np.square(modelled).sum())) if left else 1.0


def _common_errors(
    samples: Samples, bases: list[Basis], places_m: Array, entries: Array
) -> tuple[Array, Array]:
    """The covariance of the places and the nuisance terms, and how each of those drags the entries along.

    With J the change in the weighted model, and P what the basis leaves over, the covariance is the inverse
    of the prior's precision plus the sum over components of J P J'.

    entries: (component, source, 6). The results are (unknown, unknown) and (component, unknown, 6 * source).
    """
    (components, terms, channels), count = samples.nuisance.shape, len(places_m)
    nudged = green(samples, places_m + _NUDGE_M * np.eye(4, 3, -1)[:, None]).reshape(
        4, count, ENTRIES, channels
    )
    slopes = np.einsum("kse,xsec->ksxc", entries, (nudged[1:] - nudged[0]) / _NUDGE_M)
    parts = [slopes.reshape(components, 3 * count, channels), samples.nuisance / samples.weights[:, None]]
    changes = list(zip(bases, np.concatenate(parts, axis=1), strict=True))
    precision = np.diag(np.concatenate([np.full(3 * count, _LOOSEST_M**-2), np.ones(terms)]))
    precision += sum(basis.left_over(own) @ basis.product.whitened(own).T for basis, own in changes)
    return np.linalg.inv(precision), np.array([basis.amplitudes(own) for basis, own in changes])
