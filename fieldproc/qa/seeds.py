"""Blind seeds: known items among the flags. The crew must not learn where they are.

The dashboard never imports this module.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fieldproc.model.thresholds.record import LIST
from fieldproc.qa.checks import Check
from fieldproc.qa.known import USUAL_LIMITS, KnownItem, Limits, judge
from fieldproc.qa.survey import Progress

_MARGIN_M = 2.0  # Of the ground that has been surveyed.


def seed_checks(
    flags: Sequence[Progress], known: Iterable[KnownItem], limits: Limits = USUAL_LIMITS, listed: bool = False
) -> Iterator[Check]:
    """A check for each seed that a finished flag covers, or that the survey seems to have passed by.

    listed: whether there is a flag list. Without one, nothing says that the survey is finished.
    """
    done = [(flag, flag.shot) for flag in flags if flag.state == "done" and flag.shot]
    for seed in (item for item in known if item.role == "seed"):
        name = f"Seed {seed.name}"
        found = [shot for _, shot in done if judge(seed, shot, limits).passed]
        covering = [
            shot
            for flag, shot in done
            # The flag's own place counts too, or a cart with a bad fix would never be caught.
            if min(seed.distance_m(shot.place), seed.distance_m(flag.place)) <= LIST.covers_a_seed_m
        ]
        if shot := min(found or covering, key=lambda shot: seed.distance_m(shot.place), default=None):
            detail = f"flag {shot.flag}: {judge(seed, shot, limits).detail}"
            yield Check(name, "pass" if found else "fail", detail, shot.cart, shot.time)
        elif listed and len(done) == len(flags):
            yield Check(name, "fail", "every flag is done, and none lies over it")
        elif not listed and _among(seed, flags):
            yield Check(
                name, "not done", "flags around it were shot, but none over it. Is a flag list missing?"
            )


def _among(seed: KnownItem, flags: Sequence[Progress]) -> bool:
    offsets_m = np.reshape([flag.place for flag in flags if flag.place], (-1, 2)) - (
        seed.easting_m,
        seed.northing_m,
    )
    return bool(((offsets_m < _MARGIN_M).any(axis=0) & (offsets_m > -_MARGIN_M).any(axis=0)).all())
