"""A day's work: backgrounds, checks and flags, in the order that a crew shoots them."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Shot
from fieldsim.cart import Cart
from fieldsim.conditions import ORDINARY, ROUGH, Conditions
from fieldsim.items import munition
from fieldsim.sites import PRESETS, Scene
from fieldsim.truth import Truth

FLAGS_A_BACKGROUND = 30
BACKGROUND = Scene("BG", kind="background")


def survey(
    preset: str = "site",
    sensor: str | Sensor = "temtads-2x2",
    flags: int = 20,
    seed: int = 0,
    conditions: Conditions | None = None,
    *,
    checks: bool = False,
) -> Iterator[tuple[Shot, Truth]]:
    """Every shot of a random survey, backgrounds included, with its truth.

    conditions: by default an ordinary day's, or `ROUGH` for that preset.
    checks: open and close the day with a function test and the verification strip.
    """
    name = sensor if isinstance(sensor, str) else sensor.name
    cart = Cart(
        sensor,
        seed,
        conditions or (ROUGH if preset == "rough" else ORDINARY),
        source=f"{preset}-{name}-{seed}",
    )
    return shoot_day(cart, preset_scenes(preset, cart, flags, seed), checks)


def preset_scenes(
    preset: str, cart: Cart, flags: int, seed: int, library: Library | None = None
) -> Iterator[Scene]:
    if preset not in PRESETS:
        raise InputError(f"no preset is named {preset!r}; there are {', '.join(PRESETS)}")
    rng = np.random.default_rng([seed, 1])
    return itertools.islice(PRESETS[preset](cart, library or demonstration_library(), rng), flags)


def verification_strip() -> list[Scene]:
    """Known pipe sections, buried for the morning's and evening's checks."""
    return [
        Scene("IVS-1", (munition("ISO-small").at(0, 0, 0.12, azimuth_deg=90),), "ivs"),
        Scene("IVS-2", (munition("ISO-medium").at(0, 0, 0.25, dip_deg=90),), "ivs"),
    ]


def shoot_day(cart: Cart, scenes: Iterable[Scene], checks: bool = False) -> Iterator[tuple[Shot, Truth]]:
    """Shoot each scene once, whatever goes wrong."""
    for scene in schedule(scenes, checks):
        yield shoot_scene(cart, scene), cart.truth


def schedule(scenes: Iterable[Scene], checks: bool = False) -> Iterator[Scene]:
    """The flags, with the backgrounds and checks that a crew shoots around them."""
    daily = [Scene("FT", kind="function_test"), *verification_strip()] if checks else []
    yield from (BACKGROUND, *daily)
    for number, scene in enumerate(scenes):
        if number and number % FLAGS_A_BACKGROUND == 0:
            yield BACKGROUND
        if scene.fault == "bad_background" and scene.kind != "background":
            yield BACKGROUND._replace(fault=scene.fault)
            scene = scene._replace(fault=None)
        yield scene
    if checks:
        yield from (BACKGROUND, *daily)


def shoot_scene(cart: Cart, scene: Scene, parked_m: tuple[float, float] = (0.0, 0.0)) -> Shot:
    if scene.kind == "function_test" and not scene.items:
        return cart.function_test(scene.fault, scene.coils)
    return cart.shoot(
        scene.items,
        scene.flag,
        scene.kind,
        fault=scene.fault,
        coils=scene.coils,
        parked_m=parked_m,
        stations=scene.stations,
    )
