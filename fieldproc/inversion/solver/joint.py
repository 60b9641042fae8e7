"""Fitting sources as physical objects: positions, angles, lengths and curves, all at once.

A source's parameters are its centre (3), a small turn about each of its axes (3, zero between steps),
its log length, and then for each axis the log of the first window's polarizability and the log of its
log-log slope into each later window. So a curve can only be positive and falling. A Gaussian prior on
these says what kind of object it is: anything at all, or one library item.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.solver.cholesky import factorise
from fieldproc.inversion.solver.levenberg import COST, accept, begin, propose
from fieldproc.inversion.solver.rods import NO, PATTERN_ROWS, YES, make_scratch, patterns
from fieldproc.inversion.weighting.weights import Samples
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.jit import kernel

LOG_LENGTH, CURVES = 6, 7
ROWS = CURVES + 3  # Of the Jacobian, for each source: its geometry, then its three patterns.
_BOUND_M = 0.005  # How far through a wall a source may go at a cost of 1.
_LONGEST_M = 1.0  # Three points can't stand for a longer rod.
_USUAL_STEP_M, _USUAL_STEP = 0.04, 0.4
_LONGEST_STEP = 4.0  # In usual steps.


class Priors(NamedTuple):
    """The sources' priors.

    means: (source, parameter). precisions: (source, parameter, parameter).
    bounds: (source, 3): the lowest z, the highest z, and the greatest distance from the z axis.
    """

    means: Array
    precisions: Array
    bounds: Array


@kernel
def refine(
    samples: Samples,
    priors: Priors,
    start: Array,
    start_axes: Array,
    damping: Array,
    most_steps: int,
    tolerance: float,
    prune_above: float,
) -> tuple[Array, Array, Array, Array, float, float]:
    """Minimise the misfit plus the priors' cost by Levenberg's method, with an analytic Jacobian.

    start: the sources' parameters end to end, then the nuisance amounts. start_axes: (source, 3, 3).
    damping: as from `step_costs`.
    It stops at a gain below `tolerance`, or when it is plain that the cost will stay above `prune_above`.
    Returns the parameters, axes, weighted residual, Cholesky factor of the Hessian, misfit and cost.
    """
    count, size = len(start_axes), len(start)
    components, terms, channels = samples.nuisance.shape
    each = priors.means.shape[1]
    scratch, shapes = make_scratch(samples.coils), np.empty((count, channels, PATTERN_ROWS))
    curves = np.empty((count, 3, len(samples.steps)))
    rows = np.empty((ROWS * count + terms + 1, channels))
    grams = np.empty((components, len(rows), len(rows)))
    system, work = np.zeros((size + 1, size)), np.zeros((size + 1, size))
    step = np.zeros(size)

    state, axes, residual = start.copy(), start_axes.copy(), np.empty((components, channels))
    trial, trial_axes, trial_residual = start.copy(), start_axes.copy(), np.empty((components, channels))
    misfit, progress = np.inf, begin(0.002)
    while True:
        trial_misfit = _evaluate(samples, each, trial, trial_axes, scratch, shapes, curves, trial_residual)
        if accept(progress, trial_misfit + _prior_cost(priors, trial, system, NO)):
            misfit = trial_misfit
            state, trial, axes, trial_axes = trial, state, trial_axes, axes
            residual, trial_residual = trial_residual, residual
            for k in range(components):
                jacobian_rows(samples, k, axes, shapes, curves, residual, rows)
                np.dot(rows, rows.T, grams[k])
            _normal_equations(samples, state, curves, grams, system)
            _prior_cost(priors, state, system, YES)
        if not propose(progress, system, damping, most_steps, tolerance, prune_above, work, step):
            break
        _advance(each, state, axes, step, damping, trial, trial_axes)
    cost = progress[COST] if factorise(system, size) else np.inf
    return state, axes, residual, system[:size], misfit, cost


@kernel
def step_costs(count: int, each: int, size: int) -> Array:
    """One over the square of how far each parameter can move with the model staying about linear."""
    costs = np.full(size, 1e-3)
    for p in range(count * each):
        costs[p] = _USUAL_STEP_M**-2 if p % each < 3 else _USUAL_STEP**-2
    return costs


@kernel
def _evaluate(
    samples: Samples,
    each: int,
    state: Array,
    axes: Array,
    scratch: tuple[Array, Array],
    shapes: Array,
    curves: Array,
    residual: Array,
) -> float:
    """Fill `shapes`, `curves` and `residual`, and return the misfit."""
    count, windows = len(axes), len(samples.steps)
    components, terms, channels = samples.nuisance.shape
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
    misfit = 0.0
    for k in range(components):
        left = residual[k]
        for c in range(channels):
            left[c] = samples.values[k, c]
        for j in range(terms):
            amount = state[count * each + j]
            for c in range(channels):
                left[c] -= amount * samples.nuisance[k, j, c]
        for s in range(count):
            l0, l1, l2 = _component(samples.mix, curves, s, k)
            for c in range(channels):
                left[c] -= samples.weights[k, c] * (
                    l0 * shapes[s, c, 0] + l1 * shapes[s, c, 1] + l2 * shapes[s, c, 2]
                )
        for c in range(channels):
            misfit += left[c] * left[c]
    return misfit


@kernel
def _component(mix: Array, curves: Array, s: int, k: int) -> tuple[float, float, float]:
    l0, l1, l2 = 0.0, 0.0, 0.0
    for w in range(mix.shape[1]):
        l0 += mix[k, w] * curves[s, 0, w]
        l1 += mix[k, w] * curves[s, 1, w]
        l2 += mix[k, w] * curves[s, 2, w]
    return l0, l1, l2


@kernel
def jacobian_rows(
    samples: Samples, k: int, axes: Array, shapes: Array, curves: Array, residual: Array, rows: Array
) -> None:
    """Fill `rows` for component k: ten for each source, then the nuisance terms, then the residual.

    Within a component, every parameter of a curve acts through one pattern. So the Jacobian is never
    formed: each parameter is one of these rows, times a scale.
    """
    count, (_, terms, channels) = len(axes), samples.nuisance.shape
    for s in range(count):
        l0, l1, l2 = _component(samples.mix, curves, s, k)
        at, e, shape = ROWS * s, axes[s], shapes[s]
        for c in range(channels):
            weight = samples.weights[k, c]
            w0, w1, w2 = weight * l0, weight * l1, weight * l2
            x = w0 * shape[c, 15] + w1 * shape[c, 18] + w2 * shape[c, 21]
            y = w0 * shape[c, 16] + w1 * shape[c, 19] + w2 * shape[c, 22]
            z = w0 * shape[c, 17] + w1 * shape[c, 20] + w2 * shape[c, 23]
            for j in range(3):
                rows[at + j, c] = w0 * shape[c, 6 + j] + w1 * shape[c, 9 + j] + w2 * shape[c, 12 + j]
                rows[at + CURVES + j, c] = weight * shape[c, j]
            rows[at + 3, c] = (w1 - w2) * shape[c, 5]
            rows[at + 4, c] = (w2 - w0) * shape[c, 4] - (x * e[2, 0] + y * e[2, 1] + z * e[2, 2])
            rows[at + 5, c] = (w0 - w1) * shape[c, 3] + (x * e[1, 0] + y * e[1, 1] + z * e[1, 2])
            rows[at + LOG_LENGTH, c] = x * e[0, 0] + y * e[0, 1] + z * e[0, 2]
    for j in range(terms):
        for c in range(channels):
            rows[ROWS * count + j, c] = samples.nuisance[k, j, c]
    for c in range(channels):
        rows[len(rows) - 1, c] = residual[k, c]


@kernel
def jacobian_scales(samples: Samples, state: Array, curves: Array) -> tuple[Indices, Array]:
    """Each parameter's row, and its scale in each component: (component, parameter). The residual is last."""
    (count, _, windows), size, components = curves.shape, len(state), len(samples.mix)
    each = CURVES + 3 * windows
    row_of, scales = np.empty(size + 1, np.uint64), np.ones((components, size + 1))
    for p in range(count * each, size + 1):
        row_of[p] = p - count * (each - ROWS)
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
def _normal_equations(samples: Samples, state: Array, curves: Array, grams: Array, system: Array) -> None:
    """Fill `system` from the Gram matrix of each component's rows."""
    size, windows, components = len(state), curves.shape[2], len(grams)
    row_of, scales = jacobian_scales(samples, state, curves)
    system[:] = 0.0
    spread = np.empty(size)
    for k in range(components):
        for p in range(size + 1):
            if p == 0 or row_of[p] != row_of[p - 1]:
                gram = grams[k, row_of[p]]
                for q in range(min(p + windows, size)):
                    spread[q] = gram[row_of[q]] * scales[k, q]
            scale, line = scales[k, p], system[p]
            for q in range(min(p + 1, size)):
                line[q] += scale * spread[q]


