"""The search of Song et al. (2011) in plain NumPy and SciPy, as a peer to time against.

It tries 300 random sets of places, and refines the best 10 with `least_squares`, solving for the tensors
at every step. It is given fieldproc's estimate of the noise, and the soil's pattern.
"""

import numpy as np
from scipy.optimize import least_squares

from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.windows import make_windows
from fieldproc.model.arrays import Array

TRIALS, STARTS = 300, 10
_FIRST, _SECOND = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]


def song_search(observation: Observation, count: int, reach_m: float, *, windowed: bool) -> Array:
    """The places of `count` objects, (count, 3), sought within `reach_m` of the centre along x and y.

    It fits every gate, or if `windowed`, fieldproc's few windows.
    """
    windows, layout = make_windows(observation.gates_s, observation.gate_noise), observation.layout
    data = observation.signal / observation.channel_noise[:, None]
    data = data @ windows.means.T / windows.noise if windowed else data / observation.gate_noise
    starts, ends = _wires(observation)

    def residual(places: Array) -> Array:
        field = _fields(starts, ends, places.reshape(count, 3)) * layout.coils.turns[:, None, None]
        sent, received = field[layout.pairs[0]], field[layout.pairs[1]]
        design = sent[..., _FIRST] * received[..., _SECOND] + sent[..., _SECOND] * received[..., _FIRST]
        design = np.column_stack([design.reshape(len(data), -1), observation.nuisance[0]])
        design /= observation.channel_noise[:, None]
        design /= np.linalg.norm(design, axis=0)
        return np.asarray(data - design @ np.linalg.lstsq(design, data)[0]).ravel()

    low = np.tile([-reach_m, -reach_m, -observation.height_m - 0.9], count)
    high = np.tile([reach_m, reach_m, -observation.height_m], count)
    trials = np.random.default_rng(0).uniform(low, high, (TRIALS, 3 * count))
    best = np.argsort([np.sum(residual(trial) ** 2) for trial in trials])[:STARTS]
    fits = [least_squares(residual, start, bounds=(low, high)) for start in trials[best]]
    return np.asarray(min(fits, key=lambda fit: fit.cost).x).reshape(count, 3)


def _wires(observation: Observation) -> tuple[Array, Array]:
    """Where each side of each coil starts and ends: two (coil, side, 3). A circle becomes 32 sides."""
    coils = observation.layout.coils
    corners = coils.corners.transpose(2, 0, 1)
    if len(coils.circles):
        corners = np.pad(corners, ((0, 0), (0, 33 - corners.shape[1]), (0, 0)), "edge")
        angles = np.linspace(0, 2 * np.pi, 33)[:, None]
        for circle in coils.circles:
            across = np.linalg.svd(circle[None, 4:7])[2][1]
            rim = np.cos(angles) * across + np.sin(angles) * np.cross(circle[4:7], across)
            corners[int(circle[0])] = circle[1:4] + circle[7] * rim
    return corners[:, :-1], corners[:, 1:]


def _fields(starts: Array, ends: Array, places: Array) -> Array:
    """Biot and Savart, for one turn and one ampere: (coil, place, 3)."""
    a, b = starts[:, :, None] - places, ends[:, :, None] - places
    near, far = np.linalg.norm(a, axis=3), np.linalg.norm(b, axis=3)
    size = (near + far) / (4 * np.pi * near * far * (near * far + (a * b).sum(axis=3)))
    return np.asarray((np.cross(a, b) * size[..., None]).sum(axis=1))
