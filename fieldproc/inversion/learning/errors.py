"""How large each kind of error is, from what a fit leaves: one scoring step of restricted maximum likelihood.

Take any unit direction u among the whitened samples, of which the fit leaves the share p. If the variance
along it is 1 + g . d, for a change d in the levels, then (u . r)^2 has the mean p + p^2 g . d and the
variance 2 p^2. Regressing over many directions gives d.
"""

import numpy as np

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.weighting.nuisance import OCCASIONAL
from fieldproc.inversion.weighting.samples import whiten_all
from fieldproc.model.arrays import Array
from fieldproc.model.memory import levels as level

_WILDEST = 25.0  # A squared residual, over its mean: one wild sample must not set a level.
_FURTHEST = 1.5  # Standard errors.
# Signal over noise. Beside a weaker object, the ground's litter would pass for errors in proportion to it.
_STRONG = 400.0

# For some directions: (u . r)^2, p, and g as (level, direction).
Directions = tuple[Array, Array, Array]


def level_score(fit: Fit, absorbing: Array) -> tuple[Array, Array]:
    """The information, (level, level), and the slope of the log likelihood at the fit's own levels."""
    weighted = fit.weighted
    samples, windows, levels = weighted.samples, weighted.windows, weighted.levels
    # A component's variance for each unit of a level that belongs to a time.
    by_time = (weighted.rotation**2 / levels[level.OWN][windows.knots]) @ np.eye(len(level.TIMES_S))[
        windows.knots
    ]
    squares = (samples.weights * weighted.own_noise) ** 2
    growth = np.zeros((len(levels), *squares.shape))
    growth[level.OWN] = by_time.T[..., None] * squares
    growth[level.MODEL : level.STATIONS] = weighted.variances * squares

    left, kept = fit.residual.copy(), 1 - (absorbing**2).sum(axis=0).reshape(squares.shape)
    parts = [_along_terms(fit, absorbing)]
    for direction in weighted.observation.shared[:, weighted.channels]:
        parts.append(_along_shared(fit, absorbing, direction, by_time, growth, left, kept))
    parts.append((left.ravel() ** 2, kept.ravel(), growth.reshape(len(levels), -1)))
    seen, share, slopes = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    share = np.maximum(share, 0)
    if not fit.strengths.max(initial=fit.soil_strength) > _STRONG:
        slopes[[level.MODEL, level.DELAY, level.STATIONS]] = 0
    return 0.5 * (slopes * share**2) @ slopes.T, 0.5 * slopes @ (np.minimum(seen, _WILDEST * share) - share)


def restrained(information: Array, score: Array) -> Array:
    """Huber's limit on the instrument's levels, so that the few fits that went astray don't set them."""
    limits, own = _FURTHEST * np.sqrt(information.diagonal()), np.zeros(len(score), bool)
    own[[level.MODEL, level.DELAY, level.BACKGROUND, level.STATIONS]] = True
    return np.where(own, np.minimum(score, limits), score)


def _along_shared(
    fit: Fit, absorbing: Array, direction: Array, by_time: Array, growth: Array, left: Array, kept: Array
) -> Directions:
    """One for each component of each firing. It takes them out of `left` and `kept`, in place."""
    samples = fit.weighted.samples
    starts, sizes = samples.firings[:-1].astype(int), np.diff(samples.firings).astype(int)
    weighted = direction * samples.weights
    heard = whiten_all(samples.shared, samples.firings, weighted[:, None])[:, 0]
    energy, unwhitened = (np.add.reduceat(part**2, starts, axis=1) + 1e-300 for part in (heard, weighted))
    unit = heard / np.sqrt(energy).repeat(sizes, axis=1)
    along = np.add.reduceat(unit * left, starts, axis=1)
    taken = np.add.reduceat(absorbing.reshape(-1, *unit.shape) * unit, starts, axis=2)
    slopes = np.add.reduceat(growth * unit**2, starts, axis=2) * (energy / unwhitened)
    slopes[level.SHARED] = by_time.T[..., None] * energy
    slopes[level.SWAY] = fit.weighted.variances[level.OFFSET - level.MODEL, :, :1] * energy
    share = 1 - (taken**2).sum(axis=0)
    left -= unit * along.repeat(sizes, axis=1)
    kept -= unit**2 * share.repeat(sizes, axis=1)
    return along.ravel() ** 2, share.ravel(), slopes.reshape(len(slopes), -1)


def _along_terms(fit: Fit, absorbing: Array) -> Directions:
    """The nuisance terms that have a level, those that are not yet in use included."""
    weighted, samples = fit.weighted, fit.weighted.samples
    kinds = weighted.level_of_term[weighted.level_of_term >= 0]
    terms = weighted.terms[weighted.level_of_term >= 0] / np.sqrt(weighted.levels[kinds, None])
    for kind in sorted(OCCASIONAL.keys() - set(kinds.tolist())):
        unused: Array = (
            samples.mix @ OCCASIONAL[kind](weighted.observation, weighted.windows)[..., weighted.channels]
        )
        unused = whiten_all(samples.shared, samples.firings, (unused * samples.weights).transpose(1, 0, 2))
        terms = np.concatenate([terms, unused.transpose(1, 0, 2).reshape(-1, terms.shape[1])])
        kinds = np.append(kinds, np.full(unused.shape[1], kind))
    energy = (terms**2).sum(axis=1) + 1e-300
    share = 1 - ((terms @ absorbing.T) ** 2).sum(axis=1) / energy
    return (
        (terms @ fit.residual.ravel()) ** 2 / energy,
        share,
        np.eye(len(weighted.levels))[:, kinds] * energy,
    )
