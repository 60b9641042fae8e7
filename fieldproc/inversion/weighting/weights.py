"""Turning an observation into a small weighted least-squares problem (docs/theory.md, "Weighting").

No coil is quite as drawn and no object is quite a dipole, so a strong signal is never fitted to the noise.
That error decays as the signal does. The windows are therefore rotated into the signal's own principal
components, and each component is given an error in proportion to its own size. A weak object that decays
differently from a strong one then stands out in the later components.
"""

from dataclasses import dataclass, replace

import numpy as np

from fieldproc.inversion.weighting import marginal, nuisance
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.samples import Samples, whiten_all
from fieldproc.inversion.weighting.stations import Stations
from fieldproc.inversion.weighting.windows import Windows, make_windows
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.memory import levels as level
from fieldproc.model.memory.levels import USUAL

# One standard deviation of each error, at its usual level.
_DELAY_S = 1e-6
_BACKGROUND_OF_ONE_CHANNEL = 0.003
_UNEVEN_GROUND = 0.2  # Of what the lie of the whole plane changes.
# Until a first fit shows what moving a station would do, that counts as this share of the signal.
_STATION_AS_MODEL_ERROR = 0.008
_ABOVE_GROUND_M, _BELOW_COILS_M = 0.06, 0.03
_MIDDLE_OF_DECAY_S = 6e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class Weighted:
    """An observation, ready to fit.

    channels: which of the observation's channels the samples hold. own_noise: (channel,), of those, in V/A.
    rotation: (component, window), orthogonal.
    variances: (kind, component, channel), in the own noise's: those of the levels from MODEL to RAMP, at 1.
    soil_curves: (term, gate) and soil_patterns: (term, channel), the soil's share of the nuisance terms.
    drift_curves: (term, gate), the next: each multiplies `drifting`, the background clear of its noise.
    level_of_term: (term,), the level that each term scales with; -1 for none.
    shared_variance: (window, direction), of the noise that a firing's receivers share, in the window's own.
    already: (term,), the amounts that moving the coils has taken up.
    terms: (term, sample), all of them, whitened. to_amounts: likewise, from a residual to their amounts.
    log_volume: what integrating the terms out adds to the deviance.
    ceiling_m: the highest z at which a source may lie.
    """

    observation: Observation
    windows: Windows
    samples: Samples
    channels: Indices
    own_noise: Array
    rotation: Array
    levels: Array
    variances: Array
    soil_curves: Array
    soil_patterns: Array
    drift_curves: Array
    drifting: Array
    level_of_term: Indices
    shared_variance: Array
    already: Array
    terms: Array
    to_amounts: Array
    log_volume: float
    ceiling_m: float
    stated_model_error: float

    @property
    def model_error(self) -> float:
        """As a share of the signal."""
        return float(self.stated_model_error * self.levels[level.MODEL] ** 0.5)

    @property
    def unsteadiness(self) -> Array:
        """(window,): the factor by which an unsteady cart raises a channel's variance, on average."""
        kinds = np.array([level.BACKGROUND, level.RINGDOWN, level.OFFSET, level.RAMP])
        beyond_usual = (self.levels - USUAL)[kinds] @ self.variances[kinds - level.MODEL].mean(axis=2)
        return np.asarray(1 + beyond_usual @ self.rotation**2)

    def nuisance_signal(self, amounts: Array) -> Array:
        """V/A, (channel, gate), from (term,) amounts of the nuisance terms."""
        soil, drift = len(self.soil_curves), len(self.soil_curves) + len(self.drift_curves)
        signal = (self.soil_patterns.T * amounts[:soil]) @ self.soil_curves
        signal += self.drifting * (amounts[soil:drift] @ self.drift_curves)
        if len(amounts) > drift:
            components = (
                (amounts - self.already)[drift:] @ self.samples.nuisance[:, drift:] / self.samples.weights
            )
            signal += (components.T @ self.rotation * self.windows.noise) @ self.windows.to_gates
        return np.asarray(signal)


