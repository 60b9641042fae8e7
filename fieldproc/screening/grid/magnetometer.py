"""The verdict and the objects of a magnetometer's grid."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from fieldproc.inversion.methods.total_field import TotalField
from fieldproc.inversion.point_targets import as_rows, point_targets, strongest_first
from fieldproc.inversion.search.objects import Search
from fieldproc.inversion.search.point_dipoles import MOST_DIPOLES, DipoleSearch
from fieldproc.inversion.solution import Solution
from fieldproc.inversion.solver.dipoles import Dipoles, settle
from fieldproc.model.arrays import Array
from fieldproc.model.events import Moment, Problem, Target, Verdict
from fieldproc.model.flag import Flag
from fieldproc.model.settings import Settings
from fieldproc.model.shot import EarthField, Shot
from fieldproc.physics.magnetic import sphere_radius_m
from fieldproc.screening import cautions
from fieldproc.screening.grid import dropouts, fit_checks, stations
from fieldproc.screening.protocol import blank_verdict

_WILDEST = 0.8  # Of the Earth's field: a reading further from it is a dropout.
_LARGEST_OFFSET = 0.1  # Likewise: a level further from it is in another unit, or from another site.
_SHARP = 1 - 1e-6  # Coherence: dipoles that fit this well are points, not the ends of something long.
_SURFACE_M = 0.002
_UNRESOLVED = 0.6  # Of their distance below the sensor.
_LONGEST, _COMPARABLE = 2.0, 0.1  # Length over the sphere's diameter, and one half over the other.


class MagneticScreening:
    """A `Screening`, for a shot with `field_t`."""

    search: Search | None = None

    def __init__(self, shot: Shot, settings: Settings, flag: Flag | None) -> None:
        assert shot.field_t is not None
        assert shot.earth_field is not None
        assert shot.stations is not None
        self._shot, self._earth, self._settings = shot, shot.earth_field, settings
        self._warnings = tuple(cautions.circumstances(shot, None, flag, settings.screening))
        self._problems: list[Problem] = []
        self._dipoles: Dipoles | None = None

        field_t, places_m = shot.field_t.astype(float), shot.stations[:, :3].astype(float)
        finite, intensity_t = np.isfinite(field_t), self._earth.intensity_t
        level_t = np.median(field_t[finite]) if finite.any() else intensity_t
        if abs(level_t / intensity_t - 1) > _LARGEST_OFFSET:
            cause = f"The readings are near {level_t:.3g} T, and the Earth's field is {intensity_t:.3g}"
            self._problems.append(Problem("bad_samples", f"{cause}: send the total field, in tesla"))
            return
        usable = np.abs(field_t / intensity_t - 1) < _WILDEST
        usable &= ~dropouts.find(1e9 * shot.field_t[:, None], usable)
        self._problems += dropouts.problems((~usable).sum())
        if problem := stations.cover_problem(places_m[usable]):
            self._problems.append(problem)
        if usable.sum() < stations.FEWEST_STATIONS:
            return
        if not np.ptp(field_t[usable]):
            self._problems.append(Problem("dead_receiver", "Every reading is the same: check the sensor"))
            return
        self._model = total_field(shot, field_t[usable], places_m[usable])
        self._dipoles = DipoleSearch(self._model.first_stage, self._model.refine).run()

    def verdict(self, nominal: tuple[str, ...]) -> Verdict:
        verdict = replace(
            blank_verdict(self._shot, nominal, *self._problems),
            action="remeasure" if self._problems else "ok",
            warnings=self._warnings,
        )
        if self._dipoles is None:
            return verdict
        targets = self._targets(verdict, self._dipoles)
        return replace(
            verdict,
            count=len(targets),
            count_is_lower_bound=len(self._dipoles) == MOST_DIPOLES or bool(self._problems),
            positions_m=tuple(target.position_m for target in targets),
        )

    def searches(self) -> Iterator[Search]:
        """None: a moment says how large a steel object may be, but not what it is."""
        return iter(())

    def solution(self, verdict: Verdict) -> Solution | None:
        if self._dipoles is None:
            return None
        residual = self._settings.analysis.method == "residual"
        dipoles = self._model.by_residuals() if residual else self._dipoles
        targets = self._targets(verdict, dipoles)
        # Somebody saw a peak at the flag, so objects that all lie elsewhere don't answer for it.
        by_flag = any(map(fit_checks.is_by_flag, targets))
        return Solution(
            method="residual" if residual else "dipole",
            targets=targets,
            coherence=_coherence(dipoles) if targets else 0.0,
            count_is_lower_bound=verdict.count_is_lower_bound or len(targets) < verdict.count,
            problems=() if by_flag else (stations.UNEXPLAINED,),
            warnings=tuple(_at_the_surface(targets)) if self._shot.kind != "test_stand" else (),
            poor_fit=stations.UNEXPLAINED,
        )

    def _targets(self, verdict: Verdict, dipoles: Dipoles) -> tuple[Target, ...]:
        if _coherence(dipoles) < _SHARP:
            dipoles = _joined(dipoles, self._earth)
        placed = zip(point_targets(verdict, dipoles), dipoles.amplitudes[:, 0], strict=True)
        targets = strongest_first([_magnetised(*pair, self._earth) for pair in placed], dipoles)
        # A dipole that sank to the floor of the search stands for geology.
        floor_m = dipoles.readings.bounds_m[0, 2] + 0.01
        return tuple(target for target in targets if target.position_m[2] > floor_m)


def total_field(shot: Shot, field_t: Array, places_m: Array) -> TotalField:
    """The fit's view of a shot's usable (station,) readings and their (station, 3) places."""
    assert shot.earth_field is not None
    noise_t = stations.spread(field_t)
    weights = stations.search_weights(np.abs(field_t - np.median(field_t)) / noise_t) / noise_t
    bounds_m = stations.bounds_m(places_m, shot.height_m, buried := shot.kind != "test_stand")
    if buried:
        # Surface scrap may show in a single reading, which a dipole at any height above it would fit.
        bounds_m[1, 2] = min(bounds_m[1, 2], -shot.height_m)
    return TotalField(places_m, field_t, shot.earth_field.vector_t, weights, bounds_m)


def _at_the_surface(targets: Sequence[Target]) -> Iterator[Problem]:
    if count := sum(target.depth_m < _SURFACE_M for target in targets):
        cause = f"The fit would lift {count} of the objects out of the ground"
        yield Problem("object_in_air", f"{cause}: look for surface scrap, and check the sensor's height")


def _coherence(dipoles: Dipoles) -> float:
    readings = dipoles.readings
    model = dipoles.signals.sum(axis=0) / readings.weights
    return fit_checks.agreement((readings.values - dipoles.level).T, model.T, readings.places_m).coherence


def _joined(dipoles: Dipoles, earth: EarthField) -> Dipoles:
    """One dipole in place of any two that are too close to resolve, or are like a long object's halves."""
    moments, centres_m = dipoles.amplitudes[:, 0], dipoles.centres_m
    sizes = np.linalg.norm(moments, axis=1)
    for pair in map(list, itertools.combinations(range(len(dipoles)), 2)):
        reach_m = _UNRESOLVED * abs(centres_m[pair, 2].max())
        if np.dot(*moments[pair]) > 0 and sizes[pair].min() > _COMPARABLE * sizes[pair].max():
            reach_m = max(reach_m, _LONGEST * 2 * sphere_radius_m(sizes[pair].sum(), earth.intensity_t))
        if math.dist(*centres_m[pair]) < reach_m:
            middle_m = np.average(centres_m[pair], axis=0, weights=sizes[pair])
            return _joined(
                settle(dipoles.readings, np.vstack([np.delete(centres_m, pair, 0), middle_m])), earth
            )
    return dipoles


def _magnetised(target: Target, moment_am2: Array, earth: EarthField) -> Target:
    size = float(np.linalg.norm(moment_am2)) + 1e-300
    x, y, z = direction = moment_am2 / size
    axes = np.linalg.svd(direction[None])[2]
    moment = Moment(
        moment_am2=size,
        inclination_deg=math.degrees(math.atan2(-z, math.hypot(x, y))),
        declination_deg=math.degrees(math.atan2(x, y)),
        off_field_deg=math.degrees(math.acos(np.clip(direction @ earth.vector_t / earth.intensity_t, -1, 1))),
        sphere_diameter_m=2 * sphere_radius_m(size, earth.intensity_t),
    )
    return replace(target, axes=as_rows(axes * np.sign(axes[0] @ direction)), moment=moment)
