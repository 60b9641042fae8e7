"""From a grid of coil readings to point dipoles, and from their residual to the grid's level and noise.

A few gates say nothing of the noise, and a line survey has no background. Both come from the stations.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.inversion.search.point_dipoles import DipoleSearch
from fieldproc.inversion.solver.dipoles import CoilPatterns, Dipoles, Readings, dipoles_at
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.model.arrays import Array, Mask
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Shot
from fieldproc.physics.layout import lay_out
from fieldproc.physics.soil import soil_pattern
from fieldproc.screening.grid import stations
from fieldproc.screening.grid.fit_checks import UNKNOWNS
from fieldproc.screening.signal import per_ampere

_LEAST_FREEDOM = 0.01  # A fit with none is trusted only if it is exact.
_MOST_ROWS, _MOST_CHANNELS = 3, 3000
_FAINTEST = 5e-4  # Of the strongest sample. Below that, tails would outweigh the anomaly itself.
_LOUD = 0.03  # Likewise.


class Levelled(NamedTuple):
    """left: the residual over the signal, where that is strong. error: the same, less the noise's share.

    persistence: how many stations share an error. The observation's noise is already widened by its root.
    """

    observation: Observation
    left: float
    error: float
    persistence: float


class CoilGrid:
    """usable: (station,) and kept: (gate,) mark what may be used of the shot.

    by_gate: the readings with a row for each gate. readings: their few strongest mixes.
    """

    def __init__(self, shot: Shot, sensor: Sensor, usable: Mask, kept: Mask) -> None:
        assert shot.stations is not None
        self._shot, self.kept = shot, kept
        signal = per_ampere(shot, None).reshape(len(usable), -1, len(kept))[usable][..., kept]
        signal -= np.median(signal, axis=0)
        coil_noise, self._gate_noise = _as_product(stations.spread(signal))
        loudness = np.sqrt(((signal / coil_noise[:, None] / self._gate_noise)[..., :4] ** 2).mean(axis=2))
        placed = shot.stations[usable].astype(float)
        chosen = stations.telling_stations(placed[:, :3], loudness.max(axis=1))
        if len(chosen) > (most := max(_MOST_CHANNELS // len(coil_noise), stations.FEWEST_STATIONS)):
            chosen = np.sort(np.random.default_rng(0).choice(chosen, most, replace=False))
        others_m = None if shot.other_coils_m is None else shot.other_coils_m[usable][chosen]
        self.layout = lay_out(sensor, placed[chosen], others_m)
        self.places_m = placed[chosen, :3]
        self._signal = signal[chosen].reshape(-1, kept.sum())

        places_m = self.layout.middles_m[self.layout.pairs[1]]
        self.by_gate = Readings(
            CoilPatterns(self.layout.coils, self.layout.pairs),
            np.ascontiguousarray((self._signal / self._gate_noise).T),
            stations.search_weights(loudness[chosen].ravel()) / np.tile(coil_noise, len(chosen)),
            np.tile(np.eye(len(coil_noise)), len(chosen)),
            places_m,
            stations.bounds_m(places_m, shot.height_m, shot.kind != "test_stand"),
        )
        weighted = self.by_gate.values * self.by_gate.weights
        mixes = np.linalg.eigh(weighted @ weighted.T)[1].T[::-1]
        self._mixes, self._faintest_mix = mixes[:_MOST_ROWS], mixes[2:][-1:]
        self.readings = self.by_gate.holding(self._mixes @ self.by_gate.values)

    def locate(self) -> DipoleSearch:
        search = DipoleSearch(self.readings)
        search.run()
        return search

    def tensors_of(self, dipoles: Dipoles) -> tuple[Array, Array]:
        """For a fit of `by_gate`: tensor entries, (source, gate, 6) in m^3/s, and their covariances."""
        covariances = dipoles.covariances()[1] * self._gate_noise[:, None, None] ** 2
        return dipoles.amplitudes * self._gate_noise[:, None], covariances

    def levelled(self, fits: Sequence[Dipoles]) -> Levelled:
        """The grid as the main inversion takes it, from fits of `readings` in rising order.

        Enough dipoles will follow any smooth error, and then their residual understates it. So the errors
        are those of the fit that generalised cross-validation prefers (Craven and Wahba 1979), counting
        only independent stations.
        """
        # What the fullest fit leaves, and the mix of gates that holds the least signal and so is not fitted.
        samples = (fits[-1].residual, self._faintest_mix @ self.by_gate.values * self.by_gate.weights)
        persistence = max(
            stations.persistence(each.T.reshape(len(self.places_m), -1), self.places_m)
            for each in samples
            if len(each)
        )

        def freedom(fit: Dipoles) -> float:
            return max(1 - UNKNOWNS * len(fit) * persistence / len(fit.readings.weights), _LEAST_FREEDOM)

        trusted = min(fits[1:] or fits, key=lambda fit: fit.misfit / freedom(fit) ** 2)
        return self._about(dipoles_at(self.by_gate, trusted.centres_m), freedom(trusted), persistence)

    def _about(self, dipoles: Dipoles, freedom: float, persistence: float) -> Levelled:
        """`freedom` is the share of the errors that this fit of `by_gate` leaves in its residual."""
        count, shot = self.layout.shape[0], self._shot
        to_signal = self._gate_noise[:, None] / self.by_gate.weights
        left, model = dipoles.residual * to_signal, dipoles.signals.sum(axis=0) * to_signal
        coil_noise, gate_noise = _as_product(stations.spread(left.T.reshape(count, -1, len(left))))
        channel_noise = np.tile(coil_noise, count)
        left, model = (part / gate_noise[:, None] / channel_noise for part in (left, model))
        # Drift and soil move all of a station's gates together, so they don't average away as noise does.
        together = np.array([self._mixes[0], np.full(len(left), len(left) ** -0.5)])
        louder = max(1.0, *stations.spread((together @ left).T), _FAINTEST * np.abs(model[0]).max())

        soil = np.tile(soil_pattern(lay_out(self.layout.sensor), max(shot.height_m, 0.04)), count)
        observation = Observation(
            layout=self.layout,
            height_m=shot.height_m,
            gates_s=shot.gates_s[self.kept].astype(float),
            kept=self.kept,
            signal=self._signal - dipoles.level.T * self._gate_noise,
            channel_noise=louder * np.sqrt(persistence) * channel_noise,
            gate_noise=gate_noise,
            background=np.zeros_like(self._signal),
            nuisance=np.array([soil, *np.zeros((4, len(soil)))]),
        )
        if not (loud := np.abs(model[0]) > _LOUD * np.abs(model[0]).max()).any():
            return Levelled(observation, np.inf, 0.0, persistence)
        misfit, energy = (left[0, loud] ** 2).sum(), (model[0, loud] ** 2).sum()
        error = np.sqrt(max(misfit - loud.sum(), 0) / energy / freedom)
        return Levelled(observation, np.sqrt(misfit / energy), error, persistence)


def _as_product(noise: Array) -> tuple[Array, Array]:
    """(coil, gate) standard deviations as a (coil,) times a (gate,) that starts at 1."""
    logs = np.log(noise)
    by_gate = logs.mean(axis=0) - logs[:, 0].mean()
    return np.exp((logs - by_gate).mean(axis=1)), np.exp(by_gate)
