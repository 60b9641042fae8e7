"""Warnings: worth knowing, but no reason to reshoot."""

import math
from collections.abc import Iterator

import numpy as np

from fieldproc.inversion.fit import Fit
from fieldproc.model.events import Problem
from fieldproc.model.flag import Flag
from fieldproc.model.projections import grid_step, usable
from fieldproc.model.settings import ScreeningSettings
from fieldproc.model.shot import Pose, Shot
from fieldproc.places.mistakes import cause_of, in_words

_NEXT_FLAG_M = 5.0  # Nearer than this, the cart is likelier at fault than the list.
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
    if pose.epsg is not None and not usable(pose.epsg):
        yield Problem("poor_gps", f"EPSG:{pose.epsg} is no map projection: the site's own is assumed")
    if flag and shot.kind == "anomaly":
        yield from _far_from_flag(pose, flag, limits)


def _far_from_flag(pose: Pose, flag: Flag, limits: ScreeningSettings) -> Iterator[Problem]:
    place = pose.easting_m, pose.northing_m
    on_the_ground = np.linalg.solve(grid_step(*place, pose.epsg), np.subtract(place, flag.place))
    if (distance_m := math.hypot(*on_the_ground)) <= limits.max_flag_distance_m:
        return
    if math.isnan(distance_m):
        yield Problem("far_from_flag", "The flag lies off the cart's map: correct the flag list")
        return
    epsg = flag.system if isinstance(flag.system, int) else usable(pose.epsg)
    cause = cause_of(flag.place, place, epsg) if distance_m > _NEXT_FLAG_M else None
    remedy = f"correct the flag list, as {cause.partition(';')[0]}" if cause else "check the flag"
    yield Problem("far_from_flag", f"The cart is {in_words(distance_m)} from its flag: {remedy}")


def ground(fit: Fit, count: int, limits: ScreeningSettings) -> Iterator[Problem]:
    """Warnings about what lies under the cart."""
    soil = fit.soil_strength
    share = soil / (soil + np.linalg.norm(fit.signals.sum(axis=0)) + 1e-9)
    if soil > _LOUD_SOIL and share > limits.max_soil_share:
        cause = f"Magnetic soil makes {share:.0%} of the signal"
        yield Problem("magnetic_soil", f"{cause}: shoot a background nearby")
    if count >= limits.crowded_count:
        yield Problem("crowded", f"{count} objects share the shot: clear any surface scrap")
