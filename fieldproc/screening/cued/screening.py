"""The verdict: every check that a shot gets while the cart still stands over the flag."""

import dataclasses
from collections.abc import Iterator

import msgspec
import numpy as np

from fieldproc.inversion.bodies import bodies
from fieldproc.inversion.methods.choice import solve
from fieldproc.inversion.search.objects import (
    THOROUGH,
    Search,
    is_lower_bound,
)
from fieldproc.inversion.smooth_noise import with_smooth_noise
from fieldproc.inversion.solution import UNEXPLAINED, Solution
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.model.errors import InputError
from fieldproc.model.events import Health, Problem, Verdict
from fieldproc.model.flag import Flag
from fieldproc.model.memory.lesson import Lesson
from fieldproc.model.references import References
from fieldproc.model.sensor import Sensor, as_point
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Shot
from fieldproc.model.thresholds.record import SHOT
from fieldproc.physics.layout import lay_out
from fieldproc.screening import cautions, readings
from fieldproc.screening.cued import backgrounds, function_test, noisiness
from fieldproc.screening.cued.inverter import Inverter
from fieldproc.screening.cued.joint_diagonalization import verdict_curves
from fieldproc.screening.cued.quiet_background import with_quiet_background
from fieldproc.screening.cued.scale_change import scale_change
from fieldproc.screening.cued.wiring import RECEIVER, Repair, diagnose_all, repaired
from fieldproc.screening.placement import off_centre
from fieldproc.screening.protocol import blank_verdict
from fieldproc.screening.signal import find_flaws, fits_background, observe, per_ampere

# Root causes first: a flat battery also makes a shot noisy, and a reversed coil makes it look off centre.
_ORDER = (
    "dead_transmitter",
    "low_current",
    "high_current",
    "bad_samples",
    "saturated",
    "dead_receiver",
    "reversed_coil",
    "swapped_coils",
    "faulty_coil",
    "no_background",
    "bad_background",
    "noisy",
    "failed_function_test",
    "poor_fit",
    "off_centre",
)
_BEYOND_NOISE = 1.3  # Misfit ratio.


