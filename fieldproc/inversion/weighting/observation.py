"""What an inversion is given: a shot's usable signal, and how far to trust it."""

from dataclasses import dataclass

from fieldproc.model.arrays import Array, Mask
from fieldproc.physics.layout import Layout


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """A shot per ampere, with its background subtracted and its unusable gates left out.

    gates_s: (gate,), the gates that were kept; `kept` marks them among the shot's own.
    signal: (channel, gate) in V/A, zero in a channel that can't be used.
    channel_noise, gate_noise: a sample's standard deviation is their product, in V/A.
        `gate_noise` starts at 1. `channel_noise` is infinite in a channel that can't be used.
    background: (channel, gate) in V/A, what was subtracted. Zero when nothing was.
    nuisance: (pattern, channel), what ground with no metal leaves: `soil_patterns`, and lastly the
        instrument's own early decay.
    """

    layout: Layout
    height_m: float
    gates_s: Array
    kept: Mask
    signal: Array
    channel_noise: Array
    gate_noise: Array
    background: Array
    nuisance: Array
