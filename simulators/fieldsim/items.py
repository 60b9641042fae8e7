"""Metal objects. Each is a set of modes, so that it is more than a point dipole to a nearby coil."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.errors import InputError
from fieldproc.model.frames import attitude
from fieldproc.model.library import Library
from fieldproc.physics.layout import MU0, Layout
from fieldproc.physics.sphere import sphere_polarizability

Curve = Callable[[Array], Array]

# Conductivity in S/m, and relative permeability.
METALS = {"steel": (5e6, 100.0), "aluminium": (2.5e7, 1.0), "brass": (1.5e7, 1.0), "copper": (5.8e7, 1.0)}

_CENTRE = np.zeros((1, 3))
_ACROSS, _ALONG, _NORMAL = range(3)


class Mode(NamedTuple):
    """A moment along one of the body's axes, driven by the mean field over some of its points.

    points_m: (point, 3) in the body's frame, where y runs along the body.
    curve: seconds to m^3/s.
    """

    axis: int
    points_m: Array
    curve: Curve


@dataclass(frozen=True, eq=False)
class Item:
    """An object, and where it lies from the flag: x right, y forward, depth down to its centre."""

    name: str
    toi: bool
    length_m: float
    modes: tuple[Mode, ...]
    x_m: float = 0.0
    y_m: float = 0.0
    depth_m: float = 0.3
    rotation: Array = field(default_factory=lambda: np.eye(3))

    def at(
        self,
        x_m: float,
        y_m: float,
        depth_m: float,
        azimuth_deg: float = 0.0,
        dip_deg: float = 0.0,
        roll_deg: float = 0.0,
    ) -> "Item":
        """The same object elsewhere. With no angles it lies flat, nose forward; a dip of 90 is nose down."""
        rotation = attitude(azimuth_deg, -dip_deg, roll_deg)
        return replace(self, x_m=x_m, y_m=y_m, depth_m=depth_m, rotation=rotation)

    def compact(self) -> "Item":
        """The point dipole with the same polarizabilities."""
        return replace(self, length_m=0.0, modes=tuple(m._replace(points_m=_CENTRE) for m in self.modes))

    def scaled(self, factor: float) -> "Item":
        """The same object with a response `factor` times as strong."""
        return replace(self, modes=tuple(m._replace(curve=_times(m.curve, factor)) for m in self.modes))

    def position_m(self, height_m: float) -> Array:
        """Its centre, (3,), in the frame of a shot taken from this height."""
        return np.array([self.x_m, self.y_m, -height_m - self.depth_m])

    def polarizability(self, times_s: Array) -> Array:
        """The principal curves that it shows from afar, (3, time) in m^3/s, largest first."""
        curves = np.zeros((3, len(times_s)))
        for mode in self.modes:
            curves[mode.axis] += mode.curve(times_s)
        return curves[np.argsort(-np.sqrt(curves).sum(axis=1))]

    def response(self, layout: Layout, height_m: float, times_s: Array) -> Array:
        """V/A in each channel: (channel, time)."""
        couplings = []
        for mode in self.modes:
            points = self.position_m(height_m) + mode.points_m @ self.rotation.T
            sent, received = (self.rotation[:, mode.axis] @ h.mean(0) for h in layout.channel_fields(points))
            couplings.append(sent * received)
        return np.asarray(MU0 * np.transpose(couplings) @ [mode.curve(times_s) for mode in self.modes])


def munition(name: str, rng: np.random.Generator | None = None, library: Library | None = None) -> Item:
    """An item of the library (by default the demonstration one), as a nose and a tail that decay differently.

    Their sum is the library's curves. With `rng` it strays from them, as a dented or rusted round does.
    """
    items = (library or demonstration_library()).items
    entry = next((item for item in items if item.name.casefold() == name.casefold()), None)
    if entry is None:
        known = ", ".join(dict.fromkeys(item.name for item in items))
        raise InputError(f"the library has no item named {name!r}; it has {known}")
    length = entry.length_m or 0.0
    sizes, tilts, unlikeness = np.ones(3), np.zeros(3), 0.15
    if rng is not None:
        sizes = np.exp(rng.normal(0, 0.07) + rng.normal(0, 0.04, 3))
        tilts, unlikeness = rng.normal(0, 0.02, 3), rng.uniform(0, 0.25)

    def half(rank: int, end: int) -> Curve:
        def curve(times_s: Array) -> Array:
            age = np.log(times_s / 1e-3)
            share = 0.5 + end * unlikeness * np.tanh(age / 2)  # The thick nose outlasts the thin tail.
            return np.asarray(share * sizes[rank] * np.exp(tilts[rank] * age) * entry.at(times_s)[rank])

        return curve

    modes = [
        Mode(axis, _line(0.3 * length) + np.array([0, end * 0.2 * length, 0]), half(rank, end))
        for rank, axis in enumerate((_ALONG, _ACROSS, _NORMAL))
        for end in (1, -1)
    ]
    return Item(entry.name, entry.toi, length, tuple(modes))


def banded(shell: Item) -> Item:
    """The round with a copper driving band near its tail, which its library entry lacks."""
    diameter_m = shell.length_m / 4
    if not diameter_m:
        return shell
    [band] = ring(diameter_m, diameter_m / 14).modes
    around_axis = band.points_m[:, [0, 2, 1]] - [0, 0.35 * shell.length_m, 0]
    return replace(shell, modes=(*shell.modes, band._replace(axis=_ALONG, points_m=around_axis)))


def sphere(diameter_m: float = 0.1, metal: str = "steel") -> Item:
    """A solid sphere, with its exact response to a uniform field."""
    material = _metal(metal)

    def curve(times_s: Array) -> Array:
        return sphere_polarizability(times_s, diameter_m / 2, *material)

    return Item(f"{metal} sphere", False, diameter_m, tuple(Mode(axis, _CENTRE, curve) for axis in range(3)))


def ring(diameter_m: float = 0.2, wire_m: float = 0.004, metal: str = "copper") -> Item:
    """A closed loop of wire: one current, driven by the flux through it, with one time constant."""
    radius = diameter_m / 2
    inductance = MU0 * radius * (np.log(16 * radius / wire_m) - 1.75)
    lifetime_s = inductance * _metal(metal)[0] * wire_m**2 / (8 * radius)
    moment = MU0 * (np.pi * radius**2) ** 2 / inductance

    def curve(times_s: Array) -> Array:
        return np.asarray(moment / lifetime_s * np.exp(-times_s / lifetime_s))

    return Item(f"{metal} ring", False, diameter_m, (Mode(_NORMAL, _disc(radius), curve),))


def plate(diameter_m: float = 0.12, thickness_m: float = 0.006) -> Item:
    """A steel disc: magnetised in its plane early on, with slower eddy currents about its normal."""
    size, lifetime_s = 5 * (diameter_m / 0.1) ** 2.5, 2.5 * diameter_m * thickness_m
    face = _disc(0.4 * diameter_m)
    in_plane = _ladder(size, lifetime_s, 1.0)
    eddies = _ladder(0.3 * size, 2 * lifetime_s, 0.0)
    modes = (Mode(_ACROSS, face, in_plane), Mode(_ALONG, face, in_plane), Mode(_NORMAL, face, eddies))
    return Item("plate", False, diameter_m, modes)


def rod(length_m: float = 0.13, diameter_m: float = 0.012) -> Item:
    """A steel bar, nail or bolt: strong along its length, faint and brief across it."""
    size, lifetime_s = 1.5 * (length_m / 0.1) ** 1.5 * diameter_m / 0.01, 12 * diameter_m**2
    across = _ladder(size * min(0.6, 1.2 * diameter_m / length_m), lifetime_s / 3, 1.5)
    line = _line(0.7 * length_m)
    along = Mode(_ALONG, line, _ladder(size, lifetime_s, 0.2))
    return Item("rod", False, length_m, (along, Mode(_ACROSS, line, across), Mode(_NORMAL, line, across)))


def fragment(length_m: float = 0.08, rng: np.random.Generator | None = None) -> Item:
    """A torn piece of casing with three unlike axes. Without `rng` it is always the same piece."""
    rng = rng or np.random.default_rng(0)
    size = 3 * (length_m / 0.1) ** 2.2 * rng.lognormal(0, 0.35)
    lifetime_s = 1.6e-3 * (length_m / 0.1) ** 0.7 * rng.lognormal(0, 0.45)
    shares = np.cumprod([1, rng.uniform(0.25, 0.85), rng.uniform(0.25, 0.85)])
    curves = [
        _ladder(size * share, lifetime_s * share**0.3 * rng.lognormal(0, 0.25), rng.uniform(0, 1.4))
        for share in shares
    ]
    line = _line(0.6 * length_m)
    modes = (Mode(axis, line, curve) for axis, curve in zip((_ALONG, _ACROSS, _NORMAL), curves, strict=True))
    return Item("fragment", False, length_m, tuple(modes))


def _ladder(size: float, lifetime_s: float, steepness: float) -> Curve:
    """Decay modes with lifetimes T / n^2 and weights n^steepness, which sum to `size` at 0.1 ms."""
    order = np.arange(1, 41)
    rates, weights = order**2 / max(lifetime_s, 5e-5), order**steepness
    weights = weights * size / (weights @ np.exp(-1e-4 * rates))
    return lambda times_s: np.exp(-np.outer(times_s, rates)) @ weights


def _times(curve: Curve, factor: float) -> Curve:
    return lambda times_s: factor * curve(times_s)


def _line(length_m: float) -> Array:
    """Gauss points whose mean is the mean along the body's axis."""
    return np.outer([-1, 1], [0, length_m / np.sqrt(12), 0])


def _disc(radius_m: float) -> Array:
    """Gauss points whose mean is the mean over a disc."""
    radii = radius_m * np.sqrt(0.5 + np.array([-1, 1]) / np.sqrt(12))
    points = np.outer(radii, np.exp(2j * np.pi * np.arange(8) / 8)).ravel()
    return np.column_stack([points.real, points.imag, np.zeros(len(points))])


def _metal(name: str) -> tuple[float, float]:
    if name not in METALS:
        raise InputError(f"metal is {name!r}; it must be one of {', '.join(METALS)}")
    return METALS[name]
