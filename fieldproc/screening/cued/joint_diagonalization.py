"""Eigenvalue curves of the response matrix, with one set of eigenvectors for all gates.

Each principal axis of each object adds one curve above the noise, with no inversion (MR-1664, 4.3).
The criterion, the energy on the diagonals, doesn't change when the gates are mixed orthogonally. So a few
principal components stand for all the gates, and only the signal's subspace is swept.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.inversion.weighting.windows import make_windows
from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel
from fieldproc.physics.layout import Layout

_MOST_CURVES = 32
_SMALLEST_SHARE = 1e-6  # Of the strongest curve's energy: turning weaker pairs gains nothing.
_MODEL_ERROR = 0.03  # Of the strongest curve: gain errors alone raise curves this high.


class Eigenvalues(NamedTuple):
    """curves: (curve, gate) in V/A, strongest first. floor: (gate,), what noise alone reaches.

    fewest_objects: that could make the curves above the floor.
    """

    curves: Array
    floor: Array
    fewest_objects: int


def verdict_curves(weighted: Weighted) -> dict[str, object]:
    """The fields of a verdict that come from the curves, at the shot's own gates."""
    kept, spectrum = weighted.observation.kept, eigenvalues(weighted.observation)
    curves, floor = np.zeros((len(spectrum.curves), len(kept))), np.zeros(len(kept))
    curves[:, kept], floor[kept] = spectrum.curves, spectrum.floor
    return {"eigenvalues": curves, "noise_floor": floor, "eigenvalue_count": spectrum.fewest_objects}


def eigenvalues(observation: Observation) -> Eigenvalues:
    """By joint diagonalization for an array of coaxial pairs, and by joint SVD for any other."""
    layout, (stations, _, receivers) = observation.layout, observation.layout.shape
    windows = make_windows(observation.gates_s, observation.gate_noise)
    matrices = observation.signal.reshape(-1, receivers, len(observation.gates_s))
    mixes = windows.means / windows.noise[:, None]
    square = _coaxial_pairs(layout)
    curves = joint_eigenvalues(matrices, mixes) if square else joint_singular_values(matrices, mixes)

    noise = observation.channel_noise[np.isfinite(observation.channel_noise)]
    sides = np.sqrt(matrices.shape[:2]).sum() / (math.sqrt(2) if square else 1)
    reach = math.sqrt(np.mean(noise**2)) * sides
    sizes = np.linalg.norm(curves @ mixes.T, axis=1)
    clear = int(np.sum(sizes > max(1.5 * reach + 3 * noise.mean(), _MODEL_ERROR * sizes.max())))
    # Receivers that move with the transmitter give one object more than three curves.
    count = math.ceil(clear / 3) if stations == 1 else min(clear, 1)
    floor = 3 * math.sqrt(np.mean(noise**2)) * observation.gate_noise
    return Eigenvalues(curves[:_MOST_CURVES], floor, count)


