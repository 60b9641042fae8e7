"""Magnetically viscous soil that changes from place to place."""

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.shot import Pose
from fieldproc.physics.layout import MU0, Layout
from fieldproc.physics.soil import soil_pattern
from fieldsim.conditions import Conditions

# A susceptibility of 0.001, spread over six decades of relaxation time, falls at this rate over t.
_VISCOSITY = 1e-3 / np.log(1e6)
_WAVES = 12
_LUMPS, _LUMP_M3 = 14, 3e-4


class Ground:
    """Five smooth random maps: the soil's strength and decay, and the surface's height and two slopes."""

    def __init__(self, conditions: Conditions, rng: np.random.Generator) -> None:
        self._conditions = conditions
        scales_m = np.array([15.0, 30.0, 1.0, 2.0, 2.0])[:, None, None]
        self._wavenumbers = rng.standard_normal((5, _WAVES, 2)) / scales_m
        self._phases = rng.uniform(0, 2 * np.pi, (5, _WAVES))
        self._exponent = rng.uniform(0.95, 1.15)

    def response(self, layout: Layout, pose: Pose, height_m: float, times_s: Array) -> Array:
        """V/A in each channel: (channel, time)."""
        angles = self._wavenumbers @ (pose.easting_m, pose.northing_m) + self._phases
        strength, decay, *surface = np.cos(angles).sum(axis=1) * np.sqrt(2 / _WAVES)
        rise_m, *slope = self._conditions.placement * np.array(surface) * (0.008, 0.025, 0.025)
        pattern = soil_pattern(layout, max(height_m - rise_m, 0.03), (slope[0], slope[1]))
        if self._conditions.lumps:
            pattern = pattern + self._conditions.lumps * _lumps(layout, pose, height_m)
        rate = _VISCOSITY / 1e-3 * (times_s / 1e-3) ** -(self._exponent + 0.03 * decay)
        return np.outer(self._conditions.soil * np.exp(0.3 * strength) * pattern, rate)


def _lumps(layout: Layout, pose: Pose, height_m: float) -> Array:
    """(channel,), for a susceptibility of 1: clods and hollows, the same whenever the cart stands here."""
    rng = np.random.default_rng([abs(round(100 * pose.easting_m)), abs(round(100 * pose.northing_m))])
    places_m = np.column_stack(
        [rng.uniform(-0.9, 0.9, (_LUMPS, 2)), -height_m - rng.uniform(0.02, 0.08, _LUMPS)]
    )
    sent, received = layout.channel_fields(places_m)
    return np.asarray(MU0 * np.einsum("l,lic,lic->c", rng.normal(0, _LUMP_M3, _LUMPS), sent, received))