def weigh(
    observation: Observation,
    model_error: float,
    *,
    buried: bool = True,
    levels: Array = USUAL,
    stations: Stations | None = None,
) -> Weighted:
    """`model_error` is a fraction of the signal. Sources that aren't `buried` may lie above the ground.

    levels: as `model.memory.levels` lays them out.
    """
    windows = make_windows(observation.gates_s, observation.gate_noise)
    louder, quietest = levels[level.OWN][windows.knots], windows.noise[-1]
    windows = replace(windows, noise=windows.noise * np.sqrt(louder))
    channels = np.flatnonzero(np.isfinite(observation.channel_noise))
    all_noise = observation.own_noise
    noise, to_windows = all_noise[channels], windows.means / windows.noise[:, None]
    whitened = to_windows @ observation.signal.T / all_noise
    rotation = np.linalg.eigh(whitened @ whitened.T)[1].T[::-1]
    to_components, rotated = rotation @ to_windows, rotation @ whitened
    # A background's noise is in the signal too, so where it is only noise it mustn't pass for drift.
    background = observation.background[channels]
    clear = np.abs(background @ to_windows.T) > 3 * observation.channel_noise[channels, None]
    background = background * clear[:, windows.of_gate]

    log_time = np.log(observation.gates_s / windows.times_s[0])
    soil_curves, soil_patterns = nuisance.soil_terms(observation, channels, to_windows, log_time)
    soil = to_components @ soil_curves.T
    slopes = to_components @ windows.slopes @ observation.signal[channels].T
    # An offset and a ramp, each as large as the last window's measured noise.
    steady = (
        to_components @ np.vander(observation.gates_s / observation.gates_s[-1], 2, True) * quietest
    ) ** 2
    variances = np.array(
        [
            model_error**2 * squared_level(rotated.reshape(-1, *observation.layout.shape))[:, channels],
            (_DELAY_S * slopes / noise) ** 2,
            (_BACKGROUND_OF_ONE_CHANNEL * (to_components @ background.T) / noise) ** 2,
            (_BACKGROUND_OF_ONE_CHANNEL * (to_components * log_time @ background.T) / noise) ** 2,
            # Ground is never a plane. Each channel sees a little of its own height and slope.
            _UNEVEN_GROUND**2 * soil[:, 2:] ** 2 @ (soil_patterns[2:] / noise) ** 2,
            *np.multiply.outer(steady.T, np.ones(len(channels))),
        ]
    )
    shares = levels[level.MODEL : level.STATIONS].astype(float)
    if stations is None and observation.layout.shape[0] > 1:
        shares[0] += (levels[level.STATIONS] - 1) * (_STATION_AS_MODEL_ERROR / model_error) ** 2
    weights = 1 / (
        noise * np.sqrt(1 + (shares @ variances.reshape(len(shares), -1)).reshape(variances.shape[1:]))
    )

    drift_curves, mix = nuisance.drift_curves(log_time), np.ascontiguousarray(rotation / windows.noise)
    of_ground = nuisance.levels_of_soil_and_drift(len(soil_curves))
    sizes = np.sqrt(np.where(of_ground < 0, 1, levels[of_ground]))[:, None]
    soil_curves, drift_curves = soil_curves * sizes[:-2], drift_curves * sizes[-2:]
    further, level_of_term = nuisance.further_terms(observation, windows, levels, stations)
    terms = [
        (to_components @ soil_curves.T)[..., None] * soil_patterns,
        (to_components[:, None] * drift_curves) @ background.T,
        (mix @ further[..., channels]).transpose(1, 0, 2),
    ]
    weighted_terms = np.concatenate(terms, axis=1) * weights[:, None]
    already = np.zeros(weighted_terms.shape[1])
    if stations:
        already[-len(further) :][: len(stations.errors)] = stations.errors / np.sqrt(levels[level.STATIONS])
    firings = marginal.firing_starts(channels // observation.layout.shape[2])
    heard = (observation.shared_variance + levels[level.SHARED][windows.knots, None]) / louder[:, None]
    swaying = levels[level.SWAY] * steady[:, :1]
    shared = marginal.shared_vectors(
        observation.shared[:, channels], rotation**2 @ heard + swaying, weights, firings
    )
    whitened_terms = whiten_all(shared, firings, weighted_terms)
    integrated = marginal.integrate_out(whitened_terms)
    coarse, coarse_terms = marginal.component_by_component(whitened_terms)
    log_times = np.log(windows.times_s)
    return Weighted(
        observation=observation,
        windows=windows,
        samples=Samples(
            coils=stations.coils if stations else observation.layout.coils,
            pairs=np.ascontiguousarray(observation.layout.pairs[:, channels]),
            firings=firings,
            weights=np.ascontiguousarray(weights),
            values=np.ascontiguousarray(rotated[:, channels] * noise * weights + already @ weighted_terms),
            nuisance=np.ascontiguousarray(weighted_terms),
            shared=shared,
            marginal=integrated.rows,
            coarse=coarse,
            coarse_terms=coarse_terms,
            mix=mix,
            steps=log_times - np.concatenate([log_times[:1], log_times[:-1]]),
            lags=np.clip(log_times - np.log(_MIDDLE_OF_DECAY_S), -2, 2),
        ),
        channels=channels,
        own_noise=noise,
        rotation=rotation,
        levels=levels,
        variances=variances,
        soil_curves=soil_curves,
        soil_patterns=soil_patterns,
        drift_curves=drift_curves,
        drifting=background,
        level_of_term=np.concatenate([of_ground, level_of_term]),
        shared_variance=heard + rotation.T**2 @ swaying,
        already=already,
        terms=integrated.terms,
        to_amounts=integrated.to_amounts,
        log_volume=integrated.log_volume,
        ceiling_m=min(_ABOVE_GROUND_M - observation.height_m if buried else 0, -_BELOW_COILS_M),
        stated_model_error=model_error,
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
