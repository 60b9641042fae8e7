"""The verdict and the objects of a grid taken with coils."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from fieldproc.inversion.bodies import bodies
from fieldproc.inversion.methods.choice import solve
from fieldproc.inversion.point_targets import as_rows, point_targets, strongest_first
from fieldproc.inversion.principal_axes import ENTRY_OF, principal_axes
from fieldproc.inversion.search.objects import THOROUGH, Search, is_lower_bound, penalised_deviance
from fieldproc.inversion.search.under_grid import begin_search, depth_twins, try_under_flag
from fieldproc.inversion.solution import Solution
from fieldproc.inversion.solver.dipoles import Dipoles, dipoles_at
from fieldproc.inversion.targets import fitted_targets
from fieldproc.inversion.weighting.weights import weigh
from fieldproc.model.arrays import Mask
from fieldproc.model.events import Health, Problem, Target, Verdict
from fieldproc.model.flag import Flag
from fieldproc.model.sensor import Sensor, as_point
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Shot
from fieldproc.model.thresholds.record import SHOT
from fieldproc.screening import cautions, readings
from fieldproc.screening.grid import dropouts, fit_checks, stations
from fieldproc.screening.grid.levelling import CoilGrid
from fieldproc.screening.protocol import blank_verdict
from fieldproc.screening.signal import find_flaws

_LARGEST_ERROR = 0.1  # Of the signal. A worse fit is a poor one, not a sign of poorly placed stations.
_EARLY_GATES = 4
_CLEARLY_BETTER = 2.0  # In penalised deviance.
_SHARP = 0.1  # Of the model error: point dipoles that fit this well need no prior.


class CoilScreening:
    """A `Screening`. A grid is levelled by its own quiet ground, so it needs no background."""

    def __init__(self, shot: Shot, sensor: Sensor, settings: Settings, flag: Flag | None) -> None:
        self._shot, self._sensor, self._settings = shot, sensor, settings
        flaws = find_flaws(shot, sensor, settings)
        self._problems = list(readings.reading_problems(shot, sensor, flaws, settings.screening))
        self._warnings = list(cautions.circumstances(shot, None, flag, settings.screening))
        self.search: Search | None = None
        self._sharp: Dipoles | None = None
        self._ambiguous = False
        self._noise_v: dict[str, float] = {}

        if not shot.wants_result:
            message = "A grid is not compared with earlier shots: take checks with the sensor at rest"
            self._warnings.append(Problem("partial_data", message))

        bad = flaws.missing | flaws.clipped
        kept = ~flaws.early & (bad.mean(axis=(0, 1, 2)) < 0.2)
        usable = ~np.asarray(bad[..., kept].any(axis=(1, 2, 3)) | flaws.unpowered.any(axis=1))
        if kept.any():
            usable &= ~(filled := dropouts.find(1e3 * shot.volts[..., kept].reshape(len(bad), -1), usable))
            self._problems += dropouts.problems(filled.sum())
        places_m = np.zeros((1, 3)) if shot.stations is None else shot.stations[:, :3]
        if sensor.coils_together and shot.other_coils_m is None:
            cause = f"{sensor.name} is an array, but the shot doesn't say where its other coils were"
            self._problems.append(Problem("bad_samples", f"{cause}: send other_coils_m"))
        if not kept.any():
            self._problems.append(Problem("bad_samples", "None of the gates can be used: survey it again"))
        elif problem := stations.cover_problem(places_m[usable]):
            self._problems.append(problem)
        if kept.any() and usable.sum() >= stations.FEWEST_STATIONS and self._hears(usable, kept):
            self._invert(CoilGrid(shot, sensor, usable, kept))
            if lost := (~usable).sum():
                message = f"Analysed without {lost} of the stations: trust the result less"
                self._warnings.append(Problem("partial_data", message))

    def verdict(self, nominal: tuple[str, ...]) -> Verdict:
        ratios = readings.current_ratios(self._shot, self._sensor).round(4).tolist()
        names = [coil.name for coil in self._sensor.transmitters]
        verdict = replace(
            blank_verdict(self._shot, nominal, *self._problems),
            action="remeasure" if self._problems else "ok",
            warnings=tuple(self._warnings),
            health=Health(current_ratio=dict(zip(names, ratios, strict=True)), noise_v=self._noise_v),
        )
        if not self.search:
            return verdict
        if self._sharp:
            centres_m, more = list(self._sharp.centres_m[np.argsort(-self._sharp.strengths)]), False
        else:
            centres_m, more = (
                [body.centre_m for body in bodies(self.search.best)],
                is_lower_bound(self.search.best),
            )
        return replace(
            verdict,
            count=len(centres_m),
            count_is_lower_bound=more or bool(self._problems),
            positions_m=tuple(map(as_point, centres_m)),
        )

    def searches(self) -> Iterator[Search]:
        """The likeliest depths give the targets. A leave must hold at the others too."""
        if not (first := self.search):
            return
        first.run(THOROUGH)
        try_under_flag(first)
        twins = [] if self._sharp else sorted(depth_twins(first, self._grid.readings), key=penalised_deviance)
        searches = [first, *(begin_search(first.weighted, first.bounds, [twin.centres_m]) for twin in twins)]
        if twins and penalised_deviance(twins[0]) < penalised_deviance(first.best) - _CLEARLY_BETTER:
            searches[:2] = searches[1], first
        self.search, self._ambiguous = searches[0], bool(twins)
        for search in searches:
            if search is not first:
                search.run(THOROUGH)
            yield search

    def solution(self, verdict: Verdict) -> Solution | None:
        if not self.search:
            return None
        solution = solve(self._settings.analysis.method, self.search, verdict)
        if self._sharp and solution.method == "dipole":
            targets = self._sharp_targets(verdict, self._sharp)
            solution = dataclasses.replace(
                solution, targets=targets, count_is_lower_bound=verdict.count_is_lower_bound
            )
        if self._ambiguous:
            message = "Another depth fits about as well: trust the depths and the curves less"
            solution = dataclasses.replace(
                solution, warnings=(*solution.warnings, Problem("ambiguous_depth", message))
            )
        # What may be left rests on the default search, whichever method gave the targets.
        judged = (
            solution.targets if solution.method == "dipole" else fitted_targets(verdict, self.search.best)
        )
        return dataclasses.replace(
            solution,
            coherence=self._agreement(solution.targets).coherence,
            problems=(*solution.problems, *self._fit_problems(judged)),
            poor_fit=stations.UNEXPLAINED,
        )

    def _fit_problems(self, targets: Sequence[Target]) -> Iterator[Problem]:
        coherence, unexplained = self._agreement(targets)
        if unexplained and coherence < self._settings.analysis.min_coherence:
            yield stations.UNEXPLAINED
        if self._shot.kind != "test_stand":
            yield from fit_checks.in_the_air(targets)
        layout, levelled = self._grid.layout, self._levelled
        yield from fit_checks.too_many_unknowns(
            targets, layout.middles_m[layout.pairs[1]], levelled.persistence
        )
        # A wrong model splits one round into a crowd of sources, which still miss its strong readings.
        crowd = len(targets) >= SHOT.crowded_grid
        split = crowd and self.search and self.search.best.model_error_ratio > SHOT.beyond_model_error
        if not self._sharp and (split or levelled.persistence > 1 or levelled.error > _LARGEST_ERROR):
            yield from fit_checks.rough_fit(targets)

    def _agreement(self, targets: Sequence[Target]) -> fit_checks.Agreement:
        """Of the targets as they are reported, each taken as a point."""
        observation, count = self._levelled.observation, len(self._grid.places_m)
        model = np.zeros_like(observation.signal)
        for target in targets:
            parts = (target.position_m, target.axes, target.polarizability[:, observation.kept])
            model += observation.layout.response(*(np.array([part]) for part in parts)).reshape(model.shape)
        noise = np.outer(observation.channel_noise, observation.gate_noise)
        data, model = (
            (each / noise)[:, :_EARLY_GATES].reshape(count, -1) for each in (observation.signal, model)
        )
        return fit_checks.agreement(data, model, self._grid.places_m)

    def _hears(self, usable: Mask, kept: Mask) -> bool:
        """False, with a problem, if a receiver reads the same everywhere: ground is never so quiet."""
        flat = ~np.ptp(self._shot.volts[usable][..., kept], axis=0).any(axis=(0, 2))
        if flat.any():
            self._problems.append(
                readings.dead_receivers([self._sensor.receivers[n] for n in np.flatnonzero(flat)])
            )
        return not flat.any()

    def _invert(self, grid: CoilGrid) -> None:
        found, usual_error = grid.locate(), self._settings.analysis.model_error
        dipoles = dipoles_at(grid.by_gate, found.best.centres_m)
        self._levelled = grid.levelled(
            [fit for order, fit in sorted(found.fits.items()) if order <= len(dipoles)]
        )
        observation, left, error, persistence = self._levelled
        error = max(usual_error, min(error, _LARGEST_ERROR) * persistence**0.5)
        weighted = weigh(observation, error, buried=self._shot.kind != "test_stand")
        starts_m = [found.fits[order].centres_m for order in range(1, len(dipoles) + 1)]
        self.search, self._grid = begin_search(weighted, grid.readings.bounds_m, starts_m), grid
        self._sharp = dipoles if left < _SHARP * usual_error else None
        noise_v = self._sensor.nominal_current_a * observation.channel_noise[: len(self._sensor.receivers)]
        self._noise_v = {
            coil.name: v for coil, v in zip(self._sensor.receivers, noise_v.tolist(), strict=True)
        }

    def _sharp_targets(self, verdict: Verdict, dipoles: Dipoles) -> tuple[Target, ...]:
        entries, covariances = self._grid.tensors_of(dipoles)
        kept = self._grid.kept
        all_axes, all_curves = principal_axes(entries[..., ENTRY_OF], np.sqrt(verdict.gates_s[kept]))
        targets = point_targets(verdict, dipoles)
        for index, axes in enumerate(all_axes):
            # Each curve is a mix of the six entries.
            mixes = np.einsum("ai,aj,ije->ae", axes, axes, np.eye(6)[ENTRY_OF])
            curves, errors = np.zeros((2, 3, len(kept)))
            curves[:, kept] = np.maximum(all_curves[index], 0)
            errors[:, kept] = np.sqrt(np.einsum("ae,gef,af->ag", mixes, covariances[index], mixes))
            errors[:, ~kept] = curves.max()
            targets[index] = replace(
                targets[index], axes=as_rows(axes), polarizability=curves, polarizability_sigma=errors
            )
        return strongest_first(targets, dipoles)
