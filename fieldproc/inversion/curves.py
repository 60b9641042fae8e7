"""Polarizabilities at every gate, once a fit has settled where the sources are and how they lie."""

import numpy as np
from scipy.optimize import nnls

from fieldproc.inversion.bodies import Body
from fieldproc.inversion.fit import Fit
from fieldproc.inversion.weighting.weights import squared_level
from fieldproc.model.arrays import Array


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
    design = fit.shapes[..., :3].transpose(0, 2, 1).reshape(-1, len(channels))
    means = windows.means @ observation.signal.T / observation.channel_noise
    level = squared_level(means.reshape(-1, *observation.layout.shape))[:, channels]
    smooth = _between(fit.curves.reshape(len(design), -1), windows.times_s, observation.gates_s)

    values, covariances = np.empty_like(smooth), []
    for window, own_level in enumerate(level):
        gates = np.flatnonzero(windows.of_gate == window)
        noise = observation.gate_noise[gates].mean()
        variances = 1 + weighted.model_error**2 * own_level / noise**2
        rows = design / (variances * observation.channel_noise[channels] ** 2)
        normal = rows @ design.T
        # Holds only what the data can't tell apart at all, such as two sources in one place.
        hold = 1e-4 * normal.diagonal() + 1e-30
        inverse = np.linalg.inv(normal + np.diag(hold))
        right = rows @ signal[:, gates] + hold[:, None] * smooth[:, gates]
        values[:, gates] = inverse @ right
        covariances.append(inverse)
        if (negative := (values[:, gates] < 0).any(axis=0)).any():
            root = np.linalg.cholesky(normal + np.diag(hold)).T
            for gate in gates[negative]:
                values[:, gate] = nnls(root, root @ values[:, gate], maxiter=30 * len(root))[0]
    return values, np.array(covariances)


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
