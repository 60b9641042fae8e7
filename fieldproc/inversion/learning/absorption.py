"""What a fit could take up of any further signal, were it fitted again."""

import numpy as np
from scipy.linalg import blas

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.solver.joint import step_costs
from fieldproc.inversion.solver.source_model import jacobian
from fieldproc.model.arrays import Array


def absorbing_rows(fit: Fit) -> Array:
    """A, (row, component * channel): a whitened signal s would add |s|^2 - |A s|^2 to the cost.

    The sources may only move as far as they stay about linear.
    """
    samples, count = fit.weighted.samples, len(fit.sources)
    nuisance = samples.marginal.transpose(1, 0, 2).reshape(samples.marginal.shape[1], -1)
    if not count:
        return nuisance
    state = fit.state
    slopes = jacobian(samples, state, fit.axes, fit.shapes.transpose(0, 2, 1), fit.curves)
    slopes -= (slopes @ nuisance.T) @ nuisance
    lower = np.tril(fit.factor)
    hessian = lower @ lower.T + np.diag(0.5 * step_costs(count, len(state) // count))
    solved = blas.dtrsm(1.0, np.linalg.cholesky(hessian), slopes.T, side=1, lower=1, trans_a=1, overwrite_b=1)
    return np.concatenate([nuisance, solved.T])
