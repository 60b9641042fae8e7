"""How a source shows in each channel, and how that changes as it moves (docs/theory.md, "The forward model").

A source is a rod: one polarizability spread along its first axis, summed at three Gauss points. With no
length it is a dipole. With t and r a channel's transmitter and receiver fields along the source's own axes,
its six patterns are mu0 t_i r_i for the entries 00, 11 and 22, and mu0 (t_i r_j + t_j r_i) for 01, 02 and 12.
"""

import numpy as np

from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.coils import FIELD_ROWS, Coils, fields_at
from fieldproc.physics.jit import kernel
from fieldproc.physics.layout import MU0

PATTERN_ROWS, ROD_ROWS = 24, 30
MOMENTS = 24  # Where a rod's first moments begin.
# numba would compile a kernel afresh for each of Python's own two constants.
YES, NO = np.True_, np.False_
_NODES = (0.0, -0.3872983346207417, 0.3872983346207417)
_SHARES = (8 / 18, 5 / 18, 5 / 18)


@kernel
def make_scratch(coils: Coils) -> tuple[Array, Array]:
    """Room for `patterns` to work in."""
    return np.empty((FIELD_ROWS, len(coils.turns))), np.empty((len(coils.turns), 12))


@kernel
def patterns(
    coils: Coils,
    pairs: Indices,
    centre: Array,
    axes: Array,
    length: float,
    turning: np.bool_,
    scratch: tuple[Array, Array],
    out: Array,
) -> None:
    """Fill `out`, (24, channel), with one source's patterns in V/A for each m^3/s, and their derivatives.

    Rows 0-5 are the patterns, and 6-14 the x, y, z derivatives of the first three. Rows 15-23 are
    those of the other three; or, if `turning`, 6-14 again with each point weighted by how far along it is.
    A `turning` rod has six more rows: 0-5 with those same weights, which are its first moments.
    """
    field, body = scratch
    out[:] = 0.0
    for node in range(3 if length > 0 else 1):
        along = _NODES[node] * length
        share = MU0 * _SHARES[node] if length > 0 else MU0
        x, y, z = (
            centre[0] + along * axes[0, 0],
            centre[1] + along * axes[0, 1],
            centre[2] + along * axes[0, 2],
        )
        fields_at(coils, x, y, z, field)
        for a in range(3):
            x, y, z = axes[a, 0], axes[a, 1], axes[a, 2]
            for c in range(len(body)):
                body[c, a] = x * field[0, c] + y * field[1, c] + z * field[2, c]
                body[c, 3 + 3 * a] = x * field[3, c] + y * field[6, c] + z * field[7, c]
                body[c, 4 + 3 * a] = x * field[6, c] + y * field[4, c] + z * field[8, c]
                body[c, 5 + 3 * a] = x * field[7, c] + y * field[8, c] + z * field[5, c]
        for c in range(out.shape[1]):
            t, r = np.uint64(pairs[0, c]), np.uint64(pairs[1, c])
            t0, t1, t2 = share * body[t, 0], share * body[t, 1], share * body[t, 2]
            r0, r1, r2 = body[r, 0], body[r, 1], body[r, 2]
            entries = (t0 * r0, t1 * r1, t2 * r2, t0 * r1 + t1 * r0, t0 * r2 + t2 * r0, t1 * r2 + t2 * r1)
            for i in range(6):
                out[i, c] += entries[i]
            if turning:
                for i in range(6):
                    out[MOMENTS + i, c] += along * entries[i]
            r0, r1, r2 = share * r0, share * r1, share * r2
            for j in range(3):
                dt0, dt1, dt2 = body[t, 3 + j], body[t, 6 + j], body[t, 9 + j]
                dr0, dr1, dr2 = body[r, 3 + j], body[r, 6 + j], body[r, 9 + j]
                d0, d1, d2 = dt0 * r0 + t0 * dr0, dt1 * r1 + t1 * dr1, dt2 * r2 + t2 * dr2
                out[6 + j, c] += d0
                out[9 + j, c] += d1
                out[12 + j, c] += d2
                if turning:
                    out[15 + j, c] += along * d0
                    out[18 + j, c] += along * d1
                    out[21 + j, c] += along * d2
                else:
                    out[15 + j, c] += dt0 * r1 + t0 * dr1 + dt1 * r0 + t1 * dr0
                    out[18 + j, c] += dt0 * r2 + t0 * dr2 + dt2 * r0 + t2 * dr0
                    out[21 + j, c] += dt1 * r2 + t1 * dr2 + dt2 * r1 + t2 * dr1


@kernel
def source_patterns(coils: Coils, pairs: Indices, centres: Array, axes: Array, lengths: Array) -> Array:
    """`patterns`, turning, of (source, 3) centres with (source, 3, 3) axes: (source, channel, 30)."""
    scratch, out = make_scratch(coils), np.empty((len(centres), ROD_ROWS, pairs.shape[1]))
    for s in range(len(centres)):
        patterns(coils, pairs, centres[s], axes[s], lengths[s], YES, scratch, out[s])
    return out.transpose(0, 2, 1)
