"""The signal of physical sources, and its Jacobian (docs/theory.md, "The forward model").

A source's parameters are its centre (3), a small turn about each of its axes (3, zero between steps), its
log length, its lean, and then for each axis the log of the first window's polarizability and the log of its
log-log slope into each later window. So a curve can only be positive and falling.

The lean says how the response slides along the rod as it decays, since a round's thin nose dies away before
its thick base. With P a pattern, M its first moment and `lag` the window's log time, a window's signal is

    sum over the axes a of L_a (P_a + lean lag M_a / length).
"""

import math

import numpy as np

from fieldproc.inversion.solver.rods import MOMENTS, YES, patterns
from fieldproc.inversion.weighting.samples import Samples, whiten
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.jit import kernel

LOG_LENGTH, LEAN, CURVES = 6, 7, 8
ROWS = CURVES + 3  # Of the Jacobian, for each source: its geometry, then its three patterns.


@kernel
def evaluate(
    samples: Samples,
    state: Array,
    axes: Array,
    scratch: tuple[Array, Array],
    shapes: Array,
    curves: Array,
    residual: Array,
) -> float:
    """Fill `shapes`, `curves` and the whitened `residual` r, and return the misfit |r|^2 - |E r|^2."""
    count, windows = len(axes), len(samples.steps)
    (components, terms, channels), each = samples.marginal.shape, CURVES + 3 * windows
    for s in range(count):
        own = state[s * each : (s + 1) * each]
        patterns(
            samples.coils, samples.pairs, own, axes[s], math.exp(own[LOG_LENGTH]), YES, scratch, shapes[s]
        )
        for a in range(3):
            first = CURVES + a * windows
            level = own[first]
            for w in range(windows):
                if w:
                    level -= math.exp(own[first + w]) * samples.steps[w]
                curves[s, a, w] = math.exp(max(level, -200.0))
    misfit, taken = 0.0, np.zeros(terms)
    for k in range(components):
        left = residual[k]
        for c in range(channels):
            left[c] = samples.values[k, c]
        for s in range(count):
            l0, l1, l2, m0, m1, m2 = _component(samples, curves, s, k)
            lean, shape = state[s * each + LEAN] * math.exp(-state[s * each + LOG_LENGTH]), shapes[s]
            for c in range(channels):
                even = l0 * shape[c, 0] + l1 * shape[c, 1] + l2 * shape[c, 2]
                odd = m0 * shape[c, MOMENTS] + m1 * shape[c, MOMENTS + 1] + m2 * shape[c, MOMENTS + 2]
                left[c] -= samples.weights[k, c] * (even + lean * odd)
        whiten(samples.shared[k], samples.firings, residual[k : k + 1])
        for c in range(channels):
            misfit += left[c] * left[c]
        for j in range(terms):
            total, row = 0.0, samples.marginal[k, j]
            for c in range(channels):
                total += row[c] * left[c]
            taken[j] += total
    for j in range(terms):
        misfit -= taken[j] * taken[j]
    return misfit


@kernel
def _component(
    samples: Samples, curves: Array, s: int, k: int
) -> tuple[float, float, float, float, float, float]:
    """Component k of a source's three curves, and of the same times the lag."""
    l0, l1, l2, m0, m1, m2 = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for w in range(len(samples.lags)):
        mix, lag = samples.mix[k, w], samples.lags[w]
        c0, c1, c2 = mix * curves[s, 0, w], mix * curves[s, 1, w], mix * curves[s, 2, w]
        l0, l1, l2, m0, m1, m2 = l0 + c0, l1 + c1, l2 + c2, m0 + lag * c0, m1 + lag * c1, m2 + lag * c2
    return l0, l1, l2, m0, m1, m2


