"""From free tensors to physical sources: one set of axes each, and positive falling curves along them."""

import numpy as np

from fieldproc.inversion.fit import Source
from fieldproc.inversion.priors import Prior, usual_length_m
from fieldproc.inversion.solver.joint import CURVES, LOG_LENGTH
from fieldproc.inversion.solver.separable import free_tensors
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array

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


def sources_at(
    weighted: Weighted, prior: Prior, centres_m: Array, axes: Array, lengths_m: Array
) -> list[Source]:
    """First guesses of physical sources at these places."""
    samples, windows, count = weighted.samples, weighted.windows, len(centres_m)
    solution, _ = free_tensors(samples, centres_m, axes, lengths_m)
    # The mix is a rotation over the windows' noise, so this undoes it.
    entries = (samples.mix * windows.noise**2).T @ solution[:, : 6 * count]
    tensors = entries.reshape(-1, count, 6).transpose(1, 0, 2)[..., ENTRY_OF]
    turned, curves = principal_axes(
        tensors, windows.times_s**0.5 * (windows.times_s < 20 * windows.times_s[0])
    )

    usual = prior.mean[CURVES:].reshape(3, -1)
    parameters = np.tile(prior.mean, (count, 1))
    sizes = np.maximum(np.abs(curves).max(axis=1, keepdims=True), 1e-12)
    logs = np.log(np.maximum(curves, _WEAKEST_AXIS * sizes))
    slopes = np.log(np.maximum(-np.diff(logs) / samples.steps[1:], 1e-3))
    # Late windows may be all noise, where a flat curve would be the worst guess.
    slopes = np.maximum.accumulate(slopes, axis=-1)
    logs[..., 1:] = np.clip(slopes, usual[:, 1:] - 2.5 * _TRUSTED_SLOPES, usual[:, 1:] + _TRUSTED_SLOPES)
    parameters[:, :3], parameters[:, CURVES:] = centres_m, logs.reshape(count, -1)
    clear_m = weighted.ceiling_m + 0.1 - centres_m[:, 2]
    for own, size, room_m in zip(parameters, sizes[:, 0, 0], clear_m, strict=True):
        own[LOG_LENGTH] = np.log(np.clip(usual_length_m(size * windows.times_s[0] / 1e-3), 0.01, room_m))
    return [Source(*pair, prior) for pair in zip(parameters, turned @ axes, strict=True)]
