"""Fitting sources as physical objects, with every parameter at once (docs/theory.md, "The solver").

`source_model` lays out the parameters. A Gaussian prior on them says what kind of object a source is:
anything at all, or one library item.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.solver.cholesky import factorise
from fieldproc.inversion.solver.levenberg import COST, accept, begin, propose
from fieldproc.inversion.solver.normal_equations import fill_normal_equations
from fieldproc.inversion.solver.rods import NO, ROD_ROWS, YES, make_scratch
from fieldproc.inversion.solver.source_model import LOG_LENGTH, evaluate
from fieldproc.inversion.weighting.samples import Samples
from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel

_BOUND_M = 0.005  # How far past a bound a source may go at a cost of 1.
_LONGEST_M = 1.0  # Three points can't stand for a longer rod.
_USUAL_STEP_M, _USUAL_STEP = 0.04, 0.4
_LONGEST_STEP = 4.0  # In usual steps.


class Priors(NamedTuple):
    """The sources' priors.

    means: (source, parameter). precisions: (source, parameter, parameter).
    bounds: (source, 3): the lowest z, the highest z, and the greatest distance from the z axis.
    freedoms: (source,). The prior of the place is Student's t, with this many degrees of freedom.
    """

    means: Array
    precisions: Array
    bounds: Array
    freedoms: Array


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
    """Minimise |r|^2 - |E r|^2 plus the priors' cost, for the whitened residual r and `samples.marginal` E.

    start: the sources' parameters end to end. start_axes: (source, 3, 3). damping: as from `step_costs`.
    It stops at a gain below `tolerance`, or when it is plain that the cost will stay above `prune_above`.
    Returns the parameters, the axes, r, the Hessian's Cholesky factor and log determinant, and the cost.
    """
    count, size = len(start_axes), len(start)
    each, (components, channels) = priors.means.shape[1], samples.values.shape
    scratch, shapes = make_scratch(samples.coils), np.empty((count, ROD_ROWS, channels))
    curves, marginal = np.empty((count, 3, len(samples.steps))), samples.marginal.astype(np.float32)
    system, work = np.zeros((size + 1, size)), np.zeros((size + 1, size))
    step = np.zeros(size)

    state, axes, residual = start.copy(), start_axes.copy(), np.empty((components, channels))
    trial, trial_axes, trial_residual = start.copy(), start_axes.copy(), np.empty((components, channels))
    progress = begin(0.002)
    while True:
        misfit = evaluate(samples, trial, trial_axes, scratch, shapes, curves, trial_residual)
        if accept(progress, misfit + _prior_cost(priors, trial, system, NO)):
            state, trial, axes, trial_axes = trial, state, trial_axes, axes
            residual, trial_residual = trial_residual, residual
            fill_normal_equations(samples, marginal, state, axes, shapes, curves, residual, system)
            _prior_cost(priors, state, system, YES)
        if not propose(progress, system, damping, most_steps, tolerance, prune_above, work, step):
            break
        _advance(each, state, axes, step, damping, trial, trial_axes)
    cost = progress[COST] if factorise(system, size) else np.inf
    log_determinant = 0.0
    for p in range(size):
        log_determinant += 2 * math.log(system[p, p])
    return state, axes, residual, system[:size], log_determinant, cost


@kernel
def step_costs(count: int, each: int) -> Array:
    """One over the square of how far each parameter can move with the model staying about linear."""
    costs = np.empty(count * each)
    for p in range(count * each):
        costs[p] = _USUAL_STEP_M**-2 if p % each < 3 else _USUAL_STEP**-2
    return costs


@kernel
def _prior_cost(priors: Priors, state: Array, system: Array, add: np.bool_) -> float:
    """(p - mean)' precision (p - mean) for each source, plus (d / 5 mm)^2 for going d past a bound.

    If `add`, their share of the normal equations goes into `system`.
    """
    (count, each), size = priors.means.shape, len(state)
    cost = 0.0
    for s in range(count):
        at = s * each
        for p in range(3, each):
            pull = 0.0
            for q in range(3, each):
                pull += priors.precisions[s, p, q] * (state[at + q] - priors.means[s, q])
            cost += pull * (state[at + p] - priors.means[s, p])
            if add:
                system[size, at + p] -= pull
                for q in range(3, p + 1):
                    system[at + p, at + q] += priors.precisions[s, p, q]
        x, y, z = state[at], state[at + 1], state[at + 2]
        radius = math.sqrt(x * x + y * y) + 1e-12
        for first, last, distance in ((0, 2, radius), (2, 3, z - priors.means[s, 2])):
            freedom, precision = priors.freedoms[s], priors.precisions[s, first, first]
            spread, power = 1 + precision * distance * distance / freedom, freedom + last - first
            cost += power * math.log(spread)
            for p in range(first, last * add):
                stiffness = power / (freedom * spread) * precision
                system[at + p, at + p] += stiffness
                system[size, at + p] -= stiffness * (state[at + p] - priors.means[s, p])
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
