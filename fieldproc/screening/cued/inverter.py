"""The quick inversion behind a cued verdict, weighted by the errors that the cart has shown."""

import numpy as np

from fieldproc.inversion.fit import Fit, kept_with_fit
from fieldproc.inversion.learning.absorption import absorbing_rows
from fieldproc.inversion.learning.errors import level_score, restrained
from fieldproc.inversion.learning.flaws import corrected, flaw_equations
from fieldproc.inversion.learning.motions import station_errors, stations_of
from fieldproc.inversion.search.objects import QUICK, Search
from fieldproc.inversion.smooth_noise import offset_level
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.stations import Stations
from fieldproc.inversion.weighting.weights import Weighted, weigh
from fieldproc.model.arrays import Array
from fieldproc.model.memory.cart import Learned
from fieldproc.model.memory.equations import about
from fieldproc.model.memory.lesson import Equations
from fieldproc.model.memory.levels import HIGHEST, OFFSET, likeliest
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Shot

_WORTH_A_LOOK, _POOR = 1.15, 2.5  # Misfit ratios.
_WORTH_REWEIGHING = 25.0  # In deviance.
_MOST_REWEIGHINGS, _MOST_STATION_PASSES = 2, 3
_SETTLED = 8  # Lessons, after which no one shot may move a level far.
_STILL_LINEAR = 2.5  # A change in a station's error, over the usual error: 5 mm.


class Inverter:
    """Only shots of the ground are corrected for the cart's flaws: a function test must show them.

    built: the sensor as it was learned to be, and its delays.
    """

    def __init__(self, shot: Shot, sensor: Sensor, model_error: float, learned: Learned) -> None:
        self._shot, self._drawn, self._model_error, self._learned = shot, sensor, model_error, learned
        self._levels = learned.levels
        self._buried = shot.kind not in ("function_test", "test_stand")
        self.built = corrected(sensor, learned.flaws if shot.kind in ("anomaly", "ivs") else None)

    def __call__(self, observation: Observation) -> Search:
        """A station that was set down by eye moves the signal in a way that only a first fit can show."""
        search = Search(self._weigh(observation, self._levels))
        if observation.layout.shape[0] == 1:
            search.run(QUICK)
            return search
        search.run(QUICK, most_rounds=1)
        for _ in range(_MOST_STATION_PASSES if search.best.sources else 0):
            before = station_errors(search.best)
            search = self._again(search, self._levels)
            if np.abs(station_errors(search.best) - before).max() < _STILL_LINEAR:
                break
        return search

    def steadied(self, search: Search) -> Search:
        """With larger offsets, if those are why the fit is poor. Such a shot could never teach their size."""
        if not search.best.misfit_ratio > _POOR:
            return search
        observation, levels = search.weighted.observation, self._levels.copy()
        levels[OFFSET] = min(offset_level(observation), HIGHEST[OFFSET])
        if not levels[OFFSET] > 2 * self._levels[OFFSET]:
            return search
        usual, self._levels = self._levels, levels
        if (again := self(observation)).best.misfit_ratio < _POOR:
            return again
        self._levels = usual
        return search

    def adapted(self, search: Search) -> Search:
        """With larger errors, where this shot shows more of some kind than the cart usually has."""
        for _ in range(_MOST_REWEIGHINGS):
            fit, levels = search.best, search.weighted.levels
            if max(fit.misfit_ratio, fit.model_error_ratio) < _WORTH_A_LOOK:
                break
            information, score = _score(fit)[1:]
            wanted = likeliest(levels, information, score + information @ levels, levels)
            if not score @ (wanted - levels) > _WORTH_REWEIGHING:
                break
            search = self._again(search, wanted)
        return search

    def lesson(self, fit: Fit) -> tuple[Equations | None, Equations | None]:
        """What the fit teaches of the flaws and of the levels."""
        due = self._learned.wants(self._shot.id)
        if not (due and self._shot.kind in ("anomaly", "ivs") and len(fit.weighted.windows.times_s) > 1):
            return None, None
        absorbing, information, score = _score(fit)
        if self._learned.lessons >= _SETTLED:
            score = restrained(information, score)
        levels = about(fit.weighted.levels, information, score, (len(score),))
        flaws = flaw_equations(fit, absorbing, self._drawn, self._learned.flaws) if fit.sources else None
        sound = all(np.isfinite(each.pull).all() for each in (flaws, levels) if each)
        return (flaws, levels) if sound else (None, None)

    def _again(self, search: Search, levels: Array) -> Search:
        observation, fit = search.weighted.observation, search.best
        stations = stations_of(fit) if observation.layout.shape[0] > 1 and fit.sources else None
        again = search.reweighed(self._weigh(observation, levels, stations))
        again.run(QUICK)
        return again

    def _weigh(self, observation: Observation, levels: Array, stations: Stations | None = None) -> Weighted:
        levels = levels.astype(float)
        return weigh(observation, self._model_error, buried=self._buried, levels=levels, stations=stations)


@kept_with_fit
def _score(fit: Fit) -> tuple[Array, Array, Array]:
    absorbing = absorbing_rows(fit)
    return absorbing, *level_score(fit, absorbing)
