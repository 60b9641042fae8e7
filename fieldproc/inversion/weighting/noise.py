"""Measuring a shot's noise from the shot itself: it is what a smooth decay leaves over."""

import functools
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array, Mask

_SHAPES_A_DECADE = 5.5
_FEWEST_GATES = 4
_QUIETEST = 1e-6  # Of the largest sample: no digitiser does better, and exact data must not divide by zero.


class Noise(NamedTuple):
    """A sample's standard deviation is their product. receiver: (receiver,). gate: (gate,), from 1."""

    receiver: Array
    gate: Array


def estimate_noise(volts: Array, gates_s: Array, usable: Mask) -> Noise:
    """volts: (firing, receiver, gate), finite. usable: (firing, receiver), the channels that count."""
    usual = np.sqrt(gates_s[0] / gates_s)  # Gates widen in step with time.
    floor = _QUIETEST * np.abs(volts[..., 0]).max() + 1e-30
    if len(gates_s) < _FEWEST_GATES:
        weakest = np.quantile(np.abs(volts[..., -1][usable]), 0.25) / usual[-1] if usable.any() else 0.0
        return Noise(np.full(volts.shape[1], max(weakest, floor)), usual)

    smooth, freedom = _smooth_shapes(gates_s.tobytes())
    rough = volts.reshape(-1, len(gates_s)) / usual
    rough -= (rough @ smooth) @ smooth.T
    np.square(rough, out=rough)
    channel = rough.sum(axis=1) / freedom.sum() + floor**2
    counted = usable.ravel() / channel
    gate = _fitted_variance((counted @ rough) / max(usable.sum(), 1) + 1e-9 * freedom, freedom, gates_s)
    channel = (rough @ (1 / gate) / freedom.sum() + floor**2).reshape(usable.shape)

    # A receiver's noise is the same whichever transmitter fired. The clip keeps one spike from raising it.
    middle = np.median(channel[usable]) if usable.any() else floor**2
    channel = np.where(usable, channel, middle)
    receiver = np.minimum(channel, 3 * np.median(channel, axis=0)).mean(axis=0)
    return Noise(np.sqrt(receiver * gate[0]), usual * np.sqrt(gate / gate[0]))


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
