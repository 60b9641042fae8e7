"""Moving sources whose tensors are free: the separable search of Song et al. (2011).

At given positions the best tensors follow from a linear solve, so only positions are searched, by
Levenberg's method with Kaufman's Jacobian. With no angles there are few false minima. For each component,
with A the sources' patterns and d the data, the misfit is |d - A (A'A + ridge)^-1 A'd|^2.
"""

import numpy as np

from fieldproc.inversion.solver.cholesky import factorise, substitute_back
from fieldproc.inversion.solver.levenberg import COST, accept, begin, propose
from fieldproc.inversion.solver.products import dot_rows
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
    scratch, shapes = make_scratch(samples.coils), np.empty((count, PATTERN_ROWS, channels))
    size = linear + 1 + 3 * count  # The patterns, the data, and the slopes.
    rows, taken = (
        np.empty((components, size, channels)),
        np.empty((components, size, samples.coarse.shape[1])),
    )
    factors, tensors = np.empty((components, size, size)), np.empty((components, linear))
    system, work = np.empty((3 * count + 1, 3 * count)), np.empty((3 * count + 1, 3 * count))
    damping, step = np.full(3 * count, _USUAL_STEP_M**-2), np.empty(3 * count)

    trial, progress = centres.copy(), begin(1e-4)
    while True:
        for s in range(count):
            patterns(samples.coils, samples.pairs, trial[s], axes[s], lengths[s], NO, scratch, shapes[s])
        before, misfit = progress[COST], _solve(samples, shapes, rows, taken, factors, tensors)
        if accept(progress, misfit):
            for s in range(count):
                for j in range(3):
                    centres[s, j] = trial[s, j]
            if not before - misfit > 0.5 + 0.005 * misfit:
                break
            _linearise(samples, shapes, rows, taken, factors, tensors, system)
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
    scratch, shapes = make_scratch(samples.coils), np.empty((count, PATTERN_ROWS, channels))
    for s in range(count):
        patterns(samples.coils, samples.pairs, centres[s], axes[s], lengths[s], NO, scratch, shapes[s])
    size = 6 * count + 1
    tensors, taken = np.zeros((components, size - 1)), np.empty((components, size, samples.coarse.shape[1]))
    rows, factors = np.empty((components, size, channels)), np.empty((components, size, size))
    return tensors, _solve(samples, shapes, rows, taken, factors, tensors)


@kernel
def _products(samples: Samples, k: int, rows: Array, first: np.int64, taken: Array, out: Array) -> None:
    """Whiten the (row, channel) rows from `first` on, and fill those rows of `out` with R (I - E'E) R'.

    E takes out this component's own nuisance terms. `taken` holds R E', and gains the new rows.
    """
    coarse = samples.coarse[k, : samples.coarse_terms[k]]
    whiten(samples.shared[k], samples.firings, rows[first:])
    dot_rows(rows[first:], coarse, NO, taken[first:])
    dot_rows(rows[first:], rows, np.bool_(first == 0), out[first:])
    for p in range(first, len(rows)):
        for q in range(p + 1):
            total = 0.0
            for j in range(len(coarse)):
                total += taken[p, j] * taken[q, j]
            out[p, q] -= total


@kernel
def _solve(
    samples: Samples, shapes: Array, rows: Array, taken: Array, factors: Array, tensors: Array
) -> float:
    """Solve each component for its tensors. Its `rows` are left holding the patterns, then the data."""
    count, channels, linear = len(shapes), rows.shape[2], tensors.shape[1]
    misfit = 0.0
    for k in range(len(rows)):
        own, gram, solution = rows[k, : linear + 1], factors[k, : linear + 1], tensors[k]
        for s in range(count):
            for i in range(6):
                for c in range(channels):
                    own[6 * s + i, c] = shapes[s, i, c] * samples.weights[k, c]
        for c in range(channels):
            own[linear, c] = samples.values[k, c]
        _products(samples, k, own, np.int64(0), taken[k], gram)
        for s in range(count):
            ridge = 1e-30
            for i in range(6 * s, 6 * s + 6):
                ridge += _RIDGE / 6 * gram[i, i]
            for i in range(6 * s, 6 * s + 6):
                gram[i, i] += ridge
        if not factorise(gram, linear):
            return np.inf
        misfit += float(gram[linear, linear])
        for i in range(linear):
            solution[i] = gram[linear, i]
            misfit -= solution[i] ** 2
        substitute_back(gram, linear, solution)
    return misfit


@kernel
def _linearise(
    samples: Samples, shapes: Array, rows: Array, taken: Array, factors: Array, tensors: Array, system: Array
) -> None:
    """Fill `system` with the normal equations of the positions, less what the tensors can absorb."""
    size, linear = system.shape[1], tensors.shape[1]
    system[:] = 0.0
    for k in range(len(rows)):
        slopes, factor = rows[k, linear + 1 :], factors[k]
        for s in range(len(shapes)):
            t = tensors[k, 6 * s :]
            for j in range(3):
                by = shapes[s, 6 + j :]
                for c in range(slopes.shape[1]):
                    along = t[0] * by[0, c] + t[1] * by[3, c] + t[2] * by[6, c]
                    across = t[3] * by[9, c] + t[4] * by[12, c] + t[5] * by[15, c]
                    slopes[3 * s + j, c] = (along + across) * samples.weights[k, c]
        _products(samples, k, rows[k], np.int64(linear + 1), taken[k], factor)
        absorbed = factor[linear + 1 :]
        for p in range(size):
            row = absorbed[p]
            system[size, p] += row[linear]
            for j in range(linear):
                system[size, p] -= row[j] * tensors[k, j]
                total = 0.0
                for i in range(j):
                    total += row[i] * factor[j, i]
                row[j] = (row[j] - total) / factor[j, j]
            for q in range(p + 1):
                total = 0.0
                for i in range(linear):
                    total += row[i] * absorbed[q, i]
                system[p, q] += row[linear + 1 + q] - total
