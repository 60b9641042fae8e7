"""HAP (Shubitidze et al. 2010): where a dipole lies, from its field and potential, with no search.

At any point r, a dipole at d has H . (r - d) = 2 psi, which is linear in d. Neither H nor psi is measured
whole, so both come from a layer of magnetic charges just below the receivers, fitted to the readings.
"""

import numpy as np

from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.layout import Layout

_MOST_CHARGES_ACROSS, _CLOSEST_CHARGES_M, _MARGIN_M = 18, 0.16, 0.7
_FEWEST_RECEIVERS = 4
_MOST_FIRINGS = 9
_REACH_M = 1.6  # From the peak of a moving coil's readings.


def sees_whole_field(layout: Layout) -> bool:
    """Whether one firing is heard in enough places. Only then is HAP's identity exact."""
    return layout.shape[2] >= _FEWEST_RECEIVERS


def locate(layout: Layout, channels: Indices, signal: Array, noise: Array) -> Array:
    """The (3,) place of a single object, from the (channel,) signal of these channels and its noise."""
    sent_by, heard_by = layout.pairs[:, channels]
    if not sees_whole_field(layout):
        rows = _from_moving_coils(layout, heard_by, signal, noise)
    else:
        # Each firing induces a moment of its own, in the same place.
        strongest = np.argsort(-np.bincount(sent_by, (signal / noise) ** 2))[:_MOST_FIRINGS]
        firings = [own for coil in strongest if (own := np.flatnonzero(sent_by == coil)).size]
        rows = np.concatenate([_from_firing(layout, heard_by[at], signal[at], noise[at]) for at in firings])
    return np.asarray(np.linalg.lstsq(rows[:, :3], rows[:, 3])[0])


def _from_firing(layout: Layout, coils: Indices, signal: Array, noise: Array) -> Array:
    """Each receiver reads the flux of one dipole's field."""
    places_m, moments = np.unique(layout.middles_m[coils].round(3), axis=0), layout.moments_m2[coils]
    charges_m = _layer(places_m)
    offsets = _quadrature(layout, coils)[:, :, None] - charges_m
    fluxes = (offsets @ moments[..., None])[..., 0] / np.linalg.norm(offsets, axis=3) ** 3
    rows = _equations(places_m, charges_m, _charges(fluxes.mean(axis=0), signal, noise))
    return np.asarray(rows * np.linalg.norm(signal / noise) / (np.linalg.norm(rows[:, :3]) + 1e-300))


def _from_moving_coils(layout: Layout, coils: Indices, signal: Array, noise: Array) -> Array:
    """A receiver that moves with its transmitter reads no one dipole's field, as the moment turns with it.

    The root of its reading falls as 1 / R^3, as the potential of an upright dipole does across a plane, and
    is taken for that. This is an approximation, and is worst for a long object that lies aslant.
    """
    places_m = layout.middles_m[coils]
    near = np.linalg.norm(places_m - places_m[(signal / noise).argmax()], axis=1) < _REACH_M
    places_m, root = places_m[near], np.sqrt(np.maximum(signal[near], 0))
    charges_m = _layer(places_m)
    potentials = 1 / np.linalg.norm(_quadrature(layout, coils[near])[:, :, None] - charges_m, axis=3)
    errors = noise[near] / (2 * np.sqrt(root**2 + noise[near])) + 0.02 * root.max()
    return _equations(places_m, charges_m, _charges(potentials.mean(axis=0), root, errors))


def _layer(places_m: Array) -> Array:
    """(charge, 3), under the receivers and a little beyond them."""
    low, high = places_m[:, :2].min(axis=0) - _MARGIN_M, places_m[:, :2].max(axis=0) + _MARGIN_M
    spacing_m = max(_CLOSEST_CHARGES_M, (high - low).max() / _MOST_CHARGES_ACROSS)
    x, y = (np.linspace(a, b, int((b - a) / spacing_m) + 2) for a, b in zip(low, high, strict=True))
    return np.array(np.meshgrid(x, y, places_m[:, 2].min() - 1.3 * spacing_m)).reshape(3, -1).T


def _quadrature(layout: Layout, coils: Indices) -> Array:
    """(4, coil, 3): points whose mean is about the mean over each coil, taken as a square of its area."""
    moments = layout.moments_m2[coils]
    areas_m2 = np.linalg.norm(moments, axis=1) / np.abs(layout.coils.turns[coils])
    sides = np.linalg.svd(moments[:, None])[2][:, 1:] * np.sqrt(areas_m2 / 12)[:, None, None]
    corners = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    return np.asarray(layout.middles_m[coils] + (corners @ sides).transpose(1, 0, 2))


def _charges(design: Array, readings: Array, noise: Array) -> Array:
    """The likeliest charges for a (reading, charge) design, if each is as large as the readings suggest."""
    design, readings = design / noise[:, None], readings / noise
    gram = design @ design.T
    damping = gram.trace() * max(1 / (readings @ readings + 1e-300), 1e-10)
    return np.asarray(design.T @ np.linalg.solve(gram + damping * np.eye(len(gram)), readings))


def _equations(places_m: Array, charges_m: Array, charges: Array) -> Array:
    """(place, 4): H, then H . r - 2 psi, weighted towards the strong field.

    A layer of finite size misses a constant in psi, so the equations' mean is taken off.
    """
    offsets = places_m[:, None] - charges_m
    distances = np.linalg.norm(offsets, axis=2)
    field, potential = np.einsum("pc,pci->pi", charges / distances**3, offsets), (1 / distances) @ charges
    rows = np.column_stack([field, (field * places_m).sum(axis=1) - 2 * potential])
    sizes = np.linalg.norm(field, axis=1) + 1e-300
    return np.asarray((rows - sizes @ rows / sizes.sum()) * np.sqrt(sizes / sizes.max())[:, None])
