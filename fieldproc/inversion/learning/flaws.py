"""A cart's lasting flaws: each coil's gain and delay, and each receiver cube's place and angle.

They are one vector, in standard deviations of their prior. It holds a block for each transmitter, each cube
and each lone receiver in turn: the coils' gains, their delays, and for a cube its shift and its turn.
"""

import functools
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.learning.motions import by_motion
from fieldproc.inversion.weighting.samples import whiten_all
from fieldproc.model.arrays import Array, Indices, Mask
from fieldproc.model.events import CoilFlaw
from fieldproc.model.frames import small_turn
from fieldproc.model.memory.equations import about
from fieldproc.model.memory.lesson import Equations
from fieldproc.model.sensor import Coil, Sensor, as_point

_GAIN, _DELAY, _SHIFT, _TURN = 0, 1, slice(2, 5), slice(5, 8)
# One standard deviation of each: a log gain, seconds, metres and radians.
_PRIOR = np.array([0.025, 5e-6, *[0.003] * 3, *[np.radians(1.2)] * 3])


class _Unknowns(NamedTuple):
    """kinds: (unknown,), its index in `_PRIOR`. coils: (unknown, coil), which it acts on."""

    blocks: tuple[int, ...]
    kinds: Indices
    coils: Mask
    pivots_m: Array


class Corrected(NamedTuple):
    """sensor: as it was really built. delays_s: (transmitter, receiver), by which each channel is late."""

    sensor: Sensor
    delays_s: Array | None
    by_coil: dict[str, CoilFlaw]


def corrected(sensor: Sensor, flaws: Array | None) -> Corrected:
    return Corrected(sensor, None, {}) if flaws is None else _corrected(sensor, flaws.astype(float).tobytes())


def flaw_equations(fit: Fit, absorbing: Array, drawn: Sensor, flaws: Array | None) -> Equations:
    """What the residual says of the flaws, beyond what the objects could explain instead.

    The fit was made with `flaws` corrected. absorbing: as from `absorbing_rows`.
    """
    weighted, unknowns = fit.weighted, _unknowns(drawn)
    samples, layout = weighted.samples, weighted.observation.layout
    pivots_m = np.repeat(unknowns.pivots_m[None], layout.shape[0], axis=0)
    pivots_m += layout.middles_m.reshape(pivots_m.shape)[:, :1] - pivots_m[:, :1]
    # Over magnetic ground the soil is the loudest thing that a coil hears, and it falls as 1 / t.
    model = (fit.model_by(fit.shapes).sum(axis=0) + fit.soil).T
    times_s = weighted.windows.times_s
    slopes = np.gradient(np.log(fit.curves), np.log(times_s), axis=-1) * fit.curves / times_s
    later = (fit.soil / times_s - (fit.shapes[..., :3] @ slopes).sum(axis=0)).T
    moved = by_motion(fit, samples.coils, pivots_m.reshape(-1, 3))[1][..., weighted.channels]
    effects = samples.mix @ np.concatenate([[model, later], moved]) * samples.weights * _PRIOR[:, None, None]
    touched = np.asarray(unknowns.coils[:, samples.pairs % len(unknowns.pivots_m)].any(axis=1))
    columns = effects.transpose(1, 0, 2)[:, unknowns.kinds] * touched
    columns = (
        whiten_all(samples.shared, samples.firings, columns).transpose(1, 0, 2).reshape(len(touched), -1)
    )
    taken, trust = columns @ absorbing.T, 1 / max(fit.misfit_ratio, 1)
    information, score = columns @ columns.T - taken @ taken.T, columns @ fit.residual.ravel()
    now = np.zeros(len(score)) if flaws is None else flaws
    return about(now, trust * information, trust * score, unknowns.blocks)


@functools.lru_cache(maxsize=8)
def _unknowns(sensor: Sensor) -> _Unknowns:
    senders, coils = len(sensor.transmitters), sensor.transmitters + sensor.receivers
    units: dict[object, list[int]] = {}
    for index, coil in enumerate(coils):
        units.setdefault(coil.group if index >= senders and coil.group else index, []).append(index)
    pivots_m, blocks = np.array([coil.middle_m for coil in coils]), []
    acts: list[tuple[int, list[int]]] = []
    for members in units.values():
        own = [(kind, [index]) for kind in (_GAIN, _DELAY) for index in members]
        if len(members) > 1:
            own += [(kind, members) for kind in range(_SHIFT.start, _TURN.stop)]
        pivots_m[members] = pivots_m[members].mean(axis=0)
        acts += own
        blocks.append(len(own))
    touched = np.array([np.isin(np.arange(len(coils)), members) for _, members in acts])
    return _Unknowns(tuple(blocks), np.array([kind for kind, _ in acts]), touched, pivots_m)


@functools.lru_cache(maxsize=8)
def _corrected(sensor: Sensor, packed_flaws: bytes) -> Corrected:
    unknowns, senders = _unknowns(sensor), len(sensor.transmitters)
    by_coil = unknowns.coils.T @ (np.frombuffer(packed_flaws)[:, None] * np.diag(_PRIOR)[unknowns.kinds])
    # No shot can tell what all the coils share from the objects' own size and decay. That is the IVS's job.
    for role in (by_coil[:senders], by_coil[senders:]):
        role[:, : _SHIFT.start] -= role[:, : _SHIFT.start].mean(axis=0)
    drawn = sensor.transmitters + sensor.receivers
    coils = tuple(map(_as_built, drawn, by_coil, unknowns.pivots_m))
    return Corrected(
        replace(sensor, transmitters=coils[:senders], receivers=coils[senders:]),
        by_coil[:senders, _DELAY, None] + by_coil[senders:, _DELAY],
        {
            f"{'T' if index < senders else 'R'} {coil.name}": CoilFlaw(
                gain=round(float(np.exp(own[_GAIN])), 4),
                delay_s=round(float(own[_DELAY]), 8),
                turn_deg=round(float(np.degrees(np.linalg.norm(own[_TURN]))), 2),
                shift_m=round(float(np.linalg.norm(own[_SHIFT])), 4),
            )
            for index, (coil, own) in enumerate(zip(drawn, by_coil, strict=True))
        },
    )


def _as_built(coil: Coil, flaws: Array, pivot_m: Array) -> Coil:
    turn = small_turn(flaws[_TURN])
    turns, moved_m = coil.turns * float(np.exp(flaws[_GAIN])), pivot_m + flaws[_SHIFT]
    if coil.corners_m is None:
        centre_m = as_point(moved_m + turn @ (coil.middle_m - pivot_m))
        return replace(coil, turns=turns, centre_m=centre_m, normal=as_point(turn @ coil.area_m2))
    corners_m = moved_m + (np.array(coil.corners_m) - pivot_m) @ turn.T
    return replace(coil, turns=turns, corners_m=tuple(map(as_point, corners_m)))
