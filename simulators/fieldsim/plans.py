"""A cart and the flags that it will visit, from a preset or a scene file."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from fieldproc.formats.instruments.sensor_file import find_sensor
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library
from fieldsim.cart import Cart
from fieldsim.conditions import Conditions
from fieldsim.faults import struck_coils
from fieldsim.scene_file import find_scene_file, read_scene_file
from fieldsim.sites import Scene, usual_conditions
from fieldsim.surveys import preset_scenes


class Plan(NamedTuple):
    """`scenes` can be gone through once."""

    cart: Cart
    scenes: Iterable[Scene]
    flags: int
    library: Library


def plan_survey(
    *,
    preset: str = "site",
    scene: str | None = None,
    sensor: str | None = None,
    flags: int = 20,
    seed: int = 0,
    library: Library | None = None,
    levels: Mapping[str, float] | None = None,
    source: str | None = None,
    clock: Callable[[], float] | None = None,
) -> Plan:
    """A `scene` file takes the place of `preset` and `flags`. `sensor` and `levels` override the file's."""
    library = library or demonstration_library()
    path = None if scene is None else find_scene_file(scene)
    file = read_scene_file(path) if path else None
    if path and file and sensor is None:
        drawing = find_sensor(file.sensor, path.parent)
    else:
        drawing = find_sensor(sensor or "temtads-2x2", Path())
    if len(drawing.transmitters) == len(drawing.receivers) == 1:
        raise InputError(f"{drawing.name} is pushed along lines, not cued; `fieldsim grid` makes its surveys")
    cart = Cart(
        drawing,
        seed,
        with_levels(file.conditions if file else usual_conditions(preset), levels or {}),
        source=source or f"{path.stem if path else preset}-{drawing.name}-{seed}",
        height_m=file.height_m if file else None,
        clock=clock,
    )
    if file is None:
        return Plan(cart, preset_scenes(preset, cart, flags, seed, library), flags, library)
    try:
        scenes = file.scenes(library)
        for each in scenes:  # Refuse a misspelt fault or coil before the first shot.
            struck_coils(each.fault, each.coils, drawing, np.random.default_rng(0))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Plan(cart, scenes, len(scenes), library)


def with_levels(conditions: Conditions, levels: Mapping[str, float]) -> Conditions:
    try:
        return msgspec.convert(msgspec.structs.asdict(conditions) | dict(levels), Conditions, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("`$.", "`")) from None
