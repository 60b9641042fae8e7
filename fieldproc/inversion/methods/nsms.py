"""Normalised surface magnetic sources (Shubitidze et al. 2010), on a spheroid at the HAP location.

Each patch of the spheroid holds a dipole along its normal, in proportion to the transmitter's field along
that normal. The sum of the proportions is the total NSMS. From afar it is the trace of the polarizability,
whatever the spheroid's size and shape, so it depends little on how the object lies.
"""

from collections.abc import Iterator

import numpy as np

from fieldproc.inversion.fit import Fit, fit_sources
from fieldproc.inversion.methods import hap
from fieldproc.inversion.methods.residual import pinned_at, readings_of
from fieldproc.inversion.search.objects import Search
from fieldproc.inversion.solver.dipoles import settle
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array
from fieldproc.model.events import Problem
from fieldproc.physics.layout import MU0, Layout

_BELTS, _AROUND = 6, 8
_SLENDERNESS, _SHARE_OF_LENGTH = 3.0, 0.7
_ONE_SPHEROID_M = 0.4
_ALSO_GOOD = 1.02  # Misfit over another's.
_PLACED_M = 0.05


def nsms(search: Search) -> tuple[Fit, tuple[Problem, ...]]:
    """Objects begun at their HAP locations. The search gives their number, and what to take off for each.

    A centimetre of depth is 7 % of a total NSMS, so each is then settled in the nearest minimum. The warnings
    say where that was a false one, or far from HAP's place.
    """
    best = search.best
    parts: list[list[int]] = []
    for index in np.argsort(-best.strengths).tolist():
        # One spheroid holds all the unlike parts of an object.
        apart_m = np.linalg.norm(best.centres_m - best.centres_m[index], axis=1)
        if owner := next((part for part in parts if apart_m[part[0]] < _ONE_SPHEROID_M), None):
            owner.append(index)
        else:
            parts.append([index])
    located = [_located(search, members) for members in parts]
    fit = fit_sources(
        search.weighted, pinned_at(search, np.reshape([at for at, _ in located], (-1, 3))).sources
    )
    return fit, tuple(_warnings([moved_m for _, moved_m in located], search.weighted.observation.layout))


def _warnings(moved_m: list[float | None], layout: Layout) -> Iterator[Problem]:
    if failed := moved_m.count(None):
        cause = f"HAP did not place {failed} of the {len(moved_m)} objects"
        yield Problem("hap_failed", f"{cause}: the default search's place was used")
    if (furthest_m := max(filter(None, moved_m), default=0.0)) > _PLACED_M:
        why = "" if hap.sees_whole_field(layout) else ", as the receiver moves with the transmitter"
        cause = f"HAP was {100 * furthest_m:.0f} cm out{why}"
        yield Problem("hap_rough", f"{cause}: its place was used only to start a fit")


def _located(search: Search, members: list[int]) -> tuple[Array, float | None]:
    """Where a point dipole settles from HAP's place, and how far it moved.

    If it fits better from the search's place: where it settles from there, and None.
    """
    weighted, best = search.weighted, search.best
    samples, observation = weighted.samples, weighted.observation
    own = (best.shapes[members, :, :3] @ best.curves[members] @ samples.mix.T).sum(axis=0).T
    readings = readings_of(weighted, best.residual + own * samples.weights, search.bounds)
    signal = readings.values[0] * np.sign(samples.mix[0] @ (1 / weighted.windows.times_s))
    place_m = hap.locate(
        observation.layout, weighted.channels, signal, observation.channel_noise[weighted.channels]
    )
    by_hap, by_search = (
        settle(readings, start[None]) for start in (place_m, best.centres_m[members].mean(axis=0))
    )
    if by_hap.misfit < _ALSO_GOOD * by_search.misfit:
        return by_hap.centres_m[0], float(np.linalg.norm(by_hap.centres_m[0] - place_m))
    return by_search.centres_m[0], None


def total_operator(
    weighted: Weighted, centre_m: Array, axes: Array, length_m: float, signal: Array, scale: Array
) -> tuple[Array, Array]:
    """(gate, channel) weights that turn an object's signal into its total NSMS, and the (gate,) errors.

    axes: (3, 3), the spheroid's long one first. signal: (channel, gate) in V/A, which sets the model error.
    scale: (gate,) in m^3/s, about how large a total to expect. It only holds what the data leave free.
    """
    observation = weighted.observation
    design = _scattering(weighted, centre_m, axes, length_m)
    noise = np.outer(observation.gate_noise, observation.channel_noise[weighted.channels])
    rows = design / (noise**2 + (weighted.model_error * signal.T) ** 2)[:, None]
    normals = rows @ design.T + np.eye(len(design)) / scale[:, None, None] ** 2
    sums = np.linalg.solve(normals, np.ones((len(design), 1)))[..., 0]
    return np.einsum("gp,gpc->gc", sums, rows), np.sqrt(sums.sum(axis=1))


def _scattering(weighted: Weighted, centre_m: Array, axes: Array, length_m: float) -> Array:
    """V/A from 1 m^3/s spread over each patch: (patch, channel).

    A belt has two patches, which face the second axis and the third, so that a flat object fits too. Each
    is tied to its mirror image at the other end: their difference would only move the centre.
    """
    along = np.polynomial.legendre.leggauss(_BELTS)[0][:, None]
    angles = 2 * np.pi * (np.arange(_AROUND) + 0.5) / _AROUND
    across = np.sqrt(1 - along**2)
    normals = np.stack(np.broadcast_arrays(along, across * np.cos(angles), across * np.sin(angles)), axis=-1)
    # The spheroid stays clear of the coils.
    half_m = min(0.5 * _SHARE_OF_LENGTH * length_m, 0.5 * abs(centre_m[2]))
    semiaxes_m = half_m / np.array([1, _SLENDERNESS, _SLENDERNESS])
    points_m = (
        normals * semiaxes_m**2 / (np.linalg.norm(normals * semiaxes_m, axis=-1, keepdims=True) + 1e-12)
    )

    fields = weighted.observation.layout.channel_fields(centre_m + points_m.reshape(-1, 3) @ axes)
    sent, received = (np.einsum("pi,pic->pc", normals.reshape(-1, 3) @ axes, field) for field in fields)
    couplings = (MU0 * sent * received)[:, weighted.channels].reshape(_BELTS, _AROUND, -1)
    couplings = 0.5 * (couplings + couplings[::-1])[: _BELTS // 2]
    second = np.abs(np.cos(angles)) > np.abs(np.sin(angles))
    return np.concatenate([couplings[:, second].mean(axis=1), couplings[:, ~second].mean(axis=1)])
