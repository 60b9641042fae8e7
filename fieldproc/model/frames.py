"""Rotations between the sensor, shot and map frames. docs/conventions.md defines them."""

import numpy as np

from fieldproc.model.arrays import Array

_CROSS = np.cross(np.eye(3)[:, None], np.eye(3))  # The Levi-Civita symbol.


def attitude(heading_deg: float, pitch_deg: float, roll_deg: float) -> Array:
    """The (3, 3) matrix that takes a body's right, forward and up to the frame it sits in.

    Roll (right side down) is applied first, then pitch (nose up), then heading (clockwise).
    """
    angles = np.radians([heading_deg, pitch_deg, roll_deg])
    (ch, cp, cr), (sh, sp, sr) = np.cos(angles), np.sin(angles)
    heading = np.array([[ch, sh, 0], [-sh, ch, 0], [0, 0, 1]])
    pitch = np.array([[1, 0, 0], [0, cp, -sp], [0, sp, cp]])
    roll = np.array([[cr, 0, sr], [0, 1, 0], [-sr, 0, cr]])
    rotation: Array = heading @ pitch @ roll
    return rotation


def small_turn(angles: Array) -> Array:
    """(..., 3, 3) rotations by (..., 3) radians about x, y and z, to second order: the Cayley transform."""
    half = 0.5 * np.einsum("ijk,...j->...ik", _CROSS, angles)
    return np.asarray(np.linalg.solve(np.eye(3) - half, np.eye(3) + half))
