"""A shot's eigenvalue curves, the floor under them, and the fewest objects that could make them."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.diagonalization.count import AXES, fewest_objects
from fieldproc.inversion.diagonalization.empty_ground import fit_empty_ground
from fieldproc.inversion.diagonalization.jacobi import (
    Diagonals,
    joint_eigenvalues,
    joint_singular_values,
    principal_columns,
)
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.windows import Windows, make_windows
from fieldproc.model.arrays import Array
from fieldproc.physics.layout import Layout

_LATE_S = 2.5e-3  # By now scrap has faded, and a thick-walled round has not.
_ABOVE_NOISE = 2.0  # A singular value of all windows together, over the largest that noise gives.


class Spectrum(NamedTuple):
    """curves: (curve, gate) in V/A, less soil and drift. Those above the floor come first, strongest first.

    floor: (gate,) in V/A, what noise, gain errors and the remains of soil and drift can reach.
    diagonals: the same curves by window, in units of the noise, with their eigenvectors.
    errors: (window,), the floor of one value of those.
    clear: how many curves stand above the floor. fewest_objects: that could make them.
    """

    curves: Array
    floor: Array
    diagonals: Diagonals
    errors: Array
    clear: int
    fewest_objects: int


def eigenvalues(
    observation: Observation,
    windows: Windows | None = None,
    shared_variance: Array | None = None,
    by_terms: Array | float = 0.0,
) -> Spectrum:
    """By joint diagonalization for an array of coaxial pairs, and by joint SVD for any other.

    shared_variance: (window, direction), as `Weighted` has it. By default, what this shot alone shows.
    by_terms: (window,), the square of what other nuisance terms can add to a curve, in units of the noise.
    """
    layout, signal, patterns = observation.layout, observation.signal, observation.nuisance
    windows = windows or make_windows(observation.gates_s, observation.gate_noise)
    noises = observation.own_noise
    if incomplete := not (usable := np.isfinite(noises)).all():
        noises, patterns = noises[usable], patterns * usable
    noise = math.sqrt(noises @ noises / len(noises))
    mixes = windows.means / (noise * windows.noise[:, None])
    sums, shape = mixes @ signal.T, (len(mixes), -1, layout.shape[2])
    start = principal_columns(sums.reshape(shape))
    in_background = mixes @ (patterns[[0, -1]] @ observation.background).T
    by_time = windows.noise * windows.times_s
    amounts, by_ground = fit_empty_ground(sums, patterns, in_background, 1 / by_time, *start)
    by_ground = by_ground + by_terms
    matrices, square = (sums - amounts @ patterns).reshape(shape), is_symmetric(layout)
    found = (joint_eigenvalues if square else joint_singular_values)(matrices, 1.0, start)

    # No object makes a negative eigenvalue, but a singular value's sign is arbitrary.
    sizes = np.maximum(found.values, 0) if square else np.abs(found.values)
    # The strongest curve of a random matrix, and what the choice among the windows adds to it.
    _, rows, columns = matrices.shape
    reach = (rows**0.5 + columns**0.5) / (2**0.5 if square else 1) + 1.05 * len(mixes) ** 0.5
    variances = observation.shared_variance if shared_variance is None else shared_variance
    # Noise that the receivers share is a matrix of rank one for each direction, so it all goes to one curve.
    shared = (variances * np.square(observation.shared).sum(axis=1)).max(axis=-1, initial=0) / (
        rows * noise**2
    )
    by_shared = shared * (rows**0.5 + len(mixes) ** 0.5) ** 2 * (0.5 if square else 1)
    late = min(int(windows.times_s.searchsorted(0.7 * _LATE_S)), len(mixes) - 1)
    objects, clear, systematic = fewest_objects(
        sizes, by_ground + by_shared, reach, max(rows, columns), late, by_time[0] / by_time[late]
    )
    if not square and objects > 1:
        # A joint SVD is not exact, and may spread three axes over a fourth curve. It can't raise the rank.
        by_noise = _ABOVE_NOISE * ((len(mixes) * rows) ** 0.5 + columns**0.5)
        rank = (principal_columns(matrices)[0] > by_noise**2 + 2 * by_ground.sum()).sum()
        objects = min(objects, max(math.ceil(rank / AXES), 1))
    # One object has more than three curves if the receivers move, or if some channels are missing.
    if layout.shape[0] > 1 or incomplete:
        objects = min(objects, 1)

    order = np.argsort(~clear, kind="stable")
    values, left, right = (part[order] for part in found)
    pickers = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
    to_gates = noise * by_time[:, None] * _tents(windows.times_s, observation.gates_s) / observation.gates_s
    systematic = np.maximum(systematic - by_shared, 0)
    curves = pickers @ signal - (pickers @ patterns.T) @ amounts.T @ to_gates
    scatter = np.sqrt(np.ones(len(mixes)) + shared)
    floor = np.hypot(
        3 * noise * observation.gate_noise * scatter[windows.of_gate], np.sqrt(systematic) @ to_gates
    )
    return Spectrum(
        curves,
        floor,
        Diagonals(values, left, right),
        np.sqrt(1 + shared + systematic),
        int(clear.sum()),
        objects,
    )


def _tents(times_s: Array, gates_s: Array) -> Array:
    """(window, gate) weights that interpolate between the windows' times."""
    index = np.arange(len(times_s))
    between = np.interp(np.log(gates_s), np.log(times_s), index)
    return np.asarray(np.maximum(1 - np.abs(between - index[:, None]), 0))


@functools.lru_cache(maxsize=8)
def is_symmetric(layout: Layout) -> bool:
    """Whether each receiver sits in its own transmitter, which makes the response matrix symmetric."""
    stations, transmitters, receivers = layout.shape
    if stations > 1 or transmitters != receivers:
        return False
    sent, received = np.split(layout.moments_m2, 2)
    lengths = np.linalg.norm(sent, axis=1) * np.linalg.norm(received, axis=1)
    parallel = (sent * received).sum(axis=1) > 0.9 * lengths
    return bool(parallel.all() and np.abs(np.subtract(*np.split(layout.middles_m, 2))).max() < 0.08)
