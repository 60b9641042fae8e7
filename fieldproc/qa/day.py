"""The whole record of each day, blind seeds included: for the QA geophysicist, not for the crew."""

import datetime
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from fieldproc.qa.checks import Check, cart_checks
from fieldproc.qa.clock import Jump, by_cart, moment, timeline
from fieldproc.qa.failures import Alike, Failure, doubted_flags, failures
from fieldproc.qa.known import USUAL_LIMITS, KnownItem, Limits, lacking
from fieldproc.qa.outcome import Cart, Outcome
from fieldproc.qa.seeds import seed_checks
from fieldproc.qa.survey import Progress, Survey


class Day(NamedTuple):
    """`flags` are the whole survey's, since a flag left to reshoot on Monday still matters on Tuesday.

    last_shots: each cart's, which give the standing of its set-up.
    withdrawn: the flags that a failed check keeps from being left, each with that failure.
    """

    date: datetime.date
    shots: int
    checks: list[Check]
    last_shots: dict[Cart, Outcome]
    jumps: list[Jump]
    flags: list[Progress]
    withdrawn: dict[str, Failure]
    seeds_not_reached: int
    nominal: tuple[str, ...]
    epsg: int | None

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
        return not (
            self.failures(strict) or self.to_reshoot or self.withdrawn or (strict and self.unanalysed)
        )


class Logbook:
    """A survey's days and its failed checks. `library` holds the names that known items may have."""

    def __init__(
        self,
        survey: Survey,
        library: Iterable[str],
        alike: Alike,
        known: Sequence[KnownItem] = (),
        limits: Limits = USUAL_LIMITS,
    ) -> None:
        names = sorted(set(library))
        self._lacking = {item.name: lack for item in known if (lack := lacking(item.item, names))}
        self._known = [item for item in known if item.name not in self._lacking]
        self._limits, self._flags, self._epsg = limits, survey.flags(), survey.epsg
        shots, self._jumps = timeline(survey.shots, time.time())
        self._shots_of_day = defaultdict[datetime.date, list[Outcome]](list)
        for shot in sorted(shots, key=lambda shot: shot.time):
            self._shots_of_day[shot.day].append(shot)
        self.days = list(self._shots_of_day)
        strip = [item for item in self._known if item.role == "ivs"]
        self._failures = failures(shots, strip, limits, alike)
        self.doubted = doubted_flags(survey, self._failures)
        self._seeds = list(seed_checks(self._flags, self._known, limits, bool(survey.roster.listed())))

    def review(self, date: datetime.date) -> Day:
        """The checks of every cart that worked that day. The last day also answers for what still fails."""
        shots, last = self._shots_of_day[date], date == self.days[-1]
        carts, ids = by_cart(shots), {shot.id for shot in shots}
        jumps = [jump for jump in self._jumps if _day(jump.time) == date]
        checks = [check for cart in carts for check in cart_checks(cart, shots, self._known, self._limits)]
        checks += (
            Check("Clock", "fail", jump.detail, jump.cart, jump.time) for jump in jumps if jump.misdated
        )
        checks += self._unresolved(date) if last else ()
        checks += (Check(f"Known item {name}", "fail", lack) for name, lack in self._lacking.items())
        checks += (
            seed
            for seed in self._seeds
            if (seed.time is not None and _day(seed.time) == date) or (last and seed.status != "pass")
        )
        seeds = sum(item.role == "seed" for item in self._known)
        return Day(
            date=date,
            shots=len(shots),
            checks=checks,
            last_shots={cart: own[-1] for cart, own in carts.items()},
            jumps=jumps,
            flags=self._flags,
            withdrawn={
                flag: self.doubted[flag]
                for flag, _, shot, _ in self._flags
                if flag in self.doubted and shot and (last or shot.id in ids)
                if shot.decision == "leave" or shot.setup == "contradicted"
            },
            seeds_not_reached=seeds - sum(seed.time is not None for seed in self._seeds),
            nominal=tuple(dict.fromkeys(part for shot in shots for part in shot.nominal)),
            epsg=self._epsg,
        )

    def _unresolved(self, today: datetime.date) -> Iterator[Check]:
        """The failures of earlier days that no check has put right, so that a later date can't hide them."""
        latest = {(each.shot.cart, each.check): each for each in self._failures if each.unresolved}
        for (cart, name), (_, shot, detail, *_) in latest.items():
            if shot.day != today:
                yield Check(
                    f"Earlier {name}", "fail", f"at {moment(shot.time)}, and no pass since. {detail}", cart
                )


def _day(unix_s: float) -> datetime.date:
    return datetime.date.fromtimestamp(unix_s)
