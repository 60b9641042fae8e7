"""The standing of a cart's set-up: whether its units, gains and times agree with the library."""

import math
from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from fieldproc.model.memory.causes import REMEDY, off_by
from fieldproc.model.memory.lesson import Check, Lesson, Sighting
from fieldproc.model.thresholds.record import SHOT

_MOST_SIGHTINGS = 24


class SetupRecord(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """check: the latest proof or disproof. sightings, too_small: what the flags have shown since."""

    check: Check | None = None
    sightings: tuple[tuple[Sighting, ...], ...] = ()
    too_small: int = 0

    def after(self, lesson: Lesson, time: float) -> "SetupRecord":
        """A contradiction stands until a check passes."""
        if lesson.check:
            return SetupRecord(check=lesson.check)
        if self.contradicted:
            return self
        sightings = (
            (*self.sightings, lesson.sightings)[-_MOST_SIGHTINGS:] if lesson.sightings else self.sightings
        )
        record = replace(self, sightings=sightings, too_small=self.too_small + bool(lesson.too_small))
        if lesson.too_small and record.too_small >= SHOT.too_small_objects:
            cause = "Objects decay like thick steel, yet are as small as pins"
            return SetupRecord(check=Check(False, f"{cause}: are the volts millivolts? {REMEDY}", time))
        if lesson.sightings and (factor := _common_factor(sightings)):
            return SetupRecord(check=Check(False, off_by("Munition-shaped objects are all", factor), time))
        return record

    @property
    def contradicted(self) -> bool:
        return self.check is not None and not self.check.passed


def _common_factor(objects: Sequence[Sequence[Sighting]]) -> float | None:
    """The factor, far from 1, that most munition-shaped objects agree on.

    They must be of two items or more: a site full of one unlisted round is no fault of the cart.
    """

    def agreeing(factor: float) -> list[Sighting]:
        nearest = (min(each, key=lambda one: abs(math.log(one.factor / factor))) for each in objects)
        return [one for one in nearest if abs(math.log(one.factor / factor)) < SHOT.same_factor]

    far = {one.factor for each in objects for one in each if abs(math.log(one.factor)) > SHOT.other_scale}
    best = max(map(agreeing, sorted(far)), key=len, default=[])
    enough = len(best) >= max(SHOT.agreeing_objects, 0.6 * len(objects), 3 * len(agreeing(1.0)))
    if not enough or len({one.item for one in best}) < 2:
        return None
    mean = sum(math.log(one.factor) for one in best) / len(best)
    return math.exp(mean) if abs(mean) > SHOT.other_scale else None
