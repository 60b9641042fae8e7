"""Fitting every coil's gain and place, and the item's pose in every shot, all at once.

The places matter: a coil that sits 1 mm low looks 1 % too strong to an item 30 cm away.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fieldproc.calibration.views import View
from fieldproc.inversion.solver.levenberg import COST, accept, begin, propose
from fieldproc.model.arrays import Array

_POSE, _SHAPE = 7, 2
_DRAWN_TO_M, _MEASURED_TO_M = 0.0015, 0.002
_NUDGE = 1e-5
_MOST_STEPS, _FIRST_DAMPING = 60, 1e-5
_LEAST_GAIN = 2e-4  # Of the cost.


class JointFit(NamedTuple):
    """gains: (coil,). covariance: (coil, coil), of their relative errors. shifts_m: (coil, 3).
    poses: (shot, 7). residuals: each shot's (channel, band), in units of its noise.
    """

    gains: Array
    covariance: Array
    shifts_m: Array
    poses: Array
    residuals: list[Array]


def fit_jointly(views: Sequence[View], rough_gains: Array, poses: Sequence[Array]) -> JointFit:
    """Levenberg's method, on normal equations that are summed shot by shot.

    SciPy's solver needs the whole Jacobian, which for 100 shots of a 5x5 array is over a gigabyte.
    """
    problem = _Problem(views, rough_gains, poses)
    trial = np.concatenate([problem.means[: problem.shared], np.ravel(poses)])
    problem.reweigh(trial)
    progress, first_cost = begin(_FIRST_DAMPING), problem.cost(trial)
    while True:
        before = progress[COST]
        if accept(progress, problem.cost(trial)):
            unknowns = trial
            if before - progress[COST] < _LEAST_GAIN * before:
                break
            problem.reweigh(unknowns)
            progress[COST] = problem.cost(unknowns)
            curvature, slope = problem.normal_equations(unknowns)
            system, damping = np.vstack([curvature, -slope]), curvature.diagonal() / first_cost
        work, step = np.empty_like(system), np.empty_like(slope)
        if not propose(progress, system, damping, _MOST_STEPS, 0.0, np.inf, work, step):
            break
        trial = unknowns + step
    factors, shifts_m, _, fitted = problem.split(unknowns)
    spread = max(1.0, progress[COST] / sum(np.isfinite(view.noise).sum() for view in views))
    covariance = (
        spread * np.linalg.inv(curvature)[: len(factors), : len(factors)] / np.outer(factors, factors)
    )
    return JointFit(rough_gains * factors, covariance, shifts_m, fitted, problem.residuals(unknowns))


class _Problem:
    """The unknowns: a factor on each rough gain, each coil's shift, two for the item's length, each pose."""

    def __init__(self, views: Sequence[View], rough_gains: Array, poses: Sequence[Array]) -> None:
        self._views, self._rough = views, rough_gains
        coils, senders = len(rough_gains), len(views[0].layout.sensor.transmitters)
        self._whiteners: list[Callable[[Array], Array]] = []
        self.shared = 4 * coils + _SHAPE
        # Loose priors pin what the shots can't see, such as a round item's roll.
        means: list[ArrayLike] = [np.ones(coils), np.zeros(3 * coils), [0.5, 0.25]]
        widths: list[ArrayLike] = [np.full(coils, 3.0), np.full(3 * coils, _DRAWN_TO_M), [0.5, 0.5]]
        for view, pose in zip(views, poses, strict=True):
            means.append(pose)
            widths.append([*np.where(np.isnan(view.position_m), 1, _MEASURED_TO_M), 3, 3, 3, 0.3])
        self.means = np.concatenate(means)
        gauge = 100.0 * (np.arange(len(self.means)) < senders)
        self._prior = np.diag(np.concatenate(widths) ** -2) + np.outer(gauge, gauge)

    def reweigh(self, unknowns: Array) -> None:
        """The soil's pattern is known only as well as the gains are."""
        self._whiteners = [view.whitener(self._rough * self.split(unknowns)[0]) for view in self._views]

    def split(self, unknowns: Array) -> tuple[Array, Array, Array, Array]:
        coils = len(self._rough)
        factors, shifts, shape, poses = np.split(unknowns, [coils, 4 * coils, self.shared])
        return factors, shifts.reshape(-1, 3), np.array([1, *shape]), poses.reshape(-1, _POSE)

    def models(self, unknowns: Array) -> list[Array]:
        factors, shifts, shape, poses = self.split(unknowns)
        models = []
        for view, pose in zip(self._views, poses, strict=True):
            moved = np.einsum("rcbx,rcx->cb", view.by_shift(pose), shifts[view.coils])
            models.append(self._gains(view, factors) * (np.tensordot(shape, view.patterns(pose), 1) + moved))
        return models

    def residuals(self, unknowns: Array) -> list[Array]:
        shots = zip(self._views, self._whiteners, self.models(unknowns), strict=True)
        return [whiten(model - view.signal) for view, whiten, model in shots]

    def cost(self, unknowns: Array) -> float:
        strayed = unknowns - self.means
        return float(
            sum((left**2).sum() for left in self.residuals(unknowns)) + strayed @ self._prior @ strayed
        )

    def normal_equations(self, unknowns: Array) -> tuple[Array, Array]:
        factors, _, shape, poses = self.split(unknowns)
        curvature, slope = self._prior.copy(), self._prior @ (unknowns - self.means)
        for n, (view, pose, model) in enumerate(zip(self._views, poses, self.models(unknowns), strict=True)):
            gains, patterns, channels = self._gains(view, factors), view.patterns(pose), np.arange(len(model))
            block = np.zeros((*model.shape, self.shared + _POSE))
            for coil, by_shift in zip(view.coils, view.by_shift(pose), strict=True):
                block[channels, :, coil] = model / factors[coil, None]
                for axis in range(3):
                    block[channels, :, len(factors) + 3 * coil + axis] = gains * by_shift[..., axis]
            block[..., self.shared - _SHAPE : self.shared] = np.moveaxis(gains * patterns[1:], 0, -1)
            for k, nudge in enumerate(_NUDGE * np.eye(_POSE)):
                change = np.tensordot(shape, view.patterns(pose + nudge) - patterns, 1)
                block[..., self.shared + k] = gains * change / _NUDGE
            jacobian = self._whiteners[n](block).reshape(model.size, -1)
            own = np.r_[: self.shared, self.shared + _POSE * n : self.shared + _POSE * (n + 1)]
            curvature[np.ix_(own, own)] += jacobian.T @ jacobian
            slope[own] += self._whiteners[n](model - view.signal).ravel() @ jacobian
        return curvature, slope

    def _gains(self, view: View, factors: Array) -> Array:
        return np.asarray((self._rough * factors)[view.coils].prod(axis=0)[:, None])
