"""Scene files: a survey written out flag by flag, in TOML. docs/simulator.md describes them."""

import dataclasses
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np

from fieldproc.formats.toml_file import read_toml_as
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library
from fieldproc.model.settings import Section
from fieldproc.model.shot import HIGHEST_M, MOST_STATIONS, Kind
from fieldsim import items
from fieldsim.conditions import ORDINARY, Conditions
from fieldsim.sites import Scene

BUILT_IN = Path(__file__).with_name("scenes")

Offset = Annotated[float, msgspec.Meta(ge=-20, le=20)]
Angle = Annotated[float, msgspec.Meta(ge=-360, le=360)]
Size = Annotated[float, msgspec.Meta(ge=0.001, le=2)]


class Placed(Section, frozen=True, kw_only=True, tag_field="shape"):
    """Where an object lies. `label` names it in the truth, and `scale` multiplies its response."""

    depth_m: Offset
    x_m: Offset = 0.0
    y_m: Offset = 0.0
    azimuth_deg: Angle = 0.0
    dip_deg: Angle = 0.0
    roll_deg: Angle = 0.0
    scale: Annotated[float, msgspec.Meta(gt=0, le=1e4)] = 1.0
    label: str | None = None

    def unplaced(self, library: Library) -> items.Item:
        raise NotImplementedError

    def item(self, library: Library) -> items.Item:
        item = self.unplaced(library).scaled(self.scale)
        item = item.at(self.x_m, self.y_m, self.depth_m, self.azimuth_deg, self.dip_deg, self.roll_deg)
        return dataclasses.replace(item, name=self.label or item.name)


class Munition(Placed, frozen=True, kw_only=True, tag="munition"):
    name: str

    def unplaced(self, library: Library) -> items.Item:
        return items.munition(self.name, library=library)


class Sphere(Placed, frozen=True, kw_only=True, tag="sphere"):
    diameter_m: Size = 0.1
    metal: str = "steel"

    def unplaced(self, library: Library) -> items.Item:
        return items.sphere(self.diameter_m, self.metal)


class Ring(Placed, frozen=True, kw_only=True, tag="ring"):
    diameter_m: Size = 0.2
    wire_m: Size = 0.004
    metal: str = "copper"

    def unplaced(self, library: Library) -> items.Item:
        if self.wire_m > self.diameter_m / 2:
            raise InputError("a ring's wire_m must be under half its diameter_m")
        return items.ring(self.diameter_m, self.wire_m, self.metal)


class Plate(Placed, frozen=True, kw_only=True, tag="plate"):
    diameter_m: Size = 0.12
    thickness_m: Size = 0.006

    def unplaced(self, library: Library) -> items.Item:
        return items.plate(self.diameter_m, self.thickness_m)


class Rod(Placed, frozen=True, kw_only=True, tag="rod"):
    length_m: Size = 0.13
    diameter_m: Size = 0.012

    def unplaced(self, library: Library) -> items.Item:
        return items.rod(self.length_m, self.diameter_m)


class Fragment(Placed, frozen=True, kw_only=True, tag="fragment"):
    length_m: Size = 0.08
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0

    def unplaced(self, library: Library) -> items.Item:
        return items.fragment(self.length_m, np.random.default_rng(self.seed))


class Grid(Section, frozen=True, kw_only=True):
    """A square of stations, `side` by `side`, centred on the flag."""

    side: Annotated[int, msgspec.Meta(ge=1, le=int(MOST_STATIONS**0.5))]
    spacing_m: Size

    def stations(self) -> Array:
        stations = np.zeros((self.side**2, 6))
        stations[:, 1::-1] = self.spacing_m * (
            np.indices([self.side] * 2).reshape(2, -1).T - (self.side - 1) / 2
        )
        return stations


class FlagEntry(Section, frozen=True, kw_only=True):
    name: str
    items: tuple[Munition | Sphere | Ring | Plate | Rod | Fragment, ...] = ()
    kind: Kind = "anomaly"
    fault: str | None = None
    coils: tuple[str, ...] = ()
    seeded: bool = False


class SceneFile(Section, frozen=True, kw_only=True):
    """`sensor` is a built-in sensor's name, or a sensor file beside the scene file."""

    version: Literal[1] = 1
    sensor: str = "temtads-2x2"
    height_m: Annotated[float, msgspec.Meta(ge=0, le=HIGHEST_M)] | None = None
    grid: Grid | None = None
    conditions: Conditions = ORDINARY
    flags: Annotated[tuple[FlagEntry, ...], msgspec.Meta(min_length=1)] = msgspec.field(name="flag")

    def scenes(self, library: Library) -> list[Scene]:
        stations = self.grid.stations() if self.grid else None
        return [
            Scene(
                flag.name,
                tuple(placed.item(library) for placed in flag.items),
                flag.kind,
                flag.fault,
                flag.coils,
                flag.seeded and bool(flag.items),
                None if flag.kind == "background" else stations,
            )
            for flag in self.flags
        ]


def find_scene_file(name: str) -> Path:
    """A path, or the name of a scene that ships with fieldsim."""
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    if Path(name).is_file():
        return Path(name)
    if name not in built_in:
        raise InputError(f"{name} is neither a file nor a built-in scene ({', '.join(built_in)})")
    return built_in[name]


def read_scene_file(path: Path) -> SceneFile:
    return read_toml_as(path, SceneFile)
