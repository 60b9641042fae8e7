"""From free tensors to physical sources: one set of axes each, and positive falling curves along them."""

import math

import numpy as np

from fieldproc.inversion.fit import Source
from fieldproc.inversion.priors import Prior, usual_length_m
from fieldproc.inversion.solver.separable import free_tensors
from fieldproc.inversion.solver.source_model import CURVES, LOG_LENGTH
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel

ENTRY_OF = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])  # Where each entry of a tensor is among the six.
_WEAKEST_AXIS = 0.04
_TRUSTED_SLOPES = 0.6  # How far from the prior a first guess of a log slope may be.


def principal_axes(tensors: Array, window_weights: Array) -> tuple[Array, Array]:
    """Axes, (source, 3, 3), and curves along them, (source, 3, window), strongest first.

    tensors: (source, window, 3, 3). window_weights: (window,).
    """
    vectors = np.linalg.eigh(np.einsum("swij,w->sij", tensors, window_weights))[1]
    axes = vectors.transpose(0, 2, 1)[:, ::-1]
    return axes, np.einsum("sai,swij,saj->saw", axes, tensors, axes)


@kernel
def axes_of(tensor: Array) -> Array:
    """The eigenvectors of a symmetric (3, 3), in rows, largest eigenvalue first, by Jacobi's method."""
    left, axes = tensor.copy(), np.eye(3)
    for turn in range(15):
        p, q = turn % 3 // 2, 1 + (turn % 3 + 1) // 2
        angle = 0.5 * math.atan2(2 * left[p, q], left[p, p] - left[q, q])
        cos, sin = math.cos(angle), math.sin(angle)
        # Each turn also puts the larger of its two values first, so they end in order.
        for i in range(3):
            left[p, i], left[q, i] = cos * left[p, i] + sin * left[q, i], cos * left[q, i] - sin * left[p, i]
            axes[p, i], axes[q, i] = cos * axes[p, i] + sin * axes[q, i], cos * axes[q, i] - sin * axes[p, i]
        for i in range(3):
            left[i, p], left[i, q] = cos * left[i, p] + sin * left[i, q], cos * left[i, q] - sin * left[i, p]
    return axes


def sources_at(
    weighted: Weighted, prior: Prior, centres_m: Array, axes: Array, lengths_m: Array
) -> list[Source]:
    """First guesses of physical sources at these places."""
    samples, windows = weighted.samples, weighted.windows
    # The mix is a rotation over the windows' noise, so this undoes it.
    entries = (samples.mix * windows.noise**2).T @ free_tensors(samples, centres_m, axes, lengths_m)[0]
    parameters, turned = _first_guesses(entries, windows.times_s, samples.steps, prior.mean)
    parameters[:, :3] = centres_m
    for own in parameters:
        usual_m = usual_length_m(math.exp(own[CURVES]) * windows.times_s[0] / 1e-3)
        own[LOG_LENGTH] = math.log(max(min(usual_m, weighted.ceiling_m + 0.1 - own[2]), 0.01))
    return [Source(*pair, prior) for pair in zip(parameters, turned @ axes, strict=True)]


@kernel
def _first_guesses(entries: Array, times_s: Array, steps: Array, usual: Array) -> tuple[Array, Array]:
    """Each source's parameters, and its axes among the old ones, from (window, 6 * source) tensor entries."""
    windows, count = len(times_s), entries.shape[1] // 6
    parameters, turned, curves = (
        np.empty((count, len(usual))),
        np.empty((count, 3, 3)),
        np.empty((3, windows)),
    )
    for s in range(count):
        tensor = np.zeros((3, 3))
        for w in range(windows):
            for i in range(3 * (times_s[w] < 20 * times_s[0])):
                for j in range(3):
                    tensor[i, j] += math.sqrt(times_s[w]) * entries[w, 6 * s + ENTRY_OF[i, j]]
        axes = axes_of(tensor)
        for p in range(CURVES):
            parameters[s, p] = usual[p]
        for w in range(windows):
            size = 1e-12
            for a in range(3):
                curves[a, w] = 0.0
                for i in range(3):
                    turned[s, a, i] = axes[a, i]
                    for j in range(3):
                        curves[a, w] += axes[a, i] * axes[a, j] * entries[w, 6 * s + ENTRY_OF[i, j]]
                size = max(size, abs(curves[a, w]))
            for a in range(3):
                curves[a, w] = math.log(max(curves[a, w], _WEAKEST_AXIS * size))
        for a in range(3):
            first, steepest = CURVES + a * windows, 1e-3
            parameters[s, first] = curves[a, 0]
            for w in range(1, windows):
                # Late windows may be all noise, where a flat curve would be the worst guess.
                steepest = max(steepest, (curves[a, w - 1] - curves[a, w]) / steps[w])
                off = min(max(math.log(steepest) - usual[first + w], -2.5 * _TRUSTED_SLOPES), _TRUSTED_SLOPES)
                parameters[s, first + w] = usual[first + w] + off
    return parameters, turned
