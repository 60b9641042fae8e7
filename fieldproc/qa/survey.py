"""Each flag's way from waiting to done."""

import datetime
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple

from fieldproc.model.events import Result, Verdict
from fieldproc.model.flag import Flag, Place, brought_into
from fieldproc.places.roster import Entry, Roster
from fieldproc.qa.outcome import Outcome

State = Literal["waiting", "measured", "reshoot", "done"]


class Progress(NamedTuple):
    """Where one flag stands.

    flag: its label, which is its name unless an earlier flag has that name too.
    state: `waiting` has no shot; `measured` has a sound one that is not yet analysed.
    shot: the one that speaks for the flag.
    place: easting and northing from the flag list, or else of that shot.
    """

    flag: str
    state: State
    shot: Outcome | None
    place: Place | None


class Survey:
    """Every shot's outcome, with all places in one coordinate system. Give it events in order.

    epsg: the site's system. If none is given, it is the first that a shot names, or else a flag.
    """

    def __init__(self, flags: Iterable[Flag] = (), epsg: int | None = None) -> None:
        self._listed, self._named = tuple(flags), epsg
        self._outcomes: dict[str, Outcome] = {}
        self._shots_of_day: dict[datetime.date, list[str]] = defaultdict(list)
        self._sort_out()

    def add(self, event: Verdict | Result) -> None:
        """A later event about a shot replaces the earlier: a result its verdict, a rerun the first run."""
        outcome = Outcome.of(event)
        if self._named is None and outcome.epsg is not None:
            self.expect(self._listed, outcome.epsg)
        outcome = outcome.in_system(self.epsg)
        if outcome.id not in self._outcomes:
            self._shots_of_day[outcome.day].append(outcome.id)
            self._visit(outcome)
        self._outcomes[outcome.id] = outcome

    def __contains__(self, shot_id: str) -> bool:
        return shot_id in self._outcomes

    def expect(self, flags: Iterable[Flag], epsg: int | None = None) -> None:
        """Take these for all the flags that the survey must visit, and `epsg`, if given, for its system."""
        self._listed, self._named = tuple(flags), epsg or self._named
        self._sort_out()

    @property
    def days(self) -> list[datetime.date]:
        """The days that have shots, in order."""
        return sorted(self._shots_of_day)

    @property
    def shots(self) -> list[Outcome]:
        """Every shot, in order of arrival."""
        return list(self._outcomes.values())

    def shots_on(self, day: datetime.date) -> list[Outcome]:
        """One day's shots, in the order that they were taken."""
        return self._in_order(self._shots_of_day.get(day, ()))

    def shots_of(self, flag: str) -> list[Outcome]:
        """One flag's shots, by its label, in the order that they were taken."""
        entry = self.roster.entries.get(flag)
        return self._in_order(self._shots_of_flag.get(entry, ()) if entry else ())

    def flag_of(self, shot_id: str) -> str:
        """The label of a shot's flag. Empty unless the survey has the shot, and it is of an anomaly."""
        entry = self._flag_of_shot.get(shot_id)
        return entry.label if entry else ""

    def progress(self, flag: str) -> Progress:
        """One sound shot settles a flag, whatever came before or after it."""
        entry, shots = self.roster.entries.get(flag), self.shots_of(flag)
        listed = entry.place if entry and entry.listed else None
        if entry and self.roster.shares_name(entry):
            # A shot with no position may have been of any flag of its name.
            shots = [shot for shot in shots if shot.place]
        sound = [shot for shot in shots if shot.sound]
        analysed = [shot for shot in sound if shot.decision]
        # A contradicted set-up says dig whatever is there, so it must not outvote a reshoot.
        analysed = [shot for shot in analysed if shot.setup != "contradicted"] or analysed
        # Where sound shots disagree, the flag is dug.
        digs = [shot for shot in analysed if shot.decision != "leave"]
        ranks: tuple[tuple[State, list[Outcome]], ...] = (
            ("done", digs or analysed),
            ("measured", sound),
            ("reshoot", shots),
        )
        for state, candidates in ranks:
            if candidates:
                return Progress(flag, state, candidates[-1], listed or candidates[-1].place)
        return Progress(flag, "waiting", None, listed)

    def flags(self) -> list[Progress]:
        """The listed flags that were not withdrawn, and any others that were shot."""
        return [self.progress(flag) for flag, entry in self.roster.entries.items() if entry.wanted]

    def _sort_out(self) -> None:
        """Settle the system, and give every shot its flag."""
        codes = (flag.system for flag in self._listed if isinstance(flag.system, int))
        self.epsg = self._named or next(codes, None)
        self.roster = Roster(brought_into(self.epsg, self._listed), self.epsg)
        self._shots_of_flag: dict[Entry, list[str]] = defaultdict(list)
        self._flag_of_shot: dict[str, Entry] = {}
        self._outcomes = {shot.id: shot.in_system(self.epsg) for shot in self.shots}
        for outcome in self.shots:
            self._visit(outcome)

    def _visit(self, outcome: Outcome) -> None:
        if outcome.kind == "anomaly":
            entry = self.roster.visit(outcome.flag, outcome.place, outcome.sent_to)
            self._flag_of_shot[outcome.id] = entry
            self._shots_of_flag[entry].append(outcome.id)

    def _in_order(self, ids: Iterable[str]) -> list[Outcome]:
        return sorted((self._outcomes[shot] for shot in ids), key=lambda shot: shot.time)
