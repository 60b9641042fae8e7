"""Blind seeds: known items among the flags. The crew must not learn where they are.

The dashboard never imports this module.
"""

from collections.abc import Iterable, Iterator

from fieldproc.qa.checks import Check
from fieldproc.qa.known import TOLERANCE_M, KnownItem, judge
from fieldproc.qa.survey import Progress

# A shot this close to a seed had it under the cart, and must find it.
_COVER_M = 0.5


def seed_checks(
    flags: Iterable[Progress], known: Iterable[KnownItem], tolerance_m: float = TOLERANCE_M
) -> Iterator[Check]:
    """A check for each seed: passed if any finished flag found it, and not done until one covers it."""
    done = [(flag, flag.shot) for flag in flags if flag.state == "done" and flag.shot]
    for seed in known:
        if seed.role != "seed":
            continue
        found = [shot for _, shot in done if judge(seed, shot, tolerance_m).passed]
        covering = [
            shot
            for flag, shot in done
            # The flag's own place counts too, or a cart with a bad fix would never be caught.
            if min(seed.distance_m(shot.place), seed.distance_m(flag.place)) <= _COVER_M
        ]
        shot = min(found or covering, key=lambda shot: seed.distance_m(shot.place), default=None)
        if shot is None:
            yield Check(f"Seed {seed.name}", "not done", "no finished flag lies over it")
        else:
            detail = f"flag {shot.flag}: {judge(seed, shot, tolerance_m).detail}"
            yield Check(f"Seed {seed.name}", "pass" if found else "fail", detail, shot.cart, shot.time)
