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

Sizes = tuple[float, float, float, float, float, float]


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
            lean, p = state[s * each + LEAN] * math.exp(-state[s * each + LOG_LENGTH]), shapes[s]
            for c in range(channels):
                even = l0 * p[0, c] + l1 * p[1, c] + l2 * p[2, c]
                odd = m0 * p[MOMENTS, c] + m1 * p[MOMENTS + 1, c] + m2 * p[MOMENTS + 2, c]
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
def _component(samples: Samples, curves: Array, s: int, k: int) -> Sizes:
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
    rows: Array,
) -> None:
    """Fill `rows` for component k, whitened: eleven for each source.

    Within a component, every parameter of a curve acts through one pattern. So the Jacobian is never
    formed: each parameter is one of these rows, times a scale.
    """
    each, weights = CURVES + 3 * len(samples.steps), samples.weights[k]
    for s in range(len(axes)):
        own = rows[ROWS * s : ROWS * (s + 1)]
        for a in range(3):
            for c in range(len(weights)):
                own[CURVES + a, c] = weights[c] * shapes[s, a, c]
        _geometry_rows(state[s * each :], axes[s], shapes[s], _component(samples, curves, s, k), weights, own)
    whiten(samples.shared[k], samples.firings, rows[: ROWS * len(axes)])


@kernel
def _geometry_rows(own: Array, e: Array, p: Array, sizes: Sizes, weights: Array, rows: Array) -> None:
    """The derivatives by one source's centre, turns, length and lean, for its axes e and patterns p.

    The lean is a small correction, and its own share of the derivatives by the curves, the length and the
    rod's direction is left out. Each loop writes one row, since only then is it vectorised.
    """
    (l0, l1, l2, m0, m1, m2), over_length, channels = sizes, math.exp(-own[LOG_LENGTH]), len(weights)
    lean = own[LEAN] * over_length
    n0, n1, n2 = lean * m0, lean * m1, lean * m2
    # The first three rows are borrowed, for how the signal changes as the rod's two ends part.
    for j in range(3):
        for c in range(channels):
            rows[j, c] = l0 * p[15 + j, c] + l1 * p[18 + j, c] + l2 * p[21 + j, c]
    for row, entry, even, odd, axis, sign in (
        (3, 5, l1 - l2, n1 - n2, 0, 0.0),
        (4, 4, l2 - l0, n2 - n0, 2, -1.0),
        (5, 3, l0 - l1, n0 - n1, 1, 1.0),
        (LOG_LENGTH, 0, 0.0, 0.0, 0, 1.0),
    ):
        x, y, z = sign * e[axis, 0], sign * e[axis, 1], sign * e[axis, 2]
        for c in range(channels):
            turned = even * p[entry, c] + odd * p[MOMENTS + entry, c]
            rows[row, c] = weights[c] * (turned + x * rows[0, c] + y * rows[1, c] + z * rows[2, c])
    for j in range(3):
        for c in range(channels):
            even = l0 * p[6 + j, c] + l1 * p[9 + j, c] + l2 * p[12 + j, c]
            rows[j, c] = weights[c] * (even + n0 * p[15 + j, c] + n1 * p[18 + j, c] + n2 * p[21 + j, c])
    for c in range(channels):
        odd = m0 * p[MOMENTS, c] + m1 * p[MOMENTS + 1, c] + m2 * p[MOMENTS + 2, c]
        rows[LEAN, c] = weights[c] * over_length * odd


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
    rows, out = (
        np.empty((ROWS * len(axes), channels), np.float32),
        np.empty((len(state), components * channels)),
    )
    row_of, scales = jacobian_scales(samples, state, curves)
    for k in range(components):
        jacobian_rows(samples, k, state, axes, shapes, curves, rows)
        for p in range(len(state)):
            scale, row, line = scales[k, p], rows[row_of[p]], out[p, k * channels :]
            for c in range(channels):
                line[c] = scale * row[c]
    return out
