"""The joint fit's normal equations, built without forming its Jacobian (docs/theory.md, "The solver")."""

import numpy as np

from fieldproc.inversion.solver.products import dot_rows
from fieldproc.inversion.solver.rods import NO, YES
from fieldproc.inversion.solver.source_model import ROWS, jacobian_rows, jacobian_scales
from fieldproc.inversion.weighting.samples import Samples
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.jit import kernel

# The sums over channels are in single precision. Each row's square is raised by more than their rounding,
# so that rows which are all but alike can't make the equations indefinite.
_ROUNDING = 1e-6


@kernel
def fill_normal_equations(
    samples: Samples,
    marginal: Array,
    state: Array,
    axes: Array,
    shapes: Array,
    curves: Array,
    residual: Array,
    system: Array,
) -> None:
    """Fill the lower triangle of `system` with J'J - (E J)'(E J), for the residual r as a last column of J.

    marginal: E, in single precision. The arguments after it are as `evaluate` left them.
    """
    size, own, (components, terms, channels) = len(state), ROWS * len(axes) + 1, marginal.shape
    rows, overlaps = np.empty((own, channels), np.float32), np.empty((own, terms))
    grams, taken = np.zeros((components, own, own)), np.zeros((size + 1, terms))
    row_of, scales = jacobian_scales(samples, state, curves)
    for k in range(components):
        jacobian_rows(samples, k, state, axes, shapes, curves, rows)
        for c in range(channels):
            rows[own - 1, c] = residual[k, c]
        dot_rows(rows, rows, YES, grams[k])
        dot_rows(rows, marginal[k], NO, overlaps)
        for row in range(own):
            grams[k, row, row] *= 1 + _ROUNDING
        for p in range(size + 1):
            scale, row = scales[k, p], row_of[p]
            for j in range(terms):
                taken[p, j] += scale * overlaps[row, j]
    dot_rows(taken, taken[:size], YES, system)
    _subtract_from_grams(grams, row_of, scales, curves.shape[2], system)


@kernel
def _subtract_from_grams(grams: Array, row_of: Indices, scales: Array, windows: int, system: Array) -> None:
    """Replace `system` S with J'J - S. grams: (component, row, row), each one's rows times themselves."""
    components, size = len(grams), system.shape[1]
    spread = np.empty((components, size))
    for p in range(size + 1):
        # A curve's parameters share one row, and so its products with the others.
        if p == 0 or row_of[p] != row_of[p - 1]:
            for k in range(components):
                gram = grams[k, row_of[p]]
                for q in range(min(p + windows, size)):
                    spread[k, q] = gram[row_of[q]] * scales[k, q]
        line = system[p]
        for q in range(min(p + 1, size)):
            line[q] = -line[q]
        for k in range(components):
            scale = scales[k, p]
            for q in range(min(p + 1, size)):
                line[q] += scale * spread[k, q]
