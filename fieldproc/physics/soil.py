"""The response of magnetically viscous ground."""

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.physics.coils import fields
from fieldproc.physics.layout import MU0, Layout


def soil_pattern(layout: Layout, height_m: float, slope: tuple[float, float] = (0.0, 0.0)) -> Array:
    """V/A in each channel, (channel,), from a half-space whose susceptibility falls by 1 a second.

    Weakly magnetic ground answers as the transmitter's mirror image does, scaled by half its
    susceptibility. Viscous ground's rate of fall goes as 1/t. Receivers are taken as points.
    `slope` is the ground's rise along x and y.
    """
    up = np.array([-slope[0], -slope[1], 1.0]) / np.hypot(1, np.hypot(*slope))
    mirror = np.eye(3) - 2 * np.outer(up, up)
    transmitter, receiver = layout.pairs
    receivers, which = np.unique(receiver, return_inverse=True)
    # The image's field at a receiver is the transmitter's field at the receiver's image.
    images = layout.middles_m[receivers] @ mirror - 2 * height_m * up[2] * up
    field = fields(layout.coils, images)[which, :, transmitter]
    return np.asarray(-0.5 * MU0 * np.einsum("ci,ci->c", field, layout.moments_m2[receiver] @ mirror))
