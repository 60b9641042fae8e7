"""Point dipoles with free amplitudes, fitted to the last digit that the data hold.

This is the separable fit of `separable` without its ridge and its early stop, for any kind of dipole: the
six patterns of a polarizability under coils, or the three of a moment under a magnetometer.
"""

import functools
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from fieldproc.inversion.solver import levenberg
from fieldproc.inversion.solver.rods import NO, PATTERN_ROWS, make_scratch, patterns
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.coils import Coils, fields

EXACT = 3e-7  # A residual this small beside the signal is the rounding of single precision.
_FIRST, _SECOND = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
_LONGEST_STEP_M = 0.25
_FIRST_DAMPING = 1e-3  # Of the curvature.
_LEAST_GAIN = 1e-4  # Of the misfit.
_UPRIGHT = np.eye(3)


class Patterns(Protocol):
    """How a dipole shows in each channel."""

    def at(self, centre_m: Array) -> Array:
        """(4 * pattern, channel): the patterns, then the x, y and z derivatives of each in turn."""

    def over(self, places_m: Array) -> Array:
        """The patterns alone, at any scale, at (place, 3) positions: (place, pattern, channel)."""


class CoilPatterns:
    """V/A for each m^3/s of a tensor's entries xx, yy, zz, xy, xz and yz."""

    def __init__(self, coils: Coils, pairs: Indices) -> None:
        self._coils, self._pairs, self._scratch = coils, pairs, make_scratch(coils)

    def at(self, centre_m: Array) -> Array:
        out = np.empty((PATTERN_ROWS, self._pairs.shape[1]))
        patterns(self._coils, self._pairs, np.array(centre_m), _UPRIGHT, 0.0, NO, self._scratch, out)
        return out

    def over(self, places_m: Array) -> Array:
        field = fields(self._coils, np.ascontiguousarray(places_m))
        sent, received = field.take(self._pairs[0], axis=2), field.take(self._pairs[1], axis=2)
        out = np.empty((len(field), 6, sent.shape[2]))
        np.multiply(sent, received, out=out[:, :3])
        for row in range(3, 6):
            i, j = _FIRST[row], _SECOND[row]
            out[:, row] = sent[:, i] * received[:, j] + sent[:, j] * received[:, i]
        return out


@dataclass(frozen=True, eq=False)
class Readings:
    """What dipoles are fitted to.

    values: (row, channel), such as one row for each gate, all with the same noise. Not yet weighted.
    weights: (channel,). levels: (term, channel), patterns that are fitted along with the dipoles.
    places_m: (channel, 3), where each was read. bounds_m: (2, 3), the lowest and highest x, y and z.
    """

    patterns: Patterns
    values: Array
    weights: Array
    levels: Array
    places_m: Array
    bounds_m: Array

    @functools.cached_property
    def fixed_rows(self) -> Array:
        """The levels, then the values, weighted."""
        return np.asarray(np.concatenate([self.levels, self.values]) * self.weights)

    @functools.cached_property
    def exact_misfit(self) -> float:
        return float(EXACT**2 * ((self.values * self.weights) ** 2).sum())

    def holding(self, values: Array) -> "Readings":
        return replace(self, values=values)


