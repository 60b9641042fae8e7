"""What was really under the cart."""

import msgspec

from fieldproc.model.sensor import Point, as_point
from fieldproc.model.shot import Kind, Pose
from fieldsim.items import Item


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


def true_item(item: Item, strength: float, pose: Pose, height_m: float) -> TrueItem:
    position = item.position_m(height_m)
    east, north = pose.to_map(position)
    return TrueItem(
        name=item.name,
        toi=item.toi,
        position_m=as_point(position),
        depth_m=float(item.depth_m),
        easting_m=east,
        northing_m=north,
        length_m=float(item.length_m),
        strength=round(strength, 1),
    )