@kernel
def jacobian_rows(
    samples: Samples,
    k: int,
    state: Array,
    axes: Array,
    shapes: Array,
    curves: Array,
    residual: Array,
    rows: Array,
) -> None:
    """Fill `rows` for component k, whitened: eleven for each source, then the residual.

    Within a component, every parameter of a curve acts through one pattern. So the Jacobian is never
    formed: each parameter is one of these rows, times a scale. The lean is a small correction, and its own
    share of the derivatives by the curves, the length and the rod's direction is left out.
    """
    count, channels, each = len(axes), rows.shape[1], CURVES + 3 * len(samples.steps)
    for s in range(count):
        l0, l1, l2, m0, m1, m2 = _component(samples, curves, s, k)
        over_length = math.exp(-state[s * each + LOG_LENGTH])
        lean = state[s * each + LEAN] * over_length
        n0, n1, n2 = lean * m0, lean * m1, lean * m2
        at, e = ROWS * s, axes[s]
        for c in range(channels):
            weight, p = samples.weights[k, c], shapes[s, c]
            x = l0 * p[15] + l1 * p[18] + l2 * p[21]
            y = l0 * p[16] + l1 * p[19] + l2 * p[22]
            z = l0 * p[17] + l1 * p[20] + l2 * p[23]
            for j in range(3):
                even = l0 * p[6 + j] + l1 * p[9 + j] + l2 * p[12 + j]
                rows[at + j, c] = weight * (even + n0 * p[15 + j] + n1 * p[18 + j] + n2 * p[21 + j])
                rows[at + CURVES + j, c] = weight * p[j]
            rows[at + 3, c] = weight * ((l1 - l2) * p[5] + (n1 - n2) * p[MOMENTS + 5])
            turned = (l2 - l0) * p[4] + (n2 - n0) * p[MOMENTS + 4]
            rows[at + 4, c] = weight * (turned - (x * e[2, 0] + y * e[2, 1] + z * e[2, 2]))
            turned = (l0 - l1) * p[3] + (n0 - n1) * p[MOMENTS + 3]
            rows[at + 5, c] = weight * (turned + x * e[1, 0] + y * e[1, 1] + z * e[1, 2])
            rows[at + LOG_LENGTH, c] = weight * (x * e[0, 0] + y * e[0, 1] + z * e[0, 2])
            odd = m0 * p[MOMENTS] + m1 * p[MOMENTS + 1] + m2 * p[MOMENTS + 2]
            rows[at + LEAN, c] = weight * over_length * odd
    whiten(samples.shared[k], samples.firings, rows[: ROWS * count])
    for c in range(channels):
        rows[ROWS * count, c] = residual[k, c]


@kernel
def jacobian_scales(samples: Samples, state: Array, curves: Array) -> tuple[Indices, Array]:
    """Each parameter's row, and its scale in each component: (component, parameter). The residual is last."""
    (count, _, windows), size, components = curves.shape, len(state), len(samples.mix)
    each = CURVES + 3 * windows
    row_of, scales = np.empty(size + 1, np.uint64), np.ones((components, size + 1))
    row_of[size] = ROWS * count
    for s in range(count):
        for j in range(CURVES):
            row_of[s * each + j] = ROWS * s + j
        for a in range(3):
            first = s * each + CURVES + a * windows
            for k in range(components):
                later = 0.0
                for w in range(windows - 1, -1, -1):
                    later += samples.mix[k, w] * curves[s, a, w]
                    scales[k, first + w] = later
            for w in range(windows):
                row_of[first + w] = ROWS * s + CURVES + a
                steepening = -math.exp(state[first + w]) * samples.steps[w] if w else 1.0
                for k in range(components):
                    scales[k, first + w] *= steepening
    return row_of, scales


@kernel
def jacobian(samples: Samples, state: Array, axes: Array, shapes: Array, curves: Array) -> Array:
    """The whole whitened Jacobian of the signal: (parameter, component * channel)."""
    components, channels = samples.values.shape
    rows, out = np.empty((ROWS * len(axes) + 1, channels)), np.empty((len(state), components * channels))
    row_of, scales = jacobian_scales(samples, state, curves)
    for k in range(components):
        jacobian_rows(samples, k, state, axes, shapes, curves, samples.values, rows)
        for p in range(len(state)):
            scale, row, line = scales[k, p], rows[row_of[p]], out[p, k * channels :]
            for c in range(channels):
                line[c] = scale * row[c]
    return out
