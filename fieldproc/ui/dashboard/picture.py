"""The array and the subsurface image, as flat drawings."""

from typing import Literal, NamedTuple

from fieldproc.model.arrays import Array

ImageMethod = Literal["grid", "music"]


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
