"""Warnings: worth knowing, but no reason to reshoot."""

import math
from collections.abc import Iterator

import numpy as np

from fieldproc.inversion.fit import Fit
from fieldproc.model.events import Problem
from fieldproc.model.flag import Flag
from fieldproc.model.settings import ScreeningSettings
from fieldproc.model.shot import Shot

_LOUD_SOIL = 150.0  # Signal over noise: fainter soil hides nothing, whatever its share.


def circumstances(
    shot: Shot, background: Shot | None, flag: Flag | None, limits: ScreeningSettings
) -> Iterator[Problem]:
    """Warnings about when, where and how the cart stood."""
    if background and shot.kind != "background":
        age_s = abs(shot.time - background.time)
        if age_s > limits.max_background_age_s:
            age = f"{age_s / 3600:.1f} h" if age_s >= 3600 else f"{age_s / 60:.0f} min"
            yield Problem("stale_background", f"The background is {age} old: shoot a new one")
    if not (pose := shot.pose):
        return
    if not pose.known:
        yield Problem("poor_gps", "No GPS position: results will have no map coordinates")
        return
    if pose.gps_quality is not None and pose.gps_quality not in limits.gps_quality:
        yield Problem("poor_gps", f"GPS fix quality is {pose.gps_quality}: wait for a better fix")
    if (tilt_deg := max(abs(pose.pitch_deg), abs(pose.roll_deg))) > limits.max_tilt_deg:
        yield Problem("tilt", f"The cart is tilted {tilt_deg:.0f} degrees: level it if you can")
    if flag and shot.kind == "anomaly":
        distance_m = math.hypot(pose.easting_m - flag.easting_m, pose.northing_m - flag.northing_m)
        if distance_m > limits.max_flag_distance_m:
            yield Problem("far_from_flag", f"The cart is {distance_m:.2f} m from its flag: check the flag")


def ground(fit: Fit, count: int, limits: ScreeningSettings) -> Iterator[Problem]:
    """Warnings about what lies under the cart."""
    soil = fit.soil_strength
    share = soil / (soil + np.linalg.norm(fit.signals.sum(axis=0)) + 1e-9)
    if soil > _LOUD_SOIL and share > limits.max_soil_share:
        cause = f"Magnetic soil makes {share:.0%} of the signal"
        yield Problem("magnetic_soil", f"{cause}: shoot a background nearby")
    if count >= limits.crowded_count:
        yield Problem("crowded", f"{count} objects share the shot: clear any surface scrap")
