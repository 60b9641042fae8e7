"""Measuring a shot's noise from the shot itself: it is what a smooth decay leaves over.

Distant storms and power lines make a uniform field, which every receiver of one direction hears alike. That
share of the noise is measured apart from each receiver's own (docs/theory.md, "Weighting").
"""

import functools
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array, Mask

_SHAPES_A_DECADE = 5.5
_FEWEST_GATES = 4
_QUIETEST = 1e-6  # Of the largest sample: no digitiser does better, and exact data must not divide by zero.
_SPIKE, _MOST_SPIKES = 5.5, 3  # Standard deviations; and how many are taken out of one channel.
_SURE = 4.0  # Standard errors, by which a shared noise or a noisy firing must stand out.


class Noise(NamedTuple):
    """A sample's standard deviation is the product of `receiver`, `gate` and `firing`.

    receiver: (receiver,), in volts, of all that it hears. gate: (gate,), from 1. firing: (firing,), mostly 1.
    own: (receiver,), the part that no other receiver hears.
    shared_variance: (direction,), of the rest, in units of the `directions` that were given.
    spikes: (firing, receiver, gate), what to take off the volts; None if there are none.
    """

    receiver: Array
    gate: Array
    firing: Array
    own: Array
    shared_variance: Array
    spikes: Array | None = None


def estimate_noise(volts: Array, gates_s: Array, usable: Mask, directions: Array | None = None) -> Noise:
    """volts: (firing, receiver, gate), finite. usable: (firing, receiver), the channels that count.

    directions: (direction, receiver), how each receiver hears a uniform field along each.
    """
    directions = np.zeros((0, volts.shape[1])) if directions is None else directions
    usual = np.sqrt(gates_s[0] / gates_s)  # Gates widen in step with time.
    floor = _QUIETEST * np.abs(volts[..., 0]).max() + 1e-30
    if len(gates_s) < _FEWEST_GATES:
        weakest = np.quantile(np.abs(volts[..., -1][usable]), 0.25) / usual[-1] if usable.any() else 0.0
        receiver = np.full(volts.shape[1], max(weakest, floor))
        return Noise(receiver, usual, np.ones(len(volts)), receiver, np.zeros(len(directions)))

    smooth, freedom = _smooth_shapes(gates_s.tobytes())
    rough = volts.reshape(-1, len(gates_s)) / usual
    rough -= (rough @ smooth) @ smooth.T
    squares = rough**2
    counted = usable.ravel() / (squares.sum(axis=1) / freedom.sum() + floor**2)
    gate = _fitted_variance((counted @ squares) / max(usable.sum(), 1) + 1e-9 * freedom, freedom, gates_s)
    spikes = _take_out_spikes(rough, squares / (gate * freedom), smooth, freedom, gate)
    # From here on, a channel's sum of squares is its variance at the first gate.
    rough = (rough * np.sqrt(gate[0] / (gate * freedom.sum()))).reshape(volts.shape)
    channel = np.einsum("frg,frg->fr", rough, rough) + floor**2 * gate[0]
    channel = np.where(usable, channel, _middle(channel[usable]) if usable.any() else floor**2)

    relative = (channel / _middle(channel)).mean(axis=1)
    louder = (relative > 2) & (relative > 1 + _SURE * np.sqrt(2 / freedom.sum()))
    firing = np.where(louder, _middle((channel / _middle(channel)).T), 1.0).clip(1)
    channel /= firing[:, None]
    # A receiver's noise is the same whichever transmitter fired. The clip keeps one burst from raising it.
    receiver = np.minimum(channel, 3 * _middle(channel)).mean(axis=0)
    whole = usable.all(axis=1) & ~louder
    own, shared = _split(rough[whole], receiver, directions, freedom.sum())
    return Noise(
        np.sqrt(own + shared @ directions**2),
        usual * np.sqrt(gate / gate[0]),
        np.sqrt(firing),
        np.sqrt(own),
        shared,
        None if spikes is None else (spikes * usual).reshape(volts.shape),
    )


