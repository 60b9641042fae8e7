"""The image's zoom. Where the paper lays ever finer grids, spots slide between the nodes.

As in the paper, Gauss-Newton steps adjust the square roots of the polarizabilities, which keeps them
positive. The roots here are matrices, so a spot's axes need not be the sensor's.
"""

import functools
from typing import NamedTuple

import numpy as np

from fieldproc.imaging.window import Window
from fieldproc.inversion.solver.levenberg import COST, accept, begin, propose
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.coils import FIELD_ROWS, fields_at
from fieldproc.physics.layout import Layout

_MOST_STEPS, _FIRST_DAMPING = 30, 0.01
_LEAST_GAIN = 1e-3  # Of the cost.
_LONGEST_STEP_M = 0.08
_GRADIENT_ROWS = np.array([[3, 6, 7], [6, 4, 8], [7, 8, 5]])


class Spots(NamedTuple):
    """positions_m: (spot, 3). roots: (spot, window, 3, 3); R R^T is the tensor, in the window's units."""

    positions_m: Array
    roots: Array

    @classmethod
    def of(cls, positions_m: Array, tensors: Array) -> "Spots":
        values, axes = np.linalg.eigh(tensors)
        # A root that starts at zero has no gradient, and would stay there.
        least = 0.05 * values[..., -1:] + 1e-3 * values.max(axis=(1, 2), keepdims=True, initial=0)
        return cls(positions_m, axes * np.sqrt(np.maximum(values, least))[..., None, :])

    def joined(self, more: "Spots") -> "Spots":
        return Spots(np.vstack([self.positions_m, more.positions_m]), np.vstack([self.roots, more.roots]))


