"""Noise that only shows once a shot has been fitted."""

import math
from dataclasses import replace

import numpy as np

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.windows import make_windows

_WEAK = 30.0  # Signal over noise, below which model error hardly shows.
_MEDIAN_OF_NORMAL, _UNDERSTATED, _MOST_RAISED = 0.6745, 1.25, 5.0
_FEWEST_WINDOWS, _QUARTILE = 4, 1.15  # The second is exceeded by a quarter of normal errors.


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


def offset_level(observation: Observation) -> float:
    """The level of OFFSET that the last two windows show. A decay falls between them, and an offset stays."""
    windows, usable = (
        make_windows(observation.gates_s, observation.gate_noise),
        np.isfinite(observation.own_noise),
    )
    if len(windows.times_s) < _FEWEST_WINDOWS:
        return 0.0
    before, last = windows.means[-2:] @ observation.signal[usable].T / observation.own_noise[usable]
    slowest = math.sqrt(windows.times_s[-2] / windows.times_s[-1])
    beyond = (
        np.abs(last - np.clip(last, *np.sort([0 * before, slowest * before], axis=0))) / windows.noise[-1]
    )
    # A quarter of the channels is enough, as an object's own decay hides the offset in the others.
    return float(max(np.quantile(beyond, 0.75) ** 2 - 2, 0) / (_QUARTILE * (1 - slowest)) ** 2)
