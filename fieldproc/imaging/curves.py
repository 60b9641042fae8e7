"""Two uses of a shot's joint eigenvectors: dropping the noise's curves, and peeling off the strongest.

Both are proposed in MR-1664, 4.3.d.
"""

import numpy as np

from fieldproc.inversion.diagonalization.spectrum import eigenvalues
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError


class CurveFilter:
    """Takes some of a shot's curves, with their eigenvectors, out of any response matrix.

    Let Q(k) project away the eigenvectors of the first k curves. Peeling off p curves takes a matrix M to
    Q(p) M Q(p). Dropping the curves under the floor, which follow the first n, subtracts Q(n) M Q(n).
    Either takes away part of every object's signal, so a model must pass through the same filter as the data.

    share: how much of the matrix's degrees of freedom passes.
    """

    def __init__(self, observation: Observation, *, denoise: bool, peel: int) -> None:
        spectrum = eigenvalues(observation)
        _, left, right = spectrum.diagonals
        if peel and observation.layout.shape[0] > 1:
            raise InputError("a shot with several stations can't be peeled: one object makes all its curves")
        if peel >= (count := len(left)):
            raise InputError(f"at most {count - 1} of this sensor's curves can be peeled off, not {peel}")
        self._shape = left.shape[1], right.shape[1]
        self._terms = [
            (sign * _away_from(left[:first]), _away_from(right[:first]))
            for sign, first in [(1, peel)] + [(-1, max(spectrum.clear, peel))] * denoise
        ]
        self.share = float(sum(rows.diagonal().mean() * cols.diagonal().mean() for rows, cols in self._terms))

    def __call__(self, channels: Array) -> Array:
        """Of (..., channel) values. It is its own transpose."""
        matrices = channels.reshape(*channels.shape[:-1], *self._shape)
        return np.reshape(sum(rows @ matrices @ columns for rows, columns in self._terms), channels.shape)


def _away_from(vectors: Array) -> Array:
    return np.asarray(np.eye(vectors.shape[1]) - vectors.T @ vectors)
