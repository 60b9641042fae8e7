"""The array and the subsurface image, as flat drawings."""

from typing import Literal, NamedTuple

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.frames import attitude
from fieldproc.model.sensor import Coil, Sensor
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Shot

# The same as the imaging module's, which takes seconds to import.
ImageMethod = Literal["grid", "music"]

_MOST_STATIONS = 9


class Outline(NamedTuple):
    """A coil seen from above: a closed (point, 2) path in the shot frame."""

    name: str
    transmits: bool
    path_m: Array


class Picture(NamedTuple):
    """What the plan and the section are drawn over. Values run from 0 to 1.

    plan: (y, x). section: (depth, x). Both are None until the image is ready, or if `note` says why not.
    across_m, depths_m: the rising coordinates of their samples; x and y share `across_m`.
    """

    shot_id: str
    method: ImageMethod
    outlines: tuple[Outline, ...] = ()
    plan: Array | None = None
    section: Array | None = None
    across_m: Array | None = None
    depths_m: Array | None = None
    note: str = ""


class Job(NamedTuple):
    """What it takes to fill in a `blank` picture."""

    blank: Picture
    shot: Shot
    background: Shot | None
    sensor: Sensor
    settings: Settings


def outlines(sensor: Sensor, stations: Array | None) -> tuple[Outline, ...]:
    """Every coil at the first of a shot's (station, 6) stations, and the transmitters at a few more."""
    drawn = []
    for index, station in enumerate(np.zeros((1, 6)) if stations is None else stations[:_MOST_STATIONS]):
        for coil in sensor.transmitters + (() if index else sensor.receivers):
            path_m = _path_m(coil) @ attitude(*station[3:]).T + station[:3]
            drawn.append(Outline("" if index else coil.name, coil in sensor.transmitters, path_m[:, :2]))
    return tuple(drawn)


def _path_m(coil: Coil) -> Array:
    if coil.corners_m is not None:
        return np.array([*coil.corners_m, coil.corners_m[0]])
    in_plane = np.linalg.svd(coil.area_m2[None])[2][1:]
    angles = np.linspace(0, 2 * np.pi, 33)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) @ in_plane
    return np.asarray(coil.middle_m + (coil.radius_m or 0) * circle)
