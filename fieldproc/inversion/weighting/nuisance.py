"""The signals that are fitted along with the objects: soil, drift, misplaced stations and a littered surface.

Each term is scaled so that its amount has the prior N(0, 1).
"""

import numpy as np

from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.stations import Stations
from fieldproc.inversion.weighting.windows import Windows
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.memory import levels as level
from fieldproc.physics.soil import sinking_images
from fieldproc.physics.surface import surface_patterns

# One standard deviation of what changes between a background and a shot.
DRIFT, _DRIFT_OF_SHAPE = 0.04, 0.03
_SOIL_EXPONENT = 0.08
# Soil never falls quite as 1 / t, nor does what a tilt adds. The difference would pass for a deep round.
_LIE_EXPONENT, _MAIN_LIES = 0.1, 4
_SOIL_IN_SIGNAL = 0.1  # Of what in a signal looks like soil: the rest is taken to be objects.
_SLIVER_LIFETIME_S = 6e-4
_JITTER_S = 1e-6


def drift_curves(log_time: Array) -> Array:
    """(term, gate): the background's size, and its shape."""
    return np.array([np.full_like(log_time, DRIFT), _DRIFT_OF_SHAPE * log_time])


def levels_of_soil_and_drift(soil_terms: int) -> Indices:
    """(term,): the level that each scales with. The soil's strength and the drift's size have none."""
    return np.array([-1, level.DECAY, *[level.LIE] * (soil_terms - 2), -1, level.DECAY])


def further_terms(
    observation: Observation, windows: Windows, levels: Array, stations: Stations | None
) -> tuple[Array, Indices]:
    """(term, window, channel) in V/A, and the level that each scales with."""
    parts = {} if stations is None else {level.STATIONS: stations.slopes}
    parts |= {kind: terms(observation, windows) for kind, terms in OCCASIONAL.items() if levels[kind] > 1}
    none = np.zeros((0, len(windows.times_s), len(observation.signal)))
    terms = np.concatenate([none, *(np.sqrt(levels[kind]) * part for kind, part in parts.items())])
    return terms, np.repeat(np.array(list(parts), int), [len(part) for part in parts.values()])


def _lumps(observation: Observation, windows: Windows) -> Array:
    """Lumps of soil just under the surface answer alike in every direction, and fall as 1 / t."""
    patterns = surface_patterns(observation.as_drawn, observation.height_m, isotropic=True)
    return _as_loud_as_noise(observation, windows, patterns, 1 / windows.times_s)


def _slivers(observation: Observation, windows: Windows) -> Array:
    """Slivers lie anyhow. Like any steel they begin as 1 / sqrt(t), and they soon die away."""
    patterns = surface_patterns(observation.as_drawn, observation.height_m, isotropic=False)
    curve = np.exp(-windows.times_s / _SLIVER_LIFETIME_S) / np.sqrt(windows.times_s)
    return _as_loud_as_noise(observation, windows, patterns, curve)


def _conduction(observation: Observation, windows: Windows) -> Array:
    """Eddy currents in the ground fall as t^-5/2. They begin as the transmitter's image, which then sinks."""
    patterns = sinking_images(observation.as_drawn, observation.height_m)
    return _as_loud_as_noise(observation, windows, patterns, windows.means @ observation.gates_s**-2.5)


def _jitter(observation: Observation, windows: Windows) -> Array:
    """A late turn-off delays all that one firing's receivers hear, the cart's own decay included."""
    slopes = windows.means @ windows.slopes @ (observation.signal + observation.background).T
    stations, transmitters, receivers = observation.layout.shape
    return np.asarray(_JITTER_S * slopes * np.eye(stations * transmitters).repeat(receivers, axis=1)[:, None])


def _as_loud_as_noise(observation: Observation, windows: Windows, patterns: Array, curve: Array) -> Array:
    """Each pattern times the curve, scaled so that the first of them equals the noise."""
    loudness = np.linalg.norm(patterns[0] / observation.own_noise) * np.linalg.norm(curve / windows.noise)
    return np.asarray(patterns[:, None] * (curve / (loudness + 1e-300))[:, None])


# The terms that are fitted only once a cart has shown a need for them: (term, window, channel) in V/A.
OCCASIONAL = {
    level.LUMPS: _lumps,
    level.SLIVERS: _slivers,
    level.CONDUCTION: _conduction,
    level.JITTER: _jitter,
}


def soil_terms(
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
    strength, lies = in_background + _SOIL_IN_SIGNAL * in_signal, patterns[1:]
    curves = np.array(
        [
            (2 * in_background + in_signal + 3 / np.sqrt(norm)) * decay,
            strength * _SOIL_EXPONENT * decay * log_time,
            *[strength * decay] * len(lies),
            *[strength * decay * _LIE_EXPONENT * (log_time - 1)] * len(lies[:_MAIN_LIES]),
        ]
    )
    return curves, np.concatenate([patterns[[0, 0]], lies, lies[:_MAIN_LIES]])
