"""Finding the listed flag that a shot was meant for."""

import math
from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from fieldproc.model.flag import Flag, brought_into, loosely
from fieldproc.model.projections import usable
from fieldproc.model.shot import Shot


class FlagIndex:
    """`epsg` is the system of the flags and the poses that name none."""

    def __init__(self, flags: Iterable[Flag], epsg: int | None) -> None:
        self._epsg, self._by_name = epsg, defaultdict[str, list[Flag]](list)
        for flag in flags:
            self._by_name[loosely(flag.name)].append(replace(flag, system=flag.system or epsg))

    def flag_of(self, shot: Shot) -> Flag | None:
        """The nearest of its name, in the system of the shot's own pose."""
        if not (pose := shot.pose) or not (namesakes := self._by_name.get(loosely(shot.flag))):
            return None
        return min(
            brought_into(usable(pose.epsg) or self._epsg, namesakes),
            key=lambda flag: math.dist(flag.place, (pose.easting_m, pose.northing_m)),
        )