class CuedScreening:
    """One shot's checks. `search` is the quick inversion that they rest on; None if none could be made."""

    def __init__(
        self, shot: Shot, sensor: Sensor, references: References, settings: Settings, flag: Flag | None
    ) -> None:
        self.shot, self.sensor, self.references, self.settings = shot, sensor, references, settings
        self._invert = Inverter(shot, sensor, settings.analysis.model_error, references.memory.learned)
        self._lesson = Lesson(basis=references.memory.basis)
        self.flaws = find_flaws(shot, sensor, settings)
        self.problems = list(readings.reading_problems(shot, sensor, self.flaws, settings.screening))
        self.background = self._choose_background()
        self.warnings = list(cautions.circumstances(shot, self.background, flag, settings.screening))
        self.search: Search | None = None
        self._noise_v: dict[str, float] = {}
        self._response_ratio: dict[str, float] = {}
        self._left_out: list[str] = []
        try:
            observation = self._observe()
        except InputError as error:
            if not self.problems:
                self.problems.append(Problem(error.code, f"The shot is empty, as {error}: reshoot"))
            return
        self.search = self._first_look(observation)
        if self.background and not self._has("saturated"):
            check = scale_change(shot, self.background, self.search.best)
            self._lesson = msgspec.structs.replace(self._lesson, check=check)
        if shot.kind == "background":
            self._check_background(self.search)
        else:
            self._check_wiring()
        if shot.kind == "function_test":
            self._check_function_test(observation)
        elif shot.wants_result and not self.problems:
            self._check_fit(self.search)
        if self._left_out:
            message = f"Analysed {', and '.join(self._left_out)}: trust the result less"
            self.warnings.append(Problem("partial_data", message))

    def verdict(self, nominal: tuple[str, ...]) -> Verdict:
        shot, limits, problems, warnings = self.shot, self.settings.screening, self.problems, self.warnings
        found: dict[str, object] = {}
        if self.search:
            fit = self.search.best
            objects, found = bodies(fit), verdict_curves(fit.weighted)
            if shot.wants_result:
                warnings = [*warnings, *cautions.ground(fit, len(objects), limits)]
            elif shot.kind == "background" and not problems:
                objects = []
            centring = shot.kind in ("anomaly", "ivs") and not self._has(
                "saturated", "no_background", "poor_fit"
            )
            if centring and (advice := off_centre(objects, fit.weighted.windows, self._max_offset_m)):
                problems, found["move"] = [*problems, advice[0]], advice[1]
            found |= {
                "count": len(objects),
                "count_is_lower_bound": shot.wants_result and (is_lower_bound(fit) or bool(self.problems)),
                "positions_m": tuple(as_point(body.centre_m) for body in objects),
            }
        ratios = readings.current_ratios(shot, self.sensor).round(4).tolist()
        return msgspec.structs.replace(
            blank_verdict(shot, nominal, *sorted(problems, key=lambda problem: _ORDER.index(problem.code))),
            action="remeasure" if problems else "ok",
            warnings=tuple(warnings),
            background_id=self.background.id if self.background else None,
            health=Health(
                current_ratio={
                    coil.name: r for coil, r in zip(self.sensor.transmitters, ratios, strict=True)
                },
                noise_v=self._noise_v,
                response_ratio=self._response_ratio,
                flaws=self._invert.built.by_coil,
                background_age_s=shot.time - self.background.time if self.background else None,
            ),
            lesson=self._lesson,
            **found,
        )

    def searches(self) -> Iterator[Search]:
        if self.search:
            self.search.run(THOROUGH)
            yield self.search

    def solution(self, verdict: Verdict) -> Solution | None:
        """Whether the cart is off centre is asked of the default search, so that no method can hide it."""
        if not (search := self.search):
            return None
        solution = solve(self.settings.analysis.method, search, verdict)
        if verdict.problems or verdict.kind == "test_stand" or search.inflation > SHOT.poor_fit:
            return solution
        # With a margin, so that a shot that passed isn't recalled for a centimetre.
        advice = off_centre(bodies(search.best), search.weighted.windows, 1.1 * self._max_offset_m)
        return dataclasses.replace(solution, problems=advice[:1], move=advice[1]) if advice else solution

    @property
    def _max_offset_m(self) -> float:
        return self.settings.screening.max_offset_m or self.sensor.max_offset_m

    def _has(self, *codes: str) -> bool:
        return any(problem.code in codes for problem in self.problems)

    def _choose_background(self) -> Shot | None:
        shot, latest = self.shot, self.references.background
        if shot.background == "removed" or (shot.kind == "background" and shot.reference):
            return None
        if latest and fits_background(shot, latest):
            return latest
        if shot.kind != "background":
            cause = "The background has other gates" if latest else "No sound background yet"
            self.problems.append(
                Problem("no_background", f"{cause}: shoot one over clean ground, then reshoot")
            )
        return None

    def _observe(self) -> Observation:
        built = self._invert.built
        observation = observe(
            self.shot, built.sensor, self.background, self.settings, self.flaws, built.delays_s
        )
        observation = dataclasses.replace(observation, drawn=lay_out(self.sensor, self.shot.stations))
        channels, gates = (
            np.isinf(observation.channel_noise).sum(),
            (~observation.kept & ~self.flaws.early).sum(),
        )
        if lost := [
            f"{n} {noun}{'s' * int(n > 1)}" for n, noun in ((channels, "channel"), (gates, "gate")) if n
        ]:
            self._left_out.append(f"without {' and '.join(lost)}")
        self._check_noise(observation)
        dead = readings.silent_receivers(self.shot, self.sensor, self.flaws)
        if not self._has("noisy"):  # Noise drowns the cart's own decay too.
            dead |= readings.deaf_receivers(observation)
        if coils := np.flatnonzero(dead).tolist():
            self.problems.append(readings.dead_receivers([self.sensor.receivers[index] for index in coils]))
            self._left_out.append(f"without {', '.join(self.problems[-1].coils)}")
            observation = repaired(observation, Repair("drop", RECEIVER, tuple(coils)))
        if np.isinf(observation.channel_noise).all():
            raise InputError("no receiver works", "bad_samples")
        if self.background and self.shot.wants_result and not self.problems:
            return with_quiet_background(observation, self.background, self.sensor)
        return observation

    def _first_look(self, observation: Observation) -> Search:
        """`_invert`, and again with more noise if the fit shows that there is more."""
        search = self._invert(observation)
        noisier = with_smooth_noise(search.best) if search.best.misfit_ratio > _BEYOND_NOISE else None
        return self._invert.steadied(self._invert(noisier) if noisier else search)

    def _check_noise(self, observation: Observation) -> None:
        own_v, usual_v = noisiness.noise_v(self.shot, self.background, observation)
        self._noise_v = dict(
            zip((coil.name for coil in self.sensor.receivers), own_v[:, 0].tolist(), strict=True)
        )
        max_ratio = self.settings.screening.max_noise_ratio
        if usual_v is not None and (problem := noisiness.too_noisy(self.sensor, own_v, usual_v, max_ratio)):
            self.problems.append(problem)

    def _check_wiring(self) -> None:
        # With hum, clipping or the instrument's own decay in the signal, any coil could be blamed.
        if self._has("saturated", "noisy") or not (self.background or self.shot.background):
            return
        if self.search and (found := diagnose_all(self.search, self._invert)):
            self.problems += [diagnosis.problem for diagnosis in found]
            self._left_out += [diagnosis.remedy for diagnosis in found]
            self.search = found[-1].search

    def _check_fit(self, search: Search) -> None:
        """A fault that has no name still calls for a reshoot, once a harder search has failed too.

        Short of that, a shot that is less exact than usual is weighted as it really is.
        """
        if search.inflation > SHOT.poor_fit:
            search.run(THOROUGH)
        if search.inflation > SHOT.poor_fit:
            self.search = search
            self.problems.append(UNEXPLAINED)
            return
        flaws, levels = (None, None) if self._lesson.check else self._invert.lesson(search.best)
        self._lesson = msgspec.structs.replace(self._lesson, flaws=flaws, levels=levels)
        self.search = self._invert.adapted(search)

    def _check_background(self, search: Search) -> None:
        warning = None
        if self.background:
            problem, warning = backgrounds.judge_change(search, self._invert)
        else:
            problem = backgrounds.judge_alone(search.weighted.observation, self._invert)
        if problem and not backgrounds.shows_metal(problem):
            self._check_wiring()
        if problem and self.search is search:
            self.problems.append(problem)
        self.warnings += [warning] if warning else []
        refused = self.references.refused_background
        only_unlike = self.problems and all(
            each.code in ("bad_background", "noisy", "reversed_coil", "swapped_coils")
            for each in self.problems
        )
        if only_unlike and refused and fits_background(self.shot, refused):
            difference = self._first_look(observe(self.shot, self.sensor, refused, self.settings, self.flaws))
            metal = any(map(backgrounds.shows_metal, self.problems))
            if backgrounds.confirms(self.shot, refused, difference, metal=metal, first=not self.background):
                cause = self.problems[0].message.partition(":")[0]
                self.warnings.append(
                    Problem("changed_background", f"{cause}: accepted, as two in a row agree")
                )
                self.problems, self._left_out = [], []

    def _check_function_test(self, observation: Observation) -> None:
        reference, its_background = self.references.function_test, self.references.function_test_background
        if self.shot.reference or reference is None or self._has("no_background"):
            return
        if reference.volts.shape != self.shot.volts.shape or not fits_background(self.shot, reference):
            message = "The reference has other gates or stations: send a test marked as the new reference"
            self.problems.append(Problem("failed_function_test", message))
            return
        expected = per_ampere(reference, None if reference.background else its_background)[
            :, observation.kept
        ]
        tolerance = self.settings.screening.function_test_tolerance
        self._response_ratio, problems = function_test.compare(observation, expected, tolerance)
        blamed = {coil for problem in self.problems for coil in problem.coils}
        self.problems += [problem for problem in problems if not blamed & set(problem.coils)]
