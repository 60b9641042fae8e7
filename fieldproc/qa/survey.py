"""Each flag's way from waiting to done."""

import datetime
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple

from fieldproc.model.events import Result, Verdict
from fieldproc.model.flag import Flag
from fieldproc.qa.outcome import Outcome

State = Literal["waiting", "measured", "reshoot", "done"]


class Progress(NamedTuple):
    """Where one flag stands.

    state: `waiting` has no shot; `measured` has a sound one that is not yet analysed.
    shot: the one that speaks for the flag.
    place: easting and northing from the flag list, or else of that shot.
    """

    flag: str
    state: State
    shot: Outcome | None
    place: tuple[float, float] | None


class Survey:
    """Every shot's outcome. Give it events in the order of their numbers."""

    def __init__(self, flags: Iterable[Flag] = ()) -> None:
        self._places = {flag.name: (flag.easting_m, flag.northing_m) for flag in flags}
        self._outcomes: dict[str, Outcome] = {}
        self._shots_of_flag: dict[str, list[str]] = defaultdict(list)
        self._shots_of_day: dict[datetime.date, list[str]] = defaultdict(list)

    def add(self, event: Verdict | Result) -> None:
        """A later event about a shot replaces the earlier: a result its verdict, a rerun the first run."""
        outcome = Outcome.of(event)
        if outcome.id not in self._outcomes:
            self._shots_of_day[outcome.day].append(outcome.id)
            if outcome.kind == "anomaly":
                self._shots_of_flag[outcome.flag].append(outcome.id)
        self._outcomes[outcome.id] = outcome

    def __contains__(self, shot_id: str) -> bool:
        return shot_id in self._outcomes

    def expect(self, flags: Iterable[Flag]) -> None:
        """Add to the flags that the survey must visit."""
        self._places.update((flag.name, (flag.easting_m, flag.northing_m)) for flag in flags)

    @property
    def days(self) -> list[datetime.date]:
        """The days that have shots, in order."""
        return sorted(self._shots_of_day)

    def shots_on(self, day: datetime.date) -> list[Outcome]:
        """One day's shots, in the order that they were taken."""
        return self._in_order(self._shots_of_day.get(day, ()))

    def progress(self, flag: str) -> Progress:
        """One sound shot settles a flag, whatever came before or after it."""
        shots = self._in_order(self._shots_of_flag.get(flag, ()))
        sound = [shot for shot in shots if shot.sound]
        analysed = [shot for shot in sound if shot.decision]
        # Where sound shots disagree, the flag is dug.
        digs = [shot for shot in analysed if shot.decision != "leave"]
        ranks: tuple[tuple[State, list[Outcome]], ...] = (
            ("done", digs or analysed),
            ("measured", sound),
            ("reshoot", shots),
        )
        for state, candidates in ranks:
            if candidates:
                return Progress(flag, state, candidates[-1], self._places.get(flag, candidates[-1].place))
        return Progress(flag, "waiting", None, self._places.get(flag))

    def flags(self) -> list[Progress]:
        """The listed flags, then any others that were shot."""
        return [self.progress(flag) for flag in dict.fromkeys([*self._places, *self._shots_of_flag])]

    def _in_order(self, ids: Iterable[str]) -> list[Outcome]:
        return sorted((self._outcomes[shot] for shot in ids), key=lambda shot: shot.time)
