"""What was really under the cart."""

import msgspec

from fieldproc.model.sensor import Point
from fieldproc.model.shot import Kind


class TrueItem(msgspec.Struct, frozen=True, kw_only=True):
    """One object. `position_m` is in the shot frame; `strength` is its signal's norm over the noise."""

    name: str
    toi: bool
    position_m: Point
    depth_m: float
    easting_m: float
    northing_m: float
    length_m: float
    strength: float


class Truth(msgspec.Struct, frozen=True, kw_only=True):
    """One line of a truth file. `coils` are those that the `fault` struck."""

    version: int = 1
    id: str
    flag: str
    kind: Kind
    items: tuple[TrueItem, ...]
    fault: str | None
    coils: tuple[str, ...]

    @property
    def toi(self) -> bool:
        return any(item.toi for item in self.items)
