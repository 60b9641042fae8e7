"""The whole record of one day, blind seeds included: for the QA geophysicist, not for the crew."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

from fieldproc.qa.checks import Check, cart_checks
from fieldproc.qa.known import TOLERANCE_M, KnownItem
from fieldproc.qa.seeds import seed_checks
from fieldproc.qa.survey import Progress, Survey


class Day(NamedTuple):
    """`flags` are the whole survey's, since a flag left to reshoot on Monday still matters on Tuesday."""

    date: datetime.date
    checks: list[Check]
    flags: list[Progress]
    seeds_not_reached: int
    nominal: tuple[str, ...]

    def failures(self, strict: bool = False) -> list[Check]:
        """With `strict`, a check that was not done fails too."""
        return [
            check for check in self.checks if check.status == "fail" or (strict and check.status != "pass")
        ]

    @property
    def to_reshoot(self) -> list[Progress]:
        return [flag for flag in self.flags if flag.state == "reshoot"]

    @property
    def unanalysed(self) -> int:
        """How many flags await an inversion, which may yet ask for a reshoot."""
        return sum(flag.state == "measured" for flag in self.flags)

    def passed(self, strict: bool = False) -> bool:
        return not (self.failures(strict) or self.to_reshoot or (strict and self.unanalysed))


def review(
    survey: Survey, date: datetime.date, known: Sequence[KnownItem] = (), tolerance_m: float = TOLERANCE_M
) -> Day:
    """The checks of every cart that worked that day, and the seeds that the day's shots decided."""
    shots, flags = survey.shots_on(date), survey.flags()
    carts = sorted({shot.cart for shot in shots})
    checks = [check for cart in carts for check in cart_checks(cart, shots, known, tolerance_m)]
    seeds = list(seed_checks(flags, known, tolerance_m))
    checks += [
        seed for seed in seeds if seed.time is not None and datetime.date.fromtimestamp(seed.time) == date
    ]
    nominal = tuple(dict.fromkeys(part for shot in shots for part in shot.nominal))
    return Day(date, checks, flags, sum(seed.time is None for seed in seeds), nominal)
