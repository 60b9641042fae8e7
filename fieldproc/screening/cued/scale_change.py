"""Noticing that a cart's whole scale has changed since its background, as when a unit was changed."""

import math

import numpy as np

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.weighting.nuisance import DRIFT
from fieldproc.model.memory.causes import REMEDY, times
from fieldproc.model.memory.lesson import Check
from fieldproc.model.shot import Shot
from fieldproc.model.thresholds.record import SHOT
from fieldproc.screening.cued.noisiness import recorded_noise_v


def scale_change(shot: Shot, background: Shot, fit: Fit) -> Check | None:
    """The cart's own decay drifts, and its noise comes and goes. Only a gain moves both together."""
    weighted = fit.weighted
    decay = math.log(max(1 + DRIFT * fit.nuisance[len(weighted.soil_curves)], 1e-3))
    if abs(decay) < 0.6 * SHOT.changed_scale:
        return None
    now, then = (recorded_noise_v(each, weighted.observation.kept.tobytes()) for each in (shot, background))
    factor = float(np.median(now / then))
    if not (0 < factor < math.inf and math.log(factor) * math.copysign(1, decay) > SHOT.changed_scale):
        return None
    change = times(factor, "smaller", "larger")
    cause = f"Everything, noise included, is about {change} than in the last background"
    return Check(False, f"{cause}: has a unit or a gain changed? {REMEDY}", shot.time)
