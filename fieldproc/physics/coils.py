"""Exact magnetic fields of polygon and circular coils, with analytic gradients."""

import math
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.physics.jit import kernel

# A field is stored as nine rows: H along x, y, z, then its gradient, which is symmetric away from
# the wire: xx, yy, zz, xy, xz, yz.
FIELD_ROWS = 9


class Coils(NamedTuple):
    """Coils packed for the kernels, in metres.

    corners: (corner, 3, coil). Each polygon is closed, then padded by repeating its first corner.
        A circle repeats its centre, which adds nothing.
    turns: (coil,).
    circles: (circle, 8): the coil's index, centre, unit normal and radius.
    """

    corners: Array
    turns: Array
    circles: Array


@kernel
def fields_at(coils: Coils, x: float, y: float, z: float, out: Array) -> None:
    """Fill `out`, (9, coil), with H (1/m) and its gradient (1/m^2) per ampere at one point."""
    corners, turns, circles = coils
    out[:] = 0.0
    for side in range(len(corners) - 1):
        for c in range(len(turns)):
            # A straight wire from a to b, both measured from the point, gives
            # H = (a x b) (|a| + |b|) / (4 pi |a| |b| (|a| |b| + a.b)).
            ax, ay, az = corners[side, 0, c] - x, corners[side, 1, c] - y, corners[side, 2, c] - z
            bx, by, bz = corners[side + 1, 0, c] - x, corners[side + 1, 1, c] - y, corners[side + 1, 2, c] - z
            a = math.sqrt(ax * ax + ay * ay + az * az + 1e-24)
            b = math.sqrt(bx * bx + by * by + bz * bz + 1e-24)
            spread = a * b + ax * bx + ay * by + az * bz + 1e-24
            common = 1.0 / (a * b * spread * (a + b))
            over_a, over_b = common * b * spread * (a + b), common * a * spread * (a + b)
            over_sum, over_spread = common * a * b * spread, common * a * b * (a + b)
            size = turns[c] * (0.25 / math.pi) * (a + b) * (a + b) * common
            along_a = size * over_a * (over_a - over_sum + (a + b) * over_spread)
            along_b = size * over_b * (over_b - over_sum + (a + b) * over_spread)
            gx, gy, gz = along_a * ax + along_b * bx, along_a * ay + along_b * by, along_a * az + along_b * bz
            cx, cy, cz = ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx
            out[0, c] += size * cx
            out[1, c] += size * cy
            out[2, c] += size * cz
            out[3, c] += cx * gx
            out[4, c] += cy * gy
            out[5, c] += cz * gz
            out[6, c] += cx * gy + size * (az - bz)
            out[7, c] += cx * gz - size * (ay - by)
            out[8, c] += cy * gz + size * (ax - bx)
    for n in range(len(circles)):
        _circle(circles, n, turns, x, y, z, out)


@kernel
def _circle(circles: Array, n: int, turns: Array, x: float, y: float, z: float, out: Array) -> None:
    """Write circle n's column of `out`, from its field in cylindrical coordinates."""
    c, nx, ny, nz = int(circles[n, 0]), circles[n, 4], circles[n, 5], circles[n, 6]
    x, y, z = x - circles[n, 1], y - circles[n, 2], z - circles[n, 3]
    height = x * nx + y * ny + z * nz
    x, y, z = x - height * nx, y - height * ny, z - height * nz
    rho = math.sqrt(x * x + y * y + z * z)
    axial, spread, axial_dz, axial_drho = _ring(circles[n, 7], rho, height)
    over_rho = 1.0 / rho if rho > 0 else 0.0
    normal, outward = (nx, ny, nz), (x * over_rho, y * over_rho, z * over_rho)
    for i in range(3):
        out[i, c] = turns[c] * (axial * normal[i] + spread * rho * outward[i])
        for j in range(i, 3):
            # No divergence and no curl give the two derivatives that _ring leaves out.
            out[3 + i if i == j else 5 + i + j, c] = turns[c] * (
                spread * (i == j)
                + (axial_dz - spread) * normal[i] * normal[j]
                - (axial_dz + 2 * spread) * outward[i] * outward[j]
                + axial_drho * (normal[i] * outward[j] + outward[i] * normal[j])
            )


@kernel
def _ring(radius: float, rho: float, z: float) -> tuple[float, float, float, float]:
    """Hz, Hrho / rho, dHz/dz and dHz/drho of one turn."""
    reach = radius * radius + z * z
    if rho * rho < 1e-8 * reach:  # The closed form cancels on the axis; its series doesn't.
        axial = 0.5 * radius * radius / (reach * math.sqrt(reach))
        slope = -3 * z * axial / reach
        return axial, -0.5 * slope, slope, -1.5 * rho * axial * (5 * z * z - reach) / (reach * reach)
    near, far = (radius - rho) ** 2 + z * z + 1e-24, (radius + rho) ** 2 + z * z
    m = 4 * radius * rho / far
    k, e = _elliptic(m, near / far)
    k_dm, e_dm = (e * far / near - k) / (2 * m), (e - k) / (2 * m)
    scale = 0.5 / (math.pi * math.sqrt(far))
    ratio = (radius * radius - rho * rho - z * z) / near
    axial = scale * (ratio * e + k)
    spread = scale * z * ((reach + rho * rho) * e / near - k) / (rho * rho)
    axial_dm = scale * (ratio * e_dm + k_dm)
    axial_dz = -z * (axial + 2 * m * axial_dm) / far - 2 * scale * e * z * (1 + ratio) / near
    axial_drho = (
        -(radius + rho) * (axial + 2 * m * axial_dm) / far
        + axial_dm * 4 * radius / far
        - 2 * scale * e * (rho + ratio * (rho - radius)) / near
    )
    return axial, spread, axial_dz, axial_drho


@kernel
def _elliptic(m: float, complement: float) -> tuple[float, float]:
    """The complete elliptic integrals K(m) and E(m), by the arithmetic-geometric mean."""
    a, b, deficit, weight = 1.0, math.sqrt(complement), 0.5 * m, 1.0
    for _ in range(12):
        gap = 0.5 * (a - b)
        a, b = 0.5 * (a + b), math.sqrt(a * b)
        deficit += weight * gap * gap
        weight *= 2
        if gap < 1e-9:
            break
    k = 0.5 * math.pi / a
    return k, k * (1 - deficit)


@kernel
def fields(coils: Coils, points: Array) -> Array:
    """H per ampere of every coil at (point, 3) positions: (point, 3, coil), in 1/m."""
    out = np.empty((len(points), 3, len(coils.turns)))
    one = np.empty((FIELD_ROWS, len(coils.turns)))
    for p in range(len(points)):
        fields_at(coils, points[p, 0], points[p, 1], points[p, 2], one)
        for i in range(3):
            for c in range(len(coils.turns)):
                out[p, i, c] = one[i, c]
    return out
