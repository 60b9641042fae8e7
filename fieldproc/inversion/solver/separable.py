"""Moving sources whose tensors are free: the separable search of Song et al. (2011).

At given positions the best tensors follow from a linear solve, so only positions are searched, by
Levenberg's method with Kaufman's Jacobian. With no angles there are few false minima. For each component,
with A the sources' patterns and d the data, the misfit is |d - A (A'A + ridge)^-1 A'd|^2.
"""

import numpy as np

from fieldproc.inversion.solver.cholesky import factorise, substitute_back
from fieldproc.inversion.solver.levenberg import COST, accept, begin, propose
from fieldproc.inversion.solver.rods import NO, PATTERN_ROWS, make_scratch, patterns
from fieldproc.inversion.weighting.samples import Samples, whiten
from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel

# Keeps two close sources from growing huge and opposite, as a share of each source's own signal.
_RIDGE = 3e-5
_USUAL_STEP_M, _LONGEST_STEP_M = 0.05, 0.2


@kernel
def move_sources(
    samples: Samples,
    components: int,
    centres: Array,
    axes: Array,
    lengths: Array,
    bounds: Array,
    most_steps: int,
) -> float:
    """Move (source, 3) `centres` in place to fit the first components, and return the misfit.

    Each rod keeps its axes and length. bounds: (2, 3), the lowest and highest x, y and z.
    """
    count, channels = len(centres), samples.pairs.shape[1]
    linear = 6 * count
    scratch, shapes = make_scratch(samples.coils), np.empty((count, channels, PATTERN_ROWS))
    rows = np.empty((components, linear + 1, channels))
    factors = np.empty((components, linear + 1 + 3 * count, linear + 1))
    tensors = np.empty((components, linear))
    slopes = np.empty((3 * count, channels))
    system, work = np.empty((3 * count + 1, 3 * count)), np.empty((3 * count + 1, 3 * count))
    damping, step = np.full(3 * count, _USUAL_STEP_M**-2), np.empty(3 * count)

    trial, progress = centres.copy(), begin(1e-4)
    while True:
        for s in range(count):
            patterns(samples.coils, samples.pairs, trial[s], axes[s], lengths[s], NO, scratch, shapes[s])
        before, misfit = progress[COST], _solve(samples, shapes, rows, factors, tensors)
        if accept(progress, misfit):
            for s in range(count):
                for j in range(3):
                    centres[s, j] = trial[s, j]
            if not before - misfit > 0.5 + 0.005 * misfit:
                break
            _linearise(samples, shapes, rows, factors, tensors, slopes, system)
        if not propose(
            progress, system, damping, most_steps, 0.5 + 0.003 * progress[COST], np.inf, work, step
        ):
            break
        for s in range(count):
            distance = np.sqrt(step[3 * s] ** 2 + step[3 * s + 1] ** 2 + step[3 * s + 2] ** 2)
            shrink = min(1.0, _LONGEST_STEP_M / (distance + 1e-12))
            for j in range(3):
                trial[s, j] = min(max(centres[s, j] + shrink * step[3 * s + j], bounds[0, j]), bounds[1, j])
    return float(progress[COST])


@kernel
def free_tensors(samples: Samples, centres: Array, axes: Array, lengths: Array) -> tuple[Array, float]:
    """The best tensor entries along each source's axes, (component, 6 * source), and their misfit."""
    count, (components, channels) = len(centres), samples.values.shape
    scratch, shapes = make_scratch(samples.coils), np.empty((count, channels, PATTERN_ROWS))
    for s in range(count):
        patterns(samples.coils, samples.pairs, centres[s], axes[s], lengths[s], NO, scratch, shapes[s])
    size = 6 * count + 1
    tensors = np.zeros((components, size - 1))
    rows, factors = np.empty((components, size, channels)), np.empty((components, size, size))
    return tensors, _solve(samples, shapes, rows, factors, tensors)


@kernel
def _whiten_coarsely(samples: Samples, k: int, rows: Array) -> None:
    """Take shared noise, and this component's own nuisance terms, out of (row, channel) rows."""
    whiten(samples.shared[k], samples.firings, rows)
    taken = np.dot(np.dot(rows, samples.coarse[k].T), samples.coarse[k])
    for r in range(len(rows)):
        for c in range(rows.shape[1]):
            rows[r, c] -= taken[r, c]


@kernel
def _solve(samples: Samples, shapes: Array, rows: Array, factors: Array, tensors: Array) -> float:
    """Solve each component for its tensors. The last of its `rows` is left holding the residual."""
    count, channels, linear = len(shapes), rows.shape[2], tensors.shape[1]
    misfit = 0.0
    for k in range(len(rows)):
        own, factor, solution = rows[k], factors[k], tensors[k]
        for s in range(count):
            for i in range(6):
                for c in range(channels):
                    own[6 * s + i, c] = shapes[s, c, i] * samples.weights[k, c]
        for c in range(channels):
            own[linear, c] = samples.values[k, c]
        _whiten_coarsely(samples, k, own)
        gram = factor[: linear + 1]
        np.dot(own, own.T, gram)
        for s in range(count):
            ridge = 1e-30
            for i in range(6 * s, 6 * s + 6):
                ridge += _RIDGE / 6 * gram[i, i]
            for i in range(6 * s, 6 * s + 6):
                gram[i, i] += ridge
        if not factorise(gram, linear):
            return np.inf
        misfit += gram[linear, linear]
        for i in range(linear):
            solution[i] = gram[linear, i]
            misfit -= solution[i] ** 2
        substitute_back(gram, linear, solution)
        for i in range(linear):
            for c in range(channels):
                own[linear, c] -= solution[i] * own[i, c]
    return misfit


@kernel
def _linearise(
    samples: Samples, shapes: Array, rows: Array, factors: Array, tensors: Array, slopes: Array, system: Array
) -> None:
    """Fill `system` with the normal equations of the positions, less what the tensors can absorb."""
    size, linear = len(slopes), tensors.shape[1]
    system[:] = 0.0
    for k in range(len(rows)):
        for s in range(len(shapes)):
            for c in range(slopes.shape[1]):
                for j in range(3):
                    total = 0.0
                    for i in range(6):
                        total += tensors[k, 6 * s + i] * shapes[s, c, 6 + 3 * i + j]
                    slopes[3 * s + j, c] = total * samples.weights[k, c]
        _whiten_coarsely(samples, k, slopes)
        factor = factors[k]
        absorbed = factor[linear + 1 :]
        np.dot(slopes, rows[k].T, absorbed)
        for p in range(size):
            row = absorbed[p]
            system[size, p] += row[linear]
            for j in range(linear):
                total = 0.0
                for i in range(j):
                    total += row[i] * factor[j, i]
                row[j] = (row[j] - total) / factor[j, j]
            for q in range(p + 1):
                total = 0.0
                for c in range(slopes.shape[1]):
                    total += slopes[p, c] * slopes[q, c]
                for i in range(linear):
                    total -= row[i] * absorbed[q, i]
                system[p, q] += total
