"""Noise that only shows once a shot has been fitted."""

from dataclasses import replace

import numpy as np

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.weighting.observation import Observation

_WEAK = 30.0  # Signal over noise, below which model error hardly shows.
_MEDIAN_OF_NORMAL, _UNDERSTATED, _MOST_RAISED = 0.6745, 1.25, 5.0


def with_smooth_noise(fit: Fit) -> Observation | None:
    """The observation with its noise raised to what a fit leaves in the weak channels, if that is more.

    Noise that a filter has spread over several gates is as smooth as a decay, so `estimate_noise` misses it.
    """
    weighted = fit.weighted
    observation, windows, samples = weighted.observation, weighted.windows, weighted.samples
    to_windows = (samples.mix * windows.noise).T
    scale = samples.weights * observation.channel_noise[weighted.channels]
    # A fault or a missed object fills only the first components. Noise fills them all.
    least = np.median(np.abs(samples.values / scale)[-2:]) / _MEDIAN_OF_NORMAL
    if least < 1.1:
        return None
    weak = np.abs(to_windows @ (samples.values / scale)) < _WEAK
    left = np.abs(to_windows @ (fit.residual / scale))
    told = np.flatnonzero(weak.mean(axis=1) > 0.3)
    factors = [np.median(left[window, weak[window]]) / _MEDIAN_OF_NORMAL for window in told]
    if not factors or np.median(factors) < _UNDERSTATED:
        return None
    raised = np.interp(
        np.log(observation.gates_s),
        np.log(windows.times_s[told]),
        np.clip(factors, 1, min(2 * least, _MOST_RAISED)),
    )
    return replace(
        observation,
        channel_noise=observation.channel_noise * raised[0],
        gate_noise=observation.gate_noise * raised / raised[0],
    )
