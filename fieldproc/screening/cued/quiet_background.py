"""Subtracting a background without its noise (docs/theory.md, "Weighting").

A cart's own decay soon sinks into the noise. From then on a background holds only soil, which is a smooth
curve, and to subtract the rest would only double the variance. It would also put the same error into every
station of a hand-held sensor, where it looks like a deep object.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.weighting.noise import estimate_noise
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.windows import make_windows
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Shot
from fieldproc.physics.layout import lay_out
from fieldproc.physics.soil import soil_patterns
from fieldproc.screening.signal import baseline, field_directions

_FEWEST_GATES = 16
_PLAINLY_SIGNAL = 4.0  # Standard deviations.
# Noise is about half of a difference's variance. Scatter that is far more of it repeats, so it is ringing.
_MOST_OF_VARIANCE = 0.75


class _Parts(NamedTuple):
    """noise: (channel, gate) in V/A, the part that is thought to be noise.

    variance: (channel, gate), of all its noise. share: (window,), how much of that is in `noise`.
    """

    noise: Array
    variance: Array
    share: Array
    window_of_gate: Indices


def with_quiet_background(observation: Observation, background: Shot, sensor: Sensor) -> Observation:
    """The observation as it would be had the background's noise never been subtracted."""
    stations, usable = observation.layout.shape[0], np.isfinite(observation.channel_noise)
    if len(observation.gates_s) < _FEWEST_GATES:
        return observation
    parts = _parts(background, sensor, stations, observation.kept.tobytes())
    repeats = len(usable) // len(parts.variance)
    total = np.outer(observation.channel_noise, observation.gate_noise) ** 2
    by_gate = (np.tile(parts.variance, (repeats, 1)) / total)[usable].mean(axis=0)
    by_window = np.bincount(parts.window_of_gate, by_gate) / np.bincount(parts.window_of_gate)
    used = (by_window < _MOST_OF_VARIANCE)[parts.window_of_gate]
    noise = np.tile(parts.noise, (repeats, 1)) * used
    quieter = np.sqrt(1 - used * (parts.share * np.minimum(by_window, 0.5))[parts.window_of_gate])
    return replace(
        observation,
        signal=observation.signal + noise * usable[:, None],
        background=observation.background - noise,
        channel_noise=observation.channel_noise * quieter[0],
        shared_directions=observation.shared * quieter[0],
        gate_noise=observation.gate_noise * quieter / quieter[0],
    )


@functools.lru_cache(maxsize=8)
def _parts(background: Shot, sensor: Sensor, stations: int, packed_kept: bytes) -> _Parts:
    """Wiener's filter, by windows: of what is not soil, v / (v + noise) is kept, for a signal power v."""
    kept, directions = np.frombuffer(packed_kept, bool), field_directions(sensor)
    gates_s, values = background.gates_s[kept].astype(float), baseline(background, stations)[..., kept]
    layout = lay_out(sensor, background.stations if len(values) > 1 else None)
    values = values.reshape(-1, *values.shape[2:])
    noise = estimate_noise(values, gates_s, np.ones(values.shape[:2], bool), directions)
    values = values if noise.spikes is None else values - noise.spikes
    windows = make_windows(gates_s, noise.gate)
    # From here on, a window's mean has unit variance in each receiver, but for what they share.
    scale = noise.firing[:, None, None] * noise.own[:, None]
    values, to_windows = values / scale, windows.means.T / windows.noise
    heard, _ = np.linalg.qr((directions / noise.own).T)
    shared = ((heard.T @ (directions / noise.own).T) ** 2) @ noise.shared_variance
    apart = np.eye(len(heard)) - heard @ heard.T

    pattern = soil_patterns(layout, background.height_m)[0].reshape(*values.shape[:2], 1) / scale
    pattern /= np.linalg.norm(pattern)
    log_time = np.log(gates_s / gates_s[0])
    curves = np.exp(-log_time) * np.array([np.ones_like(log_time), log_time])
    power, freedom = np.zeros(len(windows.times_s)), len(values) * apart.trace()
    for _ in range(3):
        trust = 1 / np.sqrt(1 + power + shared.mean() if len(shared) else 1 + power)
        seen = (pattern * values).sum(axis=(0, 1)) @ to_windows
        rest = values - pattern * (np.linalg.lstsq((curves @ to_windows * trust).T, seen * trust)[0] @ curves)
        own = apart @ rest @ to_windows
        power = np.maximum((own**2).sum(axis=(0, 1)) / freedom - 1 - np.sqrt(2 / freedom), 0)
    # One coil beside a bolt may ring long after the others. Its signal goes on for a window past being plain.
    plain = np.abs(own) > _PLAINLY_SIGNAL * np.sqrt(1 + power)
    plain[..., 1:] |= plain[..., :-1].copy()
    of_own, of_shared = 1 / (1 + power), (1 + shared[:, None]) / (1 + shared[:, None] + power)
    found = (apart @ rest) * of_own[windows.of_gate] + heard @ (
        (heard.T @ rest) * of_shared[:, windows.of_gate]
    )
    found *= scale * ~plain[..., windows.of_gate]
    variance = (noise.firing[:, None, None] * noise.receiver[:, None] * noise.gate) ** 2
    return _Parts(
        found.reshape(-1, len(gates_s)), variance.reshape(-1, len(gates_s)), of_own, windows.of_gate
    )
