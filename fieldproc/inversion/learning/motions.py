"""How the fitted objects' signal changes when a coil is moved or turned."""

import numpy as np

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.weighting.stations import Stations
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.frames import small_turn
from fieldproc.model.memory.levels import STATIONS
from fieldproc.physics.coils import FIELD_ROWS, Coils, fields_at
from fieldproc.physics.jit import kernel
from fieldproc.physics.layout import MU0

# One standard deviation of where a station lies, at the usual level: along x, y and z, then about them.
_STATION = np.array([*[0.002] * 3, *[np.radians(0.3)] * 3])
_GRADIENT = ((3, 6, 7), (6, 4, 8), (7, 8, 5))


def by_motion(fit: Fit, coils: Coils, pivots_m: Array) -> Array:
    """(role, motion, window, channel) in V/A: for each channel's transmitter, and then for its receiver.

    The motions are a metre along x, y and z, and a radian about them.
    pivots_m: (coil, 3), what each coil turns on.
    """
    along = fit.axes.transpose(0, 2, 1)[:, None] * fit.curves.transpose(0, 2, 1)[:, :, None]
    pairs = fit.weighted.observation.layout.pairs
    return _by_motion(coils, pairs, np.ascontiguousarray(pivots_m), fit.centres_m, along @ fit.axes[:, None])


def station_errors(fit: Fit) -> Array:
    """As `Stations.errors`. The first station has none, since it fixes the shot's frame."""
    weighted = fit.weighted
    own = weighted.level_of_term == STATIONS
    if not own.any():
        return np.zeros(6 * (weighted.observation.layout.shape[0] - 1))
    return np.asarray(fit.nuisance[own] * np.sqrt(weighted.levels[STATIONS]))


def stations_of(fit: Fit) -> Stations:
    layout, errors = fit.weighted.observation.layout, station_errors(fit)
    (count, transmitters, receivers), (corners, turns, circles) = layout.shape, layout.coils
    each = transmitters + receivers
    motions = np.vstack([np.zeros(6), errors.reshape(-1, 6) * _STATION]).repeat(each, axis=0)
    pivots_m, turned = layout.middles_m[::each].repeat(each, axis=0), small_turn(motions[:, 3:])
    shifts_m = pivots_m + motions[:, :3] - np.einsum("cij,cj->ci", turned, pivots_m)
    circles, round_ones = circles.copy(), circles[:, 0].astype(int)
    circles[:, 1:7] = (circles[:, 1:7].reshape(-1, 2, 3) @ turned[round_ones].transpose(0, 2, 1)).reshape(
        -1, 6
    )
    circles[:, 1:4] += shifts_m[round_ones]
    coils = Coils(
        np.ascontiguousarray(np.einsum("cij,njc->nic", turned, corners) + shifts_m.T), turns, circles
    )
    slopes = by_motion(fit, coils, pivots_m + motions[:, :3]).sum(axis=0) * _STATION[:, None, None]
    own = np.eye(count)[1:].repeat(transmitters * receivers, axis=1)
    return Stations(errors, coils, (own[:, None, None] * slopes).reshape(-1, *slopes.shape[1:]))


@kernel
def _by_motion(coils: Coils, pairs: Indices, pivots: Array, centres: Array, tensors: Array) -> Array:
    """Moving a coil by d and turning it by w about c adds w x h - grad h . (d + w x (p - c)) to h at p.

    The objects are taken as dipoles. tensors: (source, window, 3, 3) in m^3/s.
    """
    count, windows = len(coils.turns), tensors.shape[1]
    out = np.zeros((2, 6, windows, pairs.shape[1]))
    field, change, moment = np.empty((FIELD_ROWS, count)), np.empty((count, 6, 3)), np.empty((count, 3))
    for s in range(len(centres)):
        fields_at(coils, centres[s, 0], centres[s, 1], centres[s, 2], field)
        for n in range(count):
            for axis in range(3):
                a, b = (axis + 1) % 3, (axis + 2) % 3
                arm_a, arm_b = centres[s, a] - pivots[n, a], centres[s, b] - pivots[n, b]
                for i in range(3):
                    change[n, axis, i] = -field[_GRADIENT[i][axis], n]
                    change[n, 3 + axis, i] = (
                        field[_GRADIENT[i][a], n] * arm_b - field[_GRADIENT[i][b], n] * arm_a
                    )
                change[n, 3 + axis, a] -= field[b, n]
                change[n, 3 + axis, b] += field[a, n]
        for w in range(windows):
            for n in range(count):
                for i in range(3):
                    row = tensors[s, w, i]
                    moment[n, i] = MU0 * (row[0] * field[0, n] + row[1] * field[1, n] + row[2] * field[2, n])
            for role in range(2):
                for c in range(pairs.shape[1]):
                    moved, other = pairs[role, c], pairs[1 - role, c]
                    for motion in range(6):
                        for i in range(3):
                            out[role, motion, w, c] += change[moved, motion, i] * moment[other, i]
    return out
