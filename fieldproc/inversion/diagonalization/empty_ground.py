"""What soil and drift add to a response matrix, measured in the part of it that objects don't reach.

An object excites only a few combinations of receivers, but soil and drift reach them all. So they are
fitted to the weaker combinations alone, which needs no knowledge of where the objects are.
"""

import math

import numpy as np

from fieldproc.inversion.solver.cholesky import factorise, substitute_back
from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel

# One standard deviation of a pattern's amount, as a share of the soil's strength or of the cart's own decay.
_SOIL_CHANGE, _DRIFT = 1.5, 0.03
_MOST_SOIL_CHANGE = 0.7  # Of the background's soil. A stronger combination of receivers may be an object's.
# In a large array this many combinations hold no object, and soil's strongest is within this factor of them.
_ALWAYS_LEFT, _SOIL_RANGE = 10, 2.2
_STEEPEST_SOIL = 1.5  # Early soil, over what 1/t predicts from the late.
# What no pattern follows: lumps and hollows of the soil, and the drift of single channels.
_UNEVEN_SOIL, _UNEVEN_DRIFT = 0.12, 0.002


@kernel
def fit_empty_ground(
    sums: Array,
    patterns: Array,
    in_background: Array,
    one_over_t: Array,
    energies: Array,
    combinations: Array,
) -> tuple[Array, Array]:
    """The patterns' amounts, (window, pattern), and how high the rest can raise a curve, (window,), squared.

    With P the patterns and d a window's sums, both without the strong combinations of receivers, the amounts
    a minimise |d - a P|^2 + |a / spread|^2.

    sums: (window, channel), in units of the noise. patterns: (pattern, channel), as `Observation.nuisance`.
    in_background: (window, 2), the background's products with the first pattern and with the last.
    one_over_t: (window,), how soil falls in those units.
    energies: (receiver,) and combinations: (receiver, receiver), as `jacobi.principal_columns` gives them.
    """
    (windows, channels), count, receivers = sums.shape, len(patterns), len(energies)
    rows = channels // receivers
    soil_size = math.sqrt(np.dot(patterns[0], patterns[0])) + 1e-150
    drift_size = math.sqrt(np.dot(patterns[-1], patterns[-1])) + 1e-150
    soil_curve = _strongest_curve(patterns[0].reshape(rows, receivers))
    old_soil = _soil_in(in_background[:, 0] / soil_size, one_over_t) / soil_size
    by_chance = 1.3 * (math.sqrt(windows * rows) + math.sqrt(receivers))
    by_chance += _MOST_SOIL_CHANGE * soil_curve * math.sqrt(np.dot(old_soil, old_soil))
    curves = min(rows, receivers)
    taken, most = 0, curves - 1
    if curves > 2 * _ALWAYS_LEFT:
        most = curves - _ALWAYS_LEFT
        by_chance = min(by_chance, _SOIL_RANGE * math.sqrt(max(energies[most], 0.0)))
    while taken < most and energies[taken] > by_chance**2:
        taken += 1
    weak = combinations[taken:].T
    probes = np.dot(patterns.reshape(-1, receivers), weak).reshape(count, -1)
    normal = np.dot(probes, probes.T)
    products = np.dot(np.dot(sums.reshape(-1, receivers), weak).reshape(windows, -1), probes.T)

    amounts, left, system = np.zeros((windows, count)), np.empty(windows), np.empty((count + 1, count))
    for w in range(windows):
        soil = math.hypot(old_soil[w], products[w, 0] / (normal[0, 0] + 1e-300))
        drift = abs(in_background[w, 1]) / drift_size
        for i in range(count):
            for j in range(count):
                system[i, j] = normal[i, j]
            spread = (
                _SOIL_CHANGE * (soil + 1 / soil_size) if i < count - 1 else _DRIFT * (drift + 1) / drift_size
            )
            system[i, i] += spread**-2 + 1e-12 * normal[i, i]
            system[count, i] = products[w, i]
        if factorise(system, count):
            for i in range(count):
                amounts[w, i] = system[count, i]
            substitute_back(system, count, amounts[w])
        # Channels that drift each in its own way make a random matrix, whose strongest curve is this.
        by_drift = _UNEVEN_DRIFT * drift * (rows**-0.5 + receivers**-0.5)
        left[w] = (_UNEVEN_SOIL * soil * soil_curve) ** 2 + by_drift**2
    return amounts, left


@kernel
def _soil_in(like_soil: Array, one_over_t: Array) -> Array:
    """(window,). Early on, the cart's own decay looks like soil too, so the later half sets a limit."""
    windows, along, squares = len(like_soil), 0.0, 0.0
    for w in range(windows // 2, windows):
        along += like_soil[w] * one_over_t[w]
        squares += one_over_t[w] ** 2
    most, soil = _STEEPEST_SOIL * (abs(along) / squares + 1 / math.sqrt(squares)), np.empty(windows)
    for w in range(windows):
        soil[w] = min(abs(like_soil[w]), most * one_over_t[w])
    return soil


@kernel
def _strongest_curve(matrix: Array) -> float:
    """The largest singular value, from below, by power iteration from the first row."""
    vector, size = matrix[0].copy(), 0.0
    for _ in range(8):
        vector = np.dot(np.dot(matrix, vector), matrix)
        size = math.sqrt(np.dot(vector, vector)) + 1e-150
        for i in range(len(vector)):
            vector[i] /= size
    return math.sqrt(size)