def joint_eigenvalues(matrices: Array, mixes: Array) -> Array:
    """(curve, gate) of the symmetric part of (n, n, gate) matrices.

    mixes: (mix, gate), a few sums of gates, each with the same noise, that span the signal.
    """
    size = len(matrices)
    flat = matrices.reshape(size * size, -1)
    few = (mixes @ flat.T).reshape(-1, size, size)
    few = 0.5 * (few + few.transpose(0, 2, 1))
    energies, vectors = np.linalg.eigh((few @ few).sum(axis=0))
    vectors = np.ascontiguousarray(vectors.T[::-1])
    # Noise spreads evenly over the curves, so the median energy is nearly all noise.
    swept = np.sum(energies > max(2 * energies[size // 4] * (size > 8), _SMALLEST_SHARE * energies[-1]))
    few = np.ascontiguousarray((vectors @ few @ vectors.T).transpose(1, 2, 0))
    _sweep(few, vectors, vectors, int(swept), True)
    return _diagonals(flat, vectors, vectors, mixes)


def joint_singular_values(matrices: Array, mixes: Array) -> Array:
    """(curve, gate) of (row, column, gate) matrices, turned from the left and the right."""
    rows, columns, _ = matrices.shape
    flat, size = matrices.reshape(rows * columns, -1), min(rows, columns)
    few = (mixes @ flat.T).reshape(-1, rows, columns)
    left = np.linalg.svd(np.hstack(list(few)), full_matrices=False)[0].T[:size].copy()
    right = np.linalg.svd(np.vstack(list(few)), full_matrices=False)[2][:size].copy()
    _sweep(np.ascontiguousarray((left @ few @ right.T).transpose(1, 2, 0)), left, right, size, False)
    curves = _diagonals(flat, left, right, mixes)
    return np.asarray(curves * np.where((curves @ mixes.T).sum(axis=1) < 0, -1, 1)[:, None])


def _diagonals(flat: Array, left: Array, right: Array, mixes: Array) -> Array:
    curves = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1) @ flat
    return np.asarray(curves[np.argsort(-np.linalg.norm(curves @ mixes.T, axis=1), kind="stable")])


@functools.lru_cache(maxsize=8)
def _coaxial_pairs(layout: Layout) -> bool:
    """Whether each receiver sits in its own transmitter, which makes the response matrix symmetric."""
    stations, transmitters, receivers = layout.shape
    if stations > 1 or transmitters != receivers:
        return False
    sent, received = np.split(layout.moments_m2, 2)
    parallel = (sent * received).sum(axis=1) > 0.9 * np.linalg.norm(sent, axis=1) * np.linalg.norm(
        received, axis=1
    )
    return bool(parallel.all() and np.abs(np.subtract(*np.split(layout.middles_m, 2))).max() < 0.08)


@kernel
def _sweep(few: Array, left: Array, right: Array, swept: int, symmetric: bool) -> None:
    """Jacobi sweeps of (n, n, mix) matrices, over the pairs that hold one of the first `swept` curves.

    The rows of `left` and `right` are turned too. If `symmetric`, they are one array.
    """
    size, total = len(few), (few * few).sum()
    for _ in range(30):
        gained = 0.0
        for p in range(swept):
            for q in range(p + 1, size):
                # A 2x2 block is a rotation plus a reflection. Each has its own best angle.
                mirror, mirror_gain = _best_angle(few, p, q, -1.0)
                turn, turn_gain = (0.0, 0.0) if symmetric else _best_angle(few, p, q, 1.0)
                if mirror_gain + turn_gain < 1e-8 * total:
                    continue
                gained += mirror_gain + turn_gain
                cos_l, sin_l = math.cos(0.5 * (mirror - turn)), math.sin(0.5 * (mirror - turn))
                cos_r, sin_r = math.cos(0.5 * (mirror + turn)), math.sin(0.5 * (mirror + turn))
                _rotate(few[p].reshape(-1), few[q].reshape(-1), cos_l, sin_l)
                for i in range(size):
                    for k in range(few.shape[2]):
                        a, b = few[i, p, k], few[i, q, k]
                        few[i, p, k], few[i, q, k] = cos_r * a + sin_r * b, cos_r * b - sin_r * a
                _rotate(left[p], left[q], cos_l, sin_l)
                if not symmetric:
                    _rotate(right[p], right[q], cos_r, sin_r)
        if gained <= 2e-6 * total:
            break


@kernel
def _best_angle(few: Array, p: int, q: int, sign: float) -> tuple[float, float]:
    """The angle that best diagonalizes the blocks' rotation (sign 1) or reflection (-1), and its gain."""
    on, off, cross = 0.0, 0.0, 0.0
    for k in range(few.shape[2]):
        diagonal, other = few[p, p, k] + sign * few[q, q, k], few[p, q, k] - sign * few[q, p, k]
        on, off, cross = on + diagonal * diagonal, off + other * other, cross + diagonal * other
    gain = 0.25 * (math.sqrt((on - off) ** 2 + 4 * cross * cross) - (on - off))
    return (0.5 * math.atan2(2 * cross, on - off) if gain > 0 else 0.0), gain


@kernel
def _rotate(first: Array, second: Array, cos: float, sin: float) -> None:
    for i in range(len(first)):
        first[i], second[i] = cos * first[i] + sin * second[i], cos * second[i] - sin * first[i]