@kernel
def _prior_cost(priors: Priors, state: Array, system: Array, add: np.bool_) -> float:
    """The priors' and bounds' cost. If `add`, their share of the normal equations goes into `system`."""
    (count, each), size = priors.means.shape, len(state)
    cost = 0.0
    for s in range(count):
        at = s * each
        for p in range(each):
            pull = 0.0
            for q in range(each):
                pull += priors.precisions[s, p, q] * (state[at + q] - priors.means[s, q])
            cost += pull * (state[at + p] - priors.means[s, p])
            if add:
                system[size, at + p] -= pull
                for q in range(p + 1):
                    system[at + p, at + q] += priors.precisions[s, p, q]
        x, y, z = state[at], state[at + 1], state[at + 2]
        radius = math.sqrt(x * x + y * y) + 1e-12
        through = z - min(max(z, priors.bounds[s, 0]), priors.bounds[s, 1])
        beyond = max(radius - priors.bounds[s, 2], 0.0)
        cost += (through * through + beyond * beyond) / _BOUND_M**2
        overlong = max(state[at + LOG_LENGTH] - math.log(_LONGEST_M), 0.0) / _BOUND_M
        cost += overlong * overlong
        if add and overlong > 0:
            system[at + LOG_LENGTH, at + LOG_LENGTH] += _BOUND_M**-2
            system[size, at + LOG_LENGTH] -= overlong / _BOUND_M
        if add and through != 0:
            system[at + 2, at + 2] += _BOUND_M**-2
            system[size, at + 2] -= through / _BOUND_M**2
        if add and beyond > 0:
            for p in range(at, at + 2):
                system[size, p] -= beyond * state[p] / (radius * _BOUND_M**2)
                for q in range(at, p + 1):
                    system[p, q] += state[p] * state[q] / (radius * _BOUND_M) ** 2
    for p in range(count * each, size):
        cost += state[p] * state[p]
        if add:
            system[p, p] += 1.0
            system[size, p] -= state[p]
    return cost


