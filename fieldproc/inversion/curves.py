"""Polarizabilities at every gate, once a fit has settled where the sources are and how they lie."""

import numpy as np

from fieldproc.inversion.bodies import Body
from fieldproc.inversion.fit import Fit
from fieldproc.inversion.solver.cholesky import factorise, substitute_back
from fieldproc.inversion.solver.rods import MOMENTS
from fieldproc.inversion.weighting.marginal import shared_vectors
from fieldproc.inversion.weighting.samples import whiten_all
from fieldproc.inversion.weighting.weights import squared_level
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.jit import kernel


def gate_curves(fit: Fit, objects: list[Body], gates_s: Array) -> list[tuple[Array, Array]]:
    """Each object's curves and their standard errors, two (3, gate) in m^3/s, at the shot's own gates.

    Each gate is solved by itself, with no value below zero. A gate that couldn't be used continues the
    smooth fit, with an error as large as the value.
    """
    if not objects:
        return []
    weighted = fit.weighted
    kept, times_s = weighted.observation.kept, weighted.windows.times_s
    values, covariances = _solve_gates(fit)
    results = []
    for body in objects:
        sums = np.zeros((3, len(values)))
        for index in body.members:
            sums[:, 3 * index : 3 * index + 3] = (body.axes @ fit.sources[index].axes.T) ** 2
        curves = _between(body.curves, times_s, gates_s)
        errors = curves.copy()
        relative = np.array([np.interp(np.log(gates_s), np.log(times_s), row) for row in body.log_errors])
        by_noise = ((sums @ covariances) * sums).sum(axis=2).T[:, weighted.windows.of_gate]
        by_noise *= weighted.observation.gate_noise**2
        errors[:, kept] = np.sqrt(by_noise + (np.minimum(relative, 1) * curves)[:, kept] ** 2)
        curves[:, kept] = sums @ values
        results.append((curves, errors))
    return results


def _solve_gates(fit: Fit) -> tuple[Array, Array]:
    """The sources' curves, (3 * source, gate), and their covariance for a gate noise of 1, by window."""
    weighted = fit.weighted
    observation, windows, channels = weighted.observation, weighted.windows, weighted.channels
    signal = observation.signal[channels] - weighted.nuisance_signal(fit.nuisance)
    even, odd = (fit.shapes[..., at : at + 3].transpose(0, 2, 1) for at in (0, MOMENTS))
    design = (even + fit.leans.T[..., None, None] * odd).reshape(len(windows.times_s), -1, len(channels))
    means = windows.means @ observation.signal.T / observation.own_noise
    level = squared_level(means.reshape(-1, *observation.layout.shape))[:, channels]
    noise = np.bincount(windows.of_gate, observation.gate_noise) / np.bincount(windows.of_gate)
    weights = 1 / (weighted.own_noise * np.sqrt(1 + weighted.model_error**2 * level / noise[:, None] ** 2))
    heard, firings = np.tile(observation.shared_variance, (len(weights), 1)), weighted.samples.firings
    shared = shared_vectors(observation.shared[:, channels], heard, weights, firings)
    rows = whiten_all(shared, firings, design * weights[:, None])
    normal = rows @ rows.transpose(0, 2, 1)
    # Holds only what the data can't tell apart at all, such as two sources in one place.
    diagonal = np.einsum("wii->wi", normal)
    hold = 1e-4 * diagonal + 1e-30
    diagonal += hold
    right = (whiten_all(shared[:, ::-1].copy(), firings, rows) * weights[:, None] @ signal)[
        windows.of_gate, :, np.arange(signal.shape[1])
    ]
    smooth = _between(fit.curves.reshape(design.shape[1], -1), windows.times_s, observation.gates_s)
    values = _nonnegative(
        normal, windows.of_gate, np.ascontiguousarray(right + hold[windows.of_gate] * smooth.T)
    )
    return values.T, np.linalg.inv(normal)


@kernel
def _nonnegative(normals: Array, of_gate: Indices, right: Array) -> Array:
    """For each gate, minimise x'N x / 2 - b'x with no x under zero, by Murty's principal pivoting.

    normals: (window, n, n). right: (gate, n). Each gate starts from the last one's zeros.
    """
    size = right.shape[1]
    values, work, free = np.zeros(right.shape), np.empty((size + 1, size)), np.full(size, True)
    for gate in range(len(right)):
        normal, x = normals[of_gate[gate]], values[gate]
        for _ in range(10 * size):
            for i in range(size):
                work[size, i] = right[gate, i] * free[i]
                for j in range(i + 1):
                    work[i, j] = normal[i, j] * (i == j or (free[i] and free[j]))
            if not factorise(work, size):
                break
            for i in range(size):
                x[i] = work[size, i]
            substitute_back(work, size, x)
            wrong = -1
            for i in range(size):
                if x[i] < 0 if free[i] else np.dot(normal[i], x) < right[gate, i]:
                    wrong = i
            if wrong < 0:
                break
            free[wrong] = not free[wrong]
        for i in range(size):
            x[i] = max(x[i], 0.0)
    return values


def _between(curves: Array, times_s: Array, gates_s: Array) -> Array:
    """(curve, window) values at other times: straight lines in log-log, continued past both ends."""
    if len(times_s) < 2:
        return np.asarray(curves * times_s / gates_s)
    known, wanted, logs = np.log(times_s), np.log(gates_s), np.log(curves)
    left = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)
    share = (wanted - known[left]) / (known[left + 1] - known[left])
    return np.asarray(np.exp(logs[:, left] * (1 - share) + logs[:, left + 1] * share))


def resolutions(fit: Fit, objects: list[Body]) -> list[float]:
    """Song's total uncertainty of each object's tensor, trace((A'A)^-1), over its value were it alone.

    The root is taken, so this is the factor by which the neighbours widen the errors.
    """
    if len(objects) < 2:
        return [1.0] * len(objects)
    leaders = [max(body.members, key=lambda index: fit.strengths[index]) for body in objects]
    design = (fit.shapes[leaders, :, :6].transpose(0, 2, 1) * fit.weighted.samples.weights[0]).reshape(
        6 * len(objects), -1
    )
    normal = design @ design.T
    normal += np.diag(1e-10 * normal.diagonal() + 1e-30)
    together = np.linalg.inv(normal).diagonal().reshape(-1, 6).sum(axis=1)
    alone = [np.linalg.inv(normal[at : at + 6, at : at + 6]).trace() for at in range(0, len(normal), 6)]
    return list(np.sqrt(np.maximum(together / alone, 1)).tolist())
