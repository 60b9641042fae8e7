"""The scenes of Grzegorczyk et al. 2012, simulated. Their depths are measured from the coils."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fieldproc.model.arrays import Array
from fieldproc.model.sensor import Coil, Sensor, built_in_sensors
from fieldproc.model.shot import Shot
from fieldsim import Cart, Conditions, Item, fragment, munition, plate, ring, sphere

_HEIGHT_M = 0.175


class Scene(NamedTuple):
    """truth_m: (object, 3) in the shot frame."""

    sensor: Sensor
    background: Shot
    shot: Shot
    truth_m: Array


def _vector_array() -> Sensor:
    """The paper's test array: a TEMTADS's middle transmitter, and 25 three-axis receivers."""
    temtads = built_in_sensors()["temtads-5x5"]
    receivers = [
        Coil(
            name=f"{coil.name}{axis}",
            turns=coil.turns * float(np.linalg.norm(coil.area_m2)) / (np.pi * 0.05**2),
            centre_m=(coil.middle_m[0], coil.middle_m[1], 0.0),
            normal=normal,
            radius_m=0.05,
        )
        for coil in temtads.receivers
        for axis, normal in zip("XYZ", ((1, 0, 0), (0, 1, 0), (0, 0, 1)), strict=True)
    ]
    return replace(
        temtads, name="vector-array", transmitters=temtads.transmitters[12:13], receivers=tuple(receivers)
    )


def _at(item: Item, x_m: float, y_m: float, below_m: float, **angles: float) -> Item:
    return item.at(x_m, y_m, below_m - _HEIGHT_M, **angles)


def _upright_dipole(x_m: float, below_m: float, strength: float = 1.0) -> Item:
    """Polarizable along z alone, as strongly as a 60mm mortar is along its axis."""
    point = munition("60mm").compact().scaled(strength)
    along = tuple(mode for mode in point.modes if mode.axis == 1)
    return _at(Item("dipole", False, 0.0, along), x_m, 0, below_m, dip_deg=90)


def _shoot(
    sensor: str | Sensor, seed: int, conditions: Conditions, items: list[Item], stations: Array | None = None
) -> Scene:
    cart = Cart(sensor, seed, conditions, height_m=_HEIGHT_M)
    background = cart.background()
    shot = cart.shoot(items, stations=stations)
    return Scene(cart.sensor, background, shot, np.array([item.position_m for item in cart.truth.items]))


def side_by_side(seed: int, conditions: Conditions) -> Scene:
    """Figure 1: two dipoles 20 cm apart, at 50 cm."""
    items = [_upright_dipole(-0.1, 0.5), _upright_dipole(0.1, 0.5)]
    return _shoot(_vector_array(), seed, conditions, items, np.zeros((1, 6)))


def one_above_another(seed: int, conditions: Conditions) -> Scene:
    """Figure 3: a dipole 30 cm above one that is twice as strong."""
    items = [_upright_dipole(0.1, 0.2, 0.5), _upright_dipole(0.1, 0.5)]
    return _shoot(_vector_array(), seed, conditions, items, np.zeros((1, 6)))


def three_targets(seed: int, conditions: Conditions) -> Scene:
    """Figure 4: a 4.2-inch mortar along x, its base plate and its nose piece."""
    items = [
        _at(munition("4.2in"), 0, 0, 0.6, azimuth_deg=90),
        _at(plate(0.107, 0.02), -0.5, 0, 0.44),
        _at(fragment(0.05), -0.7, 0, 0.29, dip_deg=90),
    ]
    return _shoot("temtads-5x5", seed, conditions, items)


def two_projectiles(seed: int, conditions: Conditions) -> Scene:
    """Figure 5: two 40mm rounds 40 cm apart, under an MPV set down at 25 places."""
    stations = np.zeros((25, 6))
    stations[:, :2] = 0.2 * (np.indices((5, 5)).reshape(2, -1).T - 2)
    items = [_at(munition("40mm"), 0, 0, 0.4), _at(munition("40mm"), 0.4, 0, 0.4)]
    return _shoot("mpv2", seed, conditions, items, stations)


def two_rings(seed: int, conditions: Conditions) -> Scene:
    """Figure 7: copper rings 20 cm across, one flat and one upright. The text gives only their quadrants."""
    items = [_at(ring(0.2), 0.25, 0.2, 0.25), _at(ring(0.2), 0.2, -0.2, 0.35, dip_deg=90)]
    return _shoot("metalmapper", seed, conditions, items)


def masked(seed: int, conditions: Conditions, aside_m: float) -> Scene:
    """Not of the paper: a 37mm round 40 cm deep, and a steel ball 15 cm across just under the surface."""
    items = [munition("37mm").at(aside_m, 0, 0.4, 100, 20), sphere(0.15).at(0, 0, 0.12)]
    return _shoot("temtads-5x5", seed, conditions, items)


SCENES: dict[str, Callable[[int, Conditions], Scene]] = {
    "two dipoles side by side": side_by_side,
    "a weak dipole above a strong one": one_above_another,
    "three TEMTADS targets": three_targets,
    "two 40mm under the MPV": two_projectiles,
    "two rings under the MetalMapper": two_rings,
}