@dataclass(frozen=True, eq=False)
class Dipoles:
    """centres_m: (source, 3). shapes: (source, 4 * pattern, channel), weighted, as `Patterns.at` gives them.

    solution: (row, source * pattern + term), the amplitudes and then the levels' amounts.
    residual: (row, channel), weighted. misfit: its sum of squares.
    """

    readings: Readings
    centres_m: Array
    shapes: Array
    solution: Array
    residual: Array
    misfit: float

    def __len__(self) -> int:
        return len(self.centres_m)

    @property
    def amplitudes(self) -> Array:
        """(source, row, pattern)."""
        count, each = len(self), self.shapes.shape[1] // 4
        return self.solution[:, : count * each].reshape(len(self.solution), count, each).transpose(1, 0, 2)

    @property
    def level(self) -> Array:
        """What the levels make of the values: (row, channel), not weighted."""
        levels = self.readings.levels
        return self.solution[:, self.solution.shape[1] - len(levels) :] @ levels

    @functools.cached_property
    def signals(self) -> Array:
        """(source, row, channel), weighted."""
        return self.amplitudes @ self.shapes[:, : self.shapes.shape[1] // 4]

    @property
    def strengths(self) -> Array:
        """(source,): the norms of the signals."""
        return np.asarray(np.sqrt((self.signals**2).sum(axis=(1, 2))))

    @property
    def design(self) -> Array:
        """(source * pattern + term, channel), weighted: what `solution` multiplies."""
        own = self.shapes[:, : self.shapes.shape[1] // 4].reshape(-1, self.shapes.shape[2])
        return np.concatenate([own, self.readings.fixed_rows[: len(self.readings.levels)]])

    @property
    def slopes(self) -> Array:
        """How the model changes with each coordinate: (row, 3 * source, channel), weighted."""
        count, rows, channels = self.shapes.shape
        moved = self.amplitudes @ self.shapes[:, rows // 4 :].reshape(count, rows // 4, 3 * channels)
        return moved.transpose(1, 0, 2).reshape(len(self.solution), 3 * count, channels)

    def position_equations(self) -> tuple[Array, Array]:
        """J'J and J'r of the positions, less what the amplitudes can absorb (Kaufman's Jacobian)."""
        design, slopes = self.design, self.slopes
        flat = slopes.reshape(-1, slopes.shape[2])
        slopes = (flat - _least_squares(design, flat) @ design).reshape(slopes.shape)
        normal = (slopes @ slopes.transpose(0, 2, 1)).sum(axis=0)
        return normal, (slopes @ self.residual[..., None]).sum(axis=0)[:, 0]

    def covariances(self) -> tuple[Array, Array]:
        """Of the centres, (source, 3, 3), and of each row's amplitudes, (source, row, pattern, pattern).

        The scale is the residual's where each source's own signal lies, so it holds for poor weights too.
        """
        count, each, design, slopes = len(self), self.shapes.shape[1] // 4, self.design, self.slopes
        of_centres = _inverse(self.position_equations()[0])
        dragged = _least_squares(design, slopes.reshape(-1, slopes.shape[2])).reshape(*slopes.shape[:2], -1)
        of_amplitudes = _inverse(design @ design.T) + dragged.transpose(0, 2, 1) @ of_centres @ dragged
        usual = max(self.misfit, self.readings.exact_misfit) / max(self.residual.size - self.solution.size, 1)
        scales = [max(usual, self.variance_under(signal)) for signal in self.signals]
        blocks = [(slice(3 * s, 3 * s + 3), slice(each * s, each * s + each)) for s in range(count)]
        return (
            np.array([scale * of_centres[at, at] for scale, (at, _) in zip(scales, blocks, strict=True)]),
            np.array(
                [scale * of_amplitudes[:, at, at] for scale, (_, at) in zip(scales, blocks, strict=True)]
            ),
        )

    def variance_under(self, signal: Array) -> float:
        """The residual's mean square, in the samples where a (row, channel) signal is strong."""
        size = np.abs(signal)
        return float((size * self.residual**2).sum() / (size.sum() + 1e-300))


def dipoles_at(readings: Readings, centres_m: Array) -> Dipoles:
    """The best amplitudes of dipoles at (source, 3) places."""
    rows, terms = readings.fixed_rows, len(readings.levels)
    if not len(centres_m):
        shapes = np.empty((0, 4, rows.shape[1]))
    else:
        first = readings.patterns.at(centres_m[0])
        shapes = np.empty((len(centres_m), *first.shape))
        for index, centre_m in enumerate(centres_m):
            np.multiply(
                readings.patterns.at(centre_m) if index else first, readings.weights, out=shapes[index]
            )
    design = np.concatenate([*shapes[:, : shapes.shape[1] // 4], rows[:terms]])
    solution = _least_squares(design, rows[terms:])
    residual = rows[terms:] - solution @ design
    misfit = float(np.vdot(residual, residual))
    return Dipoles(readings, centres_m, shapes, solution, residual, misfit if misfit >= 0 else np.inf)


def settle(
    readings: Readings, centres_m: Array, most_steps: int = 40, prune_above: float = np.inf
) -> Dipoles:
    """Move dipoles to the nearest minimum (docs/theory.md, "The solver").

    It gives up early when it is plain that the misfit will stay above `prune_above`.
    """
    trial = best = dipoles_at(readings, np.clip(centres_m, *readings.bounds_m))
    if not len(best):
        return best
    progress, first_misfit = levenberg.begin(_FIRST_DAMPING), best.misfit
    work, step = np.empty((3 * len(best) + 1, 3 * len(best))), np.empty(3 * len(best))
    while trial.misfit > readings.exact_misfit:
        if levenberg.accept(progress, trial.misfit):
            best, system = trial, np.vstack(trial.position_equations())
            damping = _damping(best, system) / first_misfit
        tolerance = _LEAST_GAIN * best.misfit
        if not levenberg.propose(progress, system, damping, most_steps, tolerance, prune_above, work, step):
            return best
        moves_m = step.reshape(-1, 3)
        moves_m *= _LONGEST_STEP_M / np.linalg.norm(moves_m, axis=1, keepdims=True).clip(_LONGEST_STEP_M)
        trial = dipoles_at(readings, np.clip(best.centres_m + moves_m, *readings.bounds_m))
    return trial


def _damping(fit: Dipoles, system: Array) -> Array:
    """Marquardt's scaling, by each dipole's own curvature, so that a faint one moves as freely as a strong.

    A dipole that presses on a bound is held there, and slides along it.
    """
    (low, high), place, outward = fit.readings.bounds_m, fit.centres_m, system[-1].reshape(-1, 3)
    held = ((place <= low) & (outward < 0)) | ((place >= high) & (outward > 0))
    curvatures = system.diagonal().reshape(-1, 3).mean(axis=1, keepdims=True) + 1e-300
    return np.asarray(curvatures * (1 + 1e12 * held)).ravel()


def _least_squares(design: Array, values: Array) -> Array:
    """(row, unknown), from a design of (unknown, channel) and values of (row, channel)."""
    if not (len(design) and len(values)):
        return np.zeros((len(values), len(design)))
    gram = design @ design.T
    gram.flat[:: len(gram) + 1] *= 1 + 1e-13
    _, solution, failed = lapack.dposv(gram, design @ values.T)
    return np.zeros((len(values), len(design))) if failed else np.asarray(solution.T)


def _inverse(normal: Array) -> Array:
    return np.linalg.inv(normal + np.diag(1e-12 * normal.diagonal() + 1e-300))
