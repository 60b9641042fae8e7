"""What an inversion is given: a shot's usable signal, and how far to trust it."""

from dataclasses import dataclass, field

import numpy as np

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
    shared_directions: (direction, channel) in V/A, how the channels hear a uniform field along each, at about
        the size of their own noise. shared_variance: (direction,), how much of that `channel_noise` holds.
    drawn: the layout before the cart's flaws were corrected. It seldom changes, so costly patterns use it.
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
    shared_directions: Array | None = None
    shared_variance: Array = field(default_factory=lambda: np.zeros(0))
    drawn: Layout | None = None

    @property
    def as_drawn(self) -> Layout:
        return self.drawn or self.layout

    @property
    def shared(self) -> Array:
        return np.zeros((0, len(self.signal))) if self.shared_directions is None else self.shared_directions

    @property
    def own_noise(self) -> Array:
        """(channel,): the part of `channel_noise` that no other channel hears."""
        total = self.channel_noise**2
        return np.asarray(np.sqrt(np.maximum(total - self.shared_variance @ self.shared**2, 0.02 * total)))