class Zoom:
    """Spots, and what they leave over of each window.

    residuals: (window, channel), whitened. cost: the sum of their squares.
    """

    def __init__(
        self, layout: Layout, windows: list[Window], spots: Spots, bounds_m: tuple[Array, Array]
    ) -> None:
        self._layout, self.windows, self.spots, self.bounds_m = layout, windows, spots, bounds_m
        field = np.empty((len(spots.positions_m), FIELD_ROWS, len(layout.coils.turns)))
        for (x, y, z), out in zip(spots.positions_m.tolist(), field, strict=True):
            fields_at(layout.coils, x, y, z, out)
        self._fields = field[..., layout.pairs[0]], field[..., layout.pairs[1]]
        # Each channel's two fields along the columns of each root: (window, spot, 3, channel).
        self._along = [spots.roots.transpose(1, 0, 3, 2) @ side[:, :3] for side in self._fields]
        parts = (self._along[0] * self._along[1]).sum(axis=2)
        self._signals = np.array([window.whiten(part) for window, part in zip(windows, parts, strict=True)])
        self.residuals = np.array([window.whitened for window in windows]) - self._signals.sum(axis=1)
        self.cost = float(np.square(self.residuals).sum())

    @property
    def strengths(self) -> Array:
        """The length of each spot's whitened signal."""
        return np.asarray(np.sqrt(np.square(self._signals).sum(axis=(0, 2))))

    @property
    def excess(self) -> float:
        """The misfit over what noise would leave; at least 1."""
        channels = sum(np.count_nonzero(window.weights) for window in self.windows)
        fitted = len(self.spots.positions_m) * (3 + 5 * len(self.windows))
        return max(self.cost / max(channels - fitted, channels / 4), 1.0)

    @functools.cached_property
    def _jacobians(self) -> list[Array]:
        """For each window, (spot * 12, channel): by a spot's position, then by its root."""
        (sent, heard), jacobians = self._fields, []
        gradients = sent[:, _GRADIENT_ROWS], heard[:, _GRADIENT_ROWS]
        for window, roots, sent_along, heard_along in zip(
            self.windows, self.spots.roots.swapaxes(0, 1), *self._along, strict=True
        ):
            rows = np.empty((len(sent), 4, 3, sent.shape[-1]))
            rows[:, 0] = np.einsum("sijc,sjc->sic", gradients[0], roots @ heard_along)
            rows[:, 0] += np.einsum("sijc,sjc->sic", gradients[1], roots @ sent_along)
            rows[:, 1:] = sent[:, :3, None] * heard_along[:, None] + heard[:, :3, None] * sent_along[:, None]
            jacobians.append(window.whiten(rows.reshape(-1, sent.shape[-1])))
        return jacobians

    def _unknowns(self, window: int) -> Indices:
        """Where one window's Jacobian rows lie among all unknowns: 3 + 9 * windows to a spot."""
        own = np.r_[:3, 3 + 9 * window : 12 + 9 * window]
        return np.ravel(own + (3 + 9 * len(self.windows)) * np.arange(len(self.spots.positions_m))[:, None])

    @functools.cached_property
    def _normal(self) -> tuple[Array, Array]:
        """J J^T over all windows, and the damping's scale for each unknown."""
        size = len(self.spots.positions_m) * (3 + 9 * len(self.windows))
        normal = np.zeros((size, size))
        for index, jacobian in enumerate(self._jacobians):
            normal[np.ix_(self._unknowns(index), self._unknowns(index))] += jacobian @ jacobian.T
        triples = np.diag(normal).reshape(len(self.spots.positions_m), -1, 3).mean(axis=2)
        triples[:, 1:] = triples[:, 1:].reshape(len(triples), -1, 3).mean(axis=2).repeat(3, axis=1)
        return normal, triples.ravel().repeat(3) + 1e-300

    def _gathered(self, patterns: Array) -> Array:
        """J times (window, ..., channel) patterns: (unknown, ...)."""
        total = np.zeros((len(self._normal[0]), *patterns.shape[1:-1]))
        for index, jacobian in enumerate(self._jacobians):
            total[self._unknowns(index)] += jacobian @ patterns[index].T
        return total

    def unexplained(self, window: int, columns: Array) -> Array:
        """What small changes to the spots can't mimic of whitened (column, channel) signals."""
        if not len(self.spots.positions_m):
            return columns
        rows = self._jacobians[window] / np.sqrt(self._normal[1][self._unknowns(window), None])
        inverse = np.linalg.inv(rows @ rows.T + 1e-4 * np.eye(len(rows)))
        return np.asarray(columns - columns @ rows.T @ (inverse @ rows))

    def refitted(self, spots: Spots) -> "Zoom":
        """The nearest minimum of the cost from these spots. SciPy's solver takes several times as long."""
        best = trial = Zoom(self._layout, self.windows, spots, self.bounds_m)
        if not len(spots.positions_m):
            return best
        progress, first_cost = begin(_FIRST_DAMPING), best.cost
        while True:
            before = progress[COST]
            if accept(progress, trial.cost):
                best = trial
                if before - best.cost < 0.5 + _LEAST_GAIN * best.cost:
                    return best
                normal, scale = best._normal
                system = np.vstack([normal, best._gathered(best.residuals)])
            work, step = np.empty_like(system), np.empty_like(scale)
            if not propose(progress, system, scale / first_cost, _MOST_STEPS, 0.5, np.inf, work, step):
                return best
            trial = best._stepped(step.reshape(len(spots.positions_m), -1))

    def _stepped(self, step: Array) -> "Zoom":
        """step: (spot, unknown). A spot that would move too far is held back whole."""
        positions_m, roots = self.spots
        step = step / np.maximum(np.abs(step[:, :3]).max(axis=1, keepdims=True) / _LONGEST_STEP_M, 1)
        spots = Spots(
            (positions_m + step[:, :3]).clip(*self.bounds_m), roots + step[:, 3:].reshape(roots.shape)
        )
        return Zoom(self._layout, self.windows, spots, self.bounds_m)

    def pruned(self, worth: float) -> "Zoom":
        """Without the spots whose loss, once the others have adjusted, costs less than `worth`."""
        count = len(self.spots.positions_m)
        if not count:
            return self
        (normal, scale), pulls = self._normal, self._gathered(self._signals)
        damped, owner = normal + np.diag(1e-5 * scale), np.arange(count).repeat(len(scale) // count)
        losses = self.strengths**2
        for spot in range(count):
            others = owner != spot
            losses[spot] -= pulls[others, spot] @ np.linalg.solve(
                damped[others][:, others], pulls[others, spot]
            )
        # That is a linear guess, so only a refit decides.
        if losses.min() < worth:
            kept = np.arange(count) != losses.argmin()
            without = self.refitted(Spots(self.spots.positions_m[kept], self.spots.roots[kept]))
            if without.cost - self.cost < worth:
                return without.pruned(worth)
        return self
