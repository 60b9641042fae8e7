"""The MUSIC map: how nearly a dipole at each point explains part of the shot's signal subspace.

Every gate's response matrix is a sum of the same few receiver patterns, three to an object. Their span is
that of the joint eigenvectors above the noise, and a joint SVD gives it for arrays of any shape.
"""

import numpy as np

from fieldproc.inversion.weighting.observation import Observation
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.coils import fields

# A pattern weaker than this share of the strongest may be only the coils' gain errors.
_WEAKEST = 0.005
_ABOVE_NOISE = 1.3


class Subspace:
    """The receiver patterns of each station that stand clear of the noise."""

    def __init__(self, observation: Observation) -> None:
        self._layout = layout = observation.layout
        signal, weights = observation.signal / observation.gate_noise, 1 / observation.channel_noise
        self._stations: list[tuple[Indices, Array, Array]] = []
        for data, weight, coils in zip(
            signal.reshape(*layout.shape, -1),
            weights.reshape(layout.shape),
            layout.pairs[1].reshape(layout.shape)[:, 0],
            strict=True,
        ):
            # One weight to each receiver, since one to each channel would raise the rank.
            sending = weight.any(axis=1)
            if not sending.any():
                continue
            scale = np.median(weight[sending], axis=0)
            matrix = (data[sending] * scale[:, None]).transpose(1, 0, 2).reshape(len(scale), -1)
            patterns, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
            live = int(np.count_nonzero(scale))
            # Soil adds to every pattern alike, so the weakest ones show its level.
            soil = 2 * sizes[min(3 * live // 4, len(sizes) - 1)]
            floor = max(_ABOVE_NOISE * np.sqrt(matrix.shape).sum(), _WEAKEST * sizes[0], soil)
            # With fewer than three patterns left over, some dipole fits at every point.
            if rank := min(int(np.sum(sizes > floor)), max(live - 4, 0)):
                self._stations.append((coils, scale, patterns[:, :rank]))

    def __bool__(self) -> bool:
        return bool(self._stations)

    def misfit(self, points_m: Array) -> Array:
        """The sine of the least angle between the subspace and a dipole at (point, 3): (point,)."""
        field = fields(self._layout.coils, np.ascontiguousarray(points_m))
        squares = np.zeros(len(points_m))
        for coils, scale, patterns in self._stations:
            seen = _orthonormal(field[..., coils] * scale) @ patterns
            squares += 1 - np.linalg.eigvalsh(seen @ seen.transpose(0, 2, 1))[:, -1]
        return np.asarray(np.sqrt(squares.clip(0) / len(self._stations)))


def _orthonormal(rows: Array) -> Array:
    """Gram-Schmidt on each point's three rows, (point, 3, receiver), in place."""
    for row in range(3):
        for done in range(row):
            rows[:, row] -= np.einsum("pr,pr->p", rows[:, row], rows[:, done])[:, None] * rows[:, done]
        rows[:, row] /= np.linalg.norm(rows[:, row], axis=1, keepdims=True) + 1e-300
    return rows