@kernel
def _advance(
    each: int, state: Array, axes: Array, step: Array, damping: Array, out: Array, out_axes: Array
) -> None:
    """Take a step, with each source's turn folded into its axes."""
    for p in range(len(state)):
        longest = _LONGEST_STEP / math.sqrt(damping[p])
        out[p] = state[p] + min(max(step[p], -longest), longest)
    for s in range(len(axes)):
        at = s * each + 3
        # The Cayley transform: a rotation by the small turn, to second order.
        x, y, z = 0.5 * out[at], 0.5 * out[at + 1], 0.5 * out[at + 2]
        out[at], out[at + 1], out[at + 2] = 0.0, 0.0, 0.0
        f = 2 / (1 + x * x + y * y + z * z)
        for j in range(3):
            e0, e1, e2 = axes[s, 0, j], axes[s, 1, j], axes[s, 2, j]
            out_axes[s, 0, j] = e0 + f * ((x * y + z) * e1 + (x * z - y) * e2 - (y * y + z * z) * e0)
            out_axes[s, 1, j] = e1 + f * ((x * y - z) * e0 + (y * z + x) * e2 - (x * x + z * z) * e1)
            out_axes[s, 2, j] = e2 + f * ((x * z + y) * e0 + (y * z - x) * e1 - (x * x + y * y) * e2)
