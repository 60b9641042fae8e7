"""The orthonormalised volume magnetic source model (ONVMS) of MR-1664, 4.4.

Each source's six Green functions are orthogonalised against those of the sources before it, so that the
amplitudes follow by projection and the misfit is what no block takes. Differential evolution moves the
sources. A target's total ONVMS is the sum of the tensors in its group of sources.
"""

import numpy as np

from fieldproc.inversion.fit import Fit, fit_sources
from fieldproc.inversion.principal_axes import sources_at
from fieldproc.inversion.search.objects import Search
from fieldproc.inversion.solver.rods import NO, PATTERN_ROWS, make_scratch, patterns
from fieldproc.inversion.weighting.weights import Samples
from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel

_MEMBERS, _MOST_GENERATIONS, _PATIENCE = 20, 400, 30
_COMPONENTS = 3
_DEEPEST_M, _MARGIN_M = 1.0, 0.3
_SEED = 1664


def onvms(search: Search) -> Fit:
    """Takes the number of sources from the search, as the report takes it from JD, but not their places."""
    weighted, count = search.weighted, len(search.best.sources)
    if not count:
        return search.best
    rng, samples = np.random.default_rng(_SEED), weighted.samples
    across_m = np.abs(weighted.observation.layout.middles_m[:, :2]).max(axis=0) + _MARGIN_M
    low, high = np.array(
        [[*-across_m, weighted.ceiling_m - _DEEPEST_M], [*across_m, weighted.ceiling_m - 0.03]]
    )
    # One set of weights serves every component, so that the blocks are orthogonalised once.
    weights = samples.weights[0]
    values = (samples.values / samples.weights * weights)[:_COMPONENTS]
    soil = samples.nuisance[0, 0] / (np.linalg.norm(samples.nuisance[0, 0]) + 1e-300)
    values -= np.outer(values @ soil, soil)
    values /= np.sqrt(np.maximum(np.linalg.norm(values, axis=1, keepdims=True), np.sqrt(len(weights))))

    centres_m: Array = np.empty((0, 3))
    for _ in range(count):
        # The new source evolves from anywhere; the old ones from near where they were.
        near = centres_m + rng.normal(0, 0.03, (_MEMBERS, len(centres_m), 3))
        population = np.concatenate([near, rng.uniform(low, high, (_MEMBERS, 1, 3))], axis=1)
        centres_m = _evolve(samples, weights, values, soil, np.clip(population, low, high), (low, high), rng)
    sources = sources_at(weighted, search.prior, centres_m, np.eye(3)[None].repeat(count, 0), np.zeros(count))
    # Evolution finds the right valley but creeps along its floor, and gives no errors. This does both.
    return fit_sources(weighted, sources, search.best.nuisance)


def _evolve(
    samples: Samples,
    weights: Array,
    values: Array,
    soil: Array,
    population: Array,
    bounds: tuple[Array, Array],
    rng: np.random.Generator,
) -> Array:
    """Differential evolution, current-to-best, of (member, source, 3) places. Sources cross over whole."""
    members, count, _ = population.shape
    misfits = left_over(samples, weights, values, soil, population)
    record, idle = misfits.min(), 0
    for _ in range(_MOST_GENERATIONS):
        first, second = population[rng.permutation(members)], population[rng.permutation(members)]
        leaders = population[rng.choice(np.argsort(misfits)[:3], members)]
        scale = rng.uniform(0.4, 0.9, (members, 1, 1))
        mutants = population + scale * (leaders - population + first - second)
        crossed = rng.random((members, count)) < 0.6
        crossed[np.arange(members), rng.integers(count, size=members)] = True
        trials = np.where(crossed[..., None], mutants, population)
        # A few trials throw one source anywhere, which frees a population that has settled too early.
        thrown = rng.choice(members, 2, replace=False)
        trials[thrown, rng.integers(count, size=2)] = rng.uniform(*bounds, (2, 3))
        trials = np.clip(trials, *bounds)
        trial_misfits = left_over(samples, weights, values, soil, trials)
        better = trial_misfits < misfits
        population[better], misfits[better] = trials[better], trial_misfits[better]
        record, idle = (misfits.min(), 0) if misfits.min() < 0.99 * record else (record, idle + 1)
        if idle == _PATIENCE:
            break
    return np.array(population[misfits.argmin()])


@kernel
def left_over(samples: Samples, weights: Array, values: Array, soil: Array, population: Array) -> Array:
    """The energy of (row, channel) `values` that each member's orthonormal blocks don't take: (member,)."""
    (members, count, _), channels = population.shape, len(weights)
    scratch, shape, axes = make_scratch(samples.coils), np.empty((channels, PATTERN_ROWS)), np.eye(3)
    basis, misfits = np.empty((1 + 6 * count, channels)), np.full(members, (values * values).sum())
    for c in range(channels):
        basis[0, c] = soil[c]
    for member in range(members):
        for s in range(count):
            patterns(samples.coils, samples.pairs, population[member, s], axes, 0.0, NO, scratch, shape)
            first = 1 + 6 * s
            block, earlier = basis[first : first + 6], basis[:first]
            for i in range(6):
                for c in range(channels):
                    block[i, c] = shape[c, i] * weights[c]
            # Keeps what is left of a block that repeats an earlier one from being scaled up.
            floor = 1e-5 * (block * block).sum() + 1e-300
            taken = np.dot(np.dot(block, earlier.T), earlier)
            for i in range(6):
                own = block[i]
                for c in range(channels):
                    own[c] -= taken[i, c]
                for j in range(i):
                    overlap = np.dot(own, block[j])
                    for c in range(channels):
                        own[c] -= overlap * block[j, c]
                scale = 1 / np.sqrt(np.dot(own, own) + floor)
                for c in range(channels):
                    own[c] *= scale
                for k in range(len(values)):
                    misfits[member] -= np.dot(own, values[k]) ** 2
    return misfits
