"""Levenberg's method, for every fit on the hot path (docs/theory.md, "The solver").

Each step solves (J'J + mu D) s = J'r. The strength mu falls when a step gains about what it predicted, and
rises when it doesn't. The caller owns the model and the loop, since numba can't cache a kernel that is
handed a function:

    progress = begin(first_strength)
    while True:
        if accept(progress, cost of the trial): keep the trial, and fill `system` there
        if not propose(progress, system, ...): break
        trial = what was kept, plus `step`
"""

import numpy as np

from fieldproc.inversion.solver.cholesky import factorise, substitute_back
from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel

# The entries of `progress`.
COST, _STRENGTH, _PREDICTED, _RECENT_GAIN, _TRIALS, _ACCEPTED = range(6)


@kernel
def begin(first_strength: float) -> Array:
    """`first_strength` is a share of the first cost."""
    progress = np.full(6, np.inf)
    progress[_STRENGTH], progress[_TRIALS] = first_strength, 0.0
    return progress


@kernel
def accept(progress: Array, cost: float) -> bool:
    """Whether to keep a trial of this cost. The first is always kept."""
    first, gain, predicted = progress[_TRIALS] == 0, progress[COST] - cost, progress[_PREDICTED]
    progress[_TRIALS] += 1
    progress[_ACCEPTED] = first or gain > 0
    if first:
        progress[COST] = cost
        progress[_STRENGTH] *= cost
    elif gain > 0:
        progress[COST] = cost
        progress[_STRENGTH] *= 0.25 if gain > 0.6 * predicted else 0.7 if gain > 0.25 * predicted else 2.0
        progress[_RECENT_GAIN] = gain if progress[_TRIALS] == 2 else max(gain, 0.5 * progress[_RECENT_GAIN])
    else:
        progress[_STRENGTH] = 4 * progress[_STRENGTH] + 0.2 * min(predicted, progress[COST])
    return bool(progress[_ACCEPTED] > 0)


@kernel
def propose(
    progress: Array,
    system: Array,
    damping: Array,
    most_steps: int,
    tolerance: float,
    prune_above: float,
    work: Array,
    step: Array,
) -> bool:
    """Fill `step`. False when it would gain under `tolerance`, or the cost will stay above `prune_above`.

    system, work: (size + 1, size), the lower triangle of J'J, with J'r as the last row.
    damping: (size,), the diagonal D: one over the square of each parameter's usual step.
    """
    pruned = progress[COST] - 8 * progress[_RECENT_GAIN] > prune_above
    if progress[_TRIALS] > most_steps or (pruned and progress[_ACCEPTED] > 0 and progress[_TRIALS] > 4):
        return False
    progress[_PREDICTED] = _damped_step(system, damping, progress[_STRENGTH], work, step)
    return bool(progress[_PREDICTED] >= tolerance)


@kernel
def _damped_step(system: Array, damping: Array, strength: float, work: Array, step: Array) -> float:
    """Gives the fall in cost that the step predicts, s'(J'r + mu D s). Negative on failure."""
    size = len(step)
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            work[i, j] = system[i, j]
    for i in range(size):
        work[i, i] += strength * damping[i]
    if not factorise(work, size):
        return -1.0
    for i in range(size):
        step[i] = work[size, i]
    substitute_back(work, size, step)
    predicted = 0.0
    for i in range(size):
        predicted += step[i] * (system[size, i] + strength * damping[i] * step[i])
    return predicted
