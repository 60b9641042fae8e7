"""Turning an observation into a small weighted least-squares problem.

No coil is quite as drawn and no object is quite a dipole, so a strong signal is never fitted to the noise.
That error decays as the signal does. The windows are therefore rotated into the signal's own principal
components, and each component is given an error in proportion to its own size. A weak object that decays
differently from a strong one then stands out in the later components.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.windows import Windows, make_windows
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.coils import Coils

# One standard deviation of what changes between a background and a shot.
_DRIFT, _DRIFT_OF_SHAPE, _DRIFT_OF_ONE_CHANNEL = 0.04, 0.03, 0.003
_SOIL_EXPONENT = 0.08
_SOIL_IN_SIGNAL = 0.1  # Of what in a signal looks like soil: the rest is taken to be objects.
_UNEVEN_GROUND = 0.2  # Of what the lie of the whole plane changes.
_ABOVE_GROUND_M, _BELOW_COILS_M = 0.06, 0.03


class Samples(NamedTuple):
    """What the kernels fit.

    pairs: (2, channel), as in a Layout.
    weights: (component, channel), one over each sample's standard deviation.
    values: (component, channel), already multiplied by the weights.
    nuisance: (component, term, channel), likewise, and scaled so that each term's prior is N(0, 1).
    mix: (component, window), from a curve's window means to its components.
    steps: (window,), the rise in log time from the window before.
    """

    coils: Coils
    pairs: Indices
    weights: Array
    values: Array
    nuisance: Array
    mix: Array
    steps: Array


@dataclass(frozen=True, eq=False)
class Weighted:
    """An observation, ready to fit.

    channels: which of the observation's channels the samples hold.
    soil_curves: (term, gate) and soil_patterns: (term, channel), the soil's share of the nuisance terms.
    drift_curves: (term, gate), the rest: each multiplies `drifting`, the background clear of its noise.
    ceiling_m: the highest z at which a source may lie.
    """

    observation: Observation
    windows: Windows
    samples: Samples
    channels: Indices
    soil_curves: Array
    soil_patterns: Array
    drift_curves: Array
    drifting: Array
    ceiling_m: float
    model_error: float

    def nuisance_signal(self, amounts: Array) -> Array:
        """V/A, (channel, gate), from (term,) amounts of the nuisance terms."""
        soil, drift = np.split(amounts, [len(self.soil_curves)])
        drifted = self.drifting * (drift @ self.drift_curves)
        return np.asarray((self.soil_patterns.T * soil) @ self.soil_curves + drifted)


def weigh(observation: Observation, model_error: float, *, buried: bool = True) -> Weighted:
    """`model_error` is a fraction of the signal. Sources that aren't `buried` may lie above the ground."""
    windows = make_windows(observation.gates_s, observation.gate_noise)
    channels = np.flatnonzero(np.isfinite(observation.channel_noise))
    noise = observation.channel_noise[channels]
    to_windows = windows.means / windows.noise[:, None]
    whitened = to_windows @ observation.signal.T / observation.channel_noise
    rotation = np.linalg.eigh(whitened @ whitened.T)[1].T[::-1]
    to_components = rotation @ to_windows
    values = (rotation @ whitened)[:, channels] * noise
    # A background's noise is in the signal too, so where it is only noise it mustn't pass for drift.
    clear = np.abs(observation.background[channels] @ to_windows.T) > 3 * noise[:, None]
    background = observation.background[channels] * clear[:, windows.of_gate]

    level = squared_level((rotation @ whitened).reshape(-1, *observation.layout.shape))[:, channels]
    unsteady = _DRIFT_OF_ONE_CHANNEL * (to_components @ background.T) / noise
    log_time = np.log(observation.gates_s / windows.times_s[0])
    soil_curves, soil_patterns = _soil_terms(observation, channels, to_windows, log_time)
    # Ground is never a plane. Each channel sees a little of its own height and slope.
    uneven = _UNEVEN_GROUND**2 * (to_components @ soil_curves[2:].T) ** 2 @ (soil_patterns[2:] / noise) ** 2
    weights = 1 / (noise * np.sqrt(1 + model_error**2 * level + unsteady**2 + uneven))
    drift_curves = np.array([np.full_like(log_time, _DRIFT), _DRIFT_OF_SHAPE * log_time])
    nuisance = np.concatenate(
        [
            (to_components @ soil_curves.T)[..., None] * soil_patterns,
            (to_components[:, None] * drift_curves) @ background.T,
        ],
        axis=1,
    )
    samples = Samples(
        observation.layout.coils,
        np.ascontiguousarray(observation.layout.pairs[:, channels]),
        np.ascontiguousarray(weights),
        np.ascontiguousarray(values * weights),
        np.ascontiguousarray(nuisance * weights[:, None]),
        np.ascontiguousarray(rotation / windows.noise),
        np.diff(np.log(windows.times_s), prepend=np.log(windows.times_s[0])),
    )
    ceiling_m = min(_ABOVE_GROUND_M - observation.height_m if buried else 0, -_BELOW_COILS_M)
    return Weighted(
        observation,
        windows,
        samples,
        channels,
        soil_curves,
        soil_patterns,
        drift_curves,
        background,
        ceiling_m,
        model_error,
    )


def squared_level(values: Array) -> Array:
    """The square of the size that a sample's model error scales with: (row, channel).

    values: (row, station, transmitter, receiver). A gain error scales with the sample itself. A misplaced
    coil shows even in a channel that reads zero, so its transmitter's and receiver's usual sizes count too.
    """
    squares = values**2
    sent, received = squares.mean(axis=3, keepdims=True), squares.mean(axis=(1, 2), keepdims=True)
    usual = sent * received / (received.mean(axis=3, keepdims=True) + 1e-300)
    return np.asarray(0.75 * squares + 0.25 * usual).reshape(len(values), -1)


def _soil_terms(
    observation: Observation, channels: Indices, to_windows: Array, log_time: Array
) -> tuple[Array, Array]:
    """The soil's strength is free. Its decay and the lie of the ground vary in proportion to it."""
    noise, patterns = observation.channel_noise[channels], observation.nuisance[:-1, channels]
    decay = np.exp(-log_time)
    # The first window is left out, as the instrument's own decay fills it.
    late = to_windows[min(1, len(to_windows) - 1) :]
    over_time, over_channels = (late @ decay) @ late, patterns[0] / noise**2
    norm = (over_time @ decay) * (over_channels @ patterns[0]) + 1e-300
    in_background, in_signal = (
        abs(over_channels @ part[channels] @ over_time) / norm
        for part in (observation.background, observation.signal)
    )
    strength = in_background + _SOIL_IN_SIGNAL * in_signal
    curves = np.array(
        [
            (2 * in_background + in_signal + 3 / np.sqrt(norm)) * decay,
            strength * _SOIL_EXPONENT * decay * log_time,
            *[strength * decay] * (len(patterns) - 1),
        ]
    )
    return curves, patterns[[0, *range(len(patterns))]]
