"""A result, as it would read in another coordinate system."""

import math
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from fieldproc.model.events import Match, Result, Subject, Target
from fieldproc.model.projections import convergence_deg, transformed, usable

Found = TypeVar("Found", Match, Subject, Target)


def in_system(result: Result, epsg: int | None) -> Result:
    """Its pose and all that it found, in a site's system. A pose that names none is in it already."""
    pose = result.pose
    if pose is None or epsg is None or pose.epsg == epsg:
        return result
    if (source := usable(pose.epsg)) is None:
        return replace(result, pose=replace(pose, epsg=epsg))

    def moved(found: Found) -> Found:
        east, north = transformed(np.array([found.easting_m, found.northing_m], float), source, epsg).tolist()
        if math.isnan(east):
            return replace(found, easting_m=None, northing_m=None)
        return replace(found, easting_m=east, northing_m=north)

    east, north = transformed((pose.easting_m, pose.northing_m), source, epsg).tolist()
    turn_deg = convergence_deg(pose.easting_m, pose.northing_m, source) - convergence_deg(east, north, epsg)
    return replace(
        result,
        pose=replace(
            pose, easting_m=east, northing_m=north, heading_deg=pose.heading_deg + turn_deg, epsg=epsg
        ),
        targets=tuple(map(moved, result.targets)),
        match=moved(result.match) if result.match else None,
        subject=moved(result.subject) if result.subject else None,
    )