def _middle(values: Array) -> Array:
    """The median along the first axis, without the overhead of NumPy's own."""
    ordered = np.sort(values, axis=0)
    return np.asarray(0.5 * (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]))


def _take_out_spikes(rough: Array, scaled: Array, smooth: Array, freedom: Array, gate: Array) -> Array | None:
    """Mend (channel, gate) `rough` in place, as if its wildest samples had lain on the smooth decay.

    scaled: its squares, with the same variance in every gate. The first gates are all decay, and can't tell.
    """
    telling = freedom > 0.4
    if telling.sum() < 4 * _MOST_SPIKES:
        return None
    scaled = scaled[:, telling]
    # The mean of the roots is hardly moved by a few spikes. It is 0.8 of a normal standard deviation.
    limits = (_SPIKE / 0.8 * np.sqrt(scaled).mean(axis=1)) ** 2
    if not (struck := np.flatnonzero(scaled.max(axis=1) > limits)).size:
        return None
    spikes = np.zeros_like(rough)
    for _ in range(_MOST_SPIKES):
        sizes = rough[struck] ** 2 / (gate * freedom) * telling
        wild = sizes.max(axis=1) > limits[struck]
        struck, at = struck[wild], sizes.argmax(axis=1)[wild]
        heights = rough[struck, at] / freedom[at]
        spikes[struck, at] += heights
        rough[struck] += heights[:, None] * (smooth[at] @ smooth.T)
        rough[struck, at] -= heights
    return spikes


def _split(rough: Array, receiver: Array, directions: Array, freedom: float) -> tuple[Array, Array]:
    """Each receiver's own variance, and each direction's shared one.

    rough: (firing, receiver, gate), whose squares sum to variances. receiver: those, pooled.
    """
    none = receiver, np.zeros(len(directions))
    if not (len(rough) and len(directions)):
        return none
    covariance = (rough @ rough.transpose(0, 2, 1)).mean(axis=0)
    own = receiver
    for attempt in range(2):
        errors = np.linalg.inv((directions / own) @ directions.T)
        to_field = errors @ (directions / own)
        field = ((to_field @ covariance) * to_field).sum(axis=1)
        if not attempt and (field / errors.diagonal()).max() < 1 + _SURE * np.sqrt(
            2 / (freedom * len(rough))
        ):
            return none
        rest = np.eye(len(own)) - directions.T @ to_field
        own = np.clip(((rest @ covariance) * rest).sum(axis=1) / rest.diagonal(), 0.02 * receiver, receiver)
    return own, np.maximum(field - (to_field**2) @ own, 0)


@functools.lru_cache(maxsize=8)
def _smooth_shapes(packed_gates: bytes) -> tuple[Array, Array]:
    """An orthonormal basis, (gate, shape), for sums of decays; and what it leaves of each gate's variance."""
    gates_s = np.frombuffer(packed_gates)
    lifetimes_s = np.geomspace(gates_s[0] / 4, gates_s[-1] * 4, 80)
    decays = np.exp(-gates_s[:, None] / lifetimes_s) * np.sqrt(gates_s[:, None])
    wanted = 3 + round(_SHAPES_A_DECADE * np.log10(gates_s[-1] / gates_s[0]))
    basis = np.linalg.svd(decays / np.linalg.norm(decays, axis=0), full_matrices=False)[0]
    basis = np.ascontiguousarray(basis[:, : min(wanted, 2 * len(gates_s) // 3)])
    return basis, np.maximum(1 - (basis**2).sum(axis=1), 1e-9)


def _fitted_variance(left_over: Array, freedom: Array, gates_s: Array) -> Array:
    """Each gate's variance, smoothed by a parabola in log-log that is drawn towards a flat line."""
    x = np.log(gates_s / gates_s[0]) / np.log(gates_s[-1] / gates_s[0]) * 2 - 1
    design = np.array([np.ones_like(x), x, x * x])
    normal = (design * freedom) @ design.T + np.diag([0, 0.05, 0.2])
    return np.asarray(
        np.exp(np.linalg.solve(normal, design @ (freedom * np.log(left_over / freedom))) @ design)
    )
