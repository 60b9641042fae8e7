"""Averaging a hundred gates into a few windows, which keep what a smooth decay has to say."""

import functools
from dataclasses import dataclass

import numpy as np

from fieldproc.model.arrays import Array, Indices
from fieldproc.model.memory.levels import TIMES_S

_WINDOWS_A_DECADE = 2.6
_MOST_WINDOWS = 8
_FEW_GATES = 4  # So few are not averaged at all.


@dataclass(frozen=True, eq=False)
class Windows:
    """Runs of gates, evenly spaced in log time.

    means: (window, gate), positive weights that sum to 1 in each window.
    noise: (window,), the noise of each mean, in the unit of the gates' noise.
    times_s: (window,), where a 1/t decay equals its mean.
    of_gate: (gate,), the window that each gate falls in.
    """

    gates_s: Array
    means: Array
    noise: Array
    times_s: Array
    of_gate: Indices

    @functools.cached_property
    def knots(self) -> Indices:
        """(window,): the nearest of the times at which noise has a level."""
        return np.asarray(np.abs(np.log(self.times_s[:, None] / TIMES_S)).argmin(axis=1))

    @property
    def slopes(self) -> Array:
        """(gate, gate), from a decay to its derivative in time."""
        return time_derivative(self.gates_s.tobytes())

    @functools.cached_property
    def to_gates(self) -> Array:
        """(window, gate), from window means to gates: t times the signal runs straight in log time."""
        known, wanted = np.log(self.times_s), np.log(self.gates_s)
        shares = np.array([np.interp(wanted, known, row) for row in np.eye(len(known))])
        return np.asarray(shares * self.times_s[:, None] / self.gates_s)


@functools.lru_cache(maxsize=8)
def time_derivative(packed_gates: bytes) -> Array:
    gates_s = np.frombuffer(packed_gates)
    if len(gates_s) < 2:
        return -1 / gates_s[:, None]
    return np.asarray(np.gradient(np.eye(len(gates_s)), gates_s, axis=0))


def make_windows(gates_s: Array, gate_noise: Array) -> Windows:
    """Within a window, gates are weighted as a matched filter for a 1/t decay."""
    decades = np.log10(gates_s / gates_s[0])
    wanted = int(np.clip(round(decades[-1] * _WINDOWS_A_DECADE), 2, _MOST_WINDOWS))
    slots = (decades * wanted / (decades[-1] + 1e-9)).astype(int)
    of_gate = np.unique(slots if len(slots) > _FEW_GATES else gates_s, return_inverse=True)[1]
    means = (of_gate == np.arange(of_gate[-1] + 1)[:, None]) / (gates_s * gate_noise**2)
    means /= means.sum(axis=1, keepdims=True)
    return Windows(gates_s, means, np.sqrt(means**2 @ gate_noise**2), 1 / (means @ (1 / gates_s)), of_gate)
