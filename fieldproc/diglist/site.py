"""What a survey's results say of each flag, without their curves."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from fieldproc.diglist.sources import SourceCollector, Sources
from fieldproc.model.arrays import Mask
from fieldproc.model.events import Decision, Match, Result, SetupStanding, Subject, Target
from fieldproc.model.thresholds.record import LIST, SHOT


class Spot(msgspec.Struct, frozen=True):
    """Where something lies. What isn't known is None."""

    easting_m: float | None = None
    northing_m: float | None = None
    depth_m: float | None = None

    @classmethod
    def at(cls, place_m: Iterable[float | None]) -> "Spot":
        return cls(*(None if each is None or not math.isfinite(each) else float(each) for each in place_m))

    @classmethod
    def of(cls, found: Match | Subject | Target) -> "Spot":
        return cls.at((found.easting_m, found.northing_m, found.depth_m))

    @property
    def place_m(self) -> tuple[float, float, float]:
        """With NaN for what isn't known."""
        east, north, depth = (math.nan if each is None else each for each in msgspec.structs.astuple(self))
        return east, north, depth


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    """One analysis of one shot.

    spot, target: where its object lies, and the nearest of the result's targets. That object is the one that
        the reason names, if it is `named`; or else the best match, or else the first target.
    match: the best library item, unless that is another object.
    sought: whether the library held any munition. Without one, `dig` only means that nothing was ruled out.
    cleared: whether each was ruled out to its clearance depth. rule: the shot's rule that decided.
    """

    decision: Decision
    score: float
    reason: str
    match: str = ""
    spot: Spot = Spot()
    target: int | None = None
    sought: bool = True
    cleared: bool = True
    rule: str = ""
    named: bool = False

    @classmethod
    def of(cls, result: Result) -> "Finding":
        subject, match, reason = result.subject, result.match, result.reason
        apart_m = math.dist(subject.position_m, match.position_m) if subject and match else 0.0
        if match and apart_m > LIST.same_object_m:
            reason += f". Another object, {100 * apart_m:.0f} cm from it, could be {match.name}" * match.toi
            match = None
        found = subject or match or next(iter(result.targets), None)
        return cls(
            decision=result.decision,
            score=result.score if math.isfinite(result.score) else 0.0,
            reason=reason,
            match=match.name if match else "",
            spot=Spot.of(found) if found else Spot(),
            target=0 if isinstance(found, Target) else found.target if found else None,
            # A magnetometer has no gates, and its digs owe nothing to a library.
            sought=bool(result.clearance) or not len(result.gates_s),
            cleared=all(each.depth_m >= each.required_m for each in result.clearance),
            rule=result.rule,
            named=subject is not None,
        )

    @property
    def hidden(self) -> bool:
        """Whether its object was not seen, but could not be ruled out."""
        return self.rule == "could_be_hidden"

    @property
    def sure(self) -> bool:
        """Whether the odds favour a munition of the library."""
        return self.decision == "dig" and self.score > SHOT.sure_match

    @property
    def suspect(self) -> bool:
        """Whether it says dig for a better reason than an empty library."""
        return self.decision != "leave" and (self.sought or bool(self.match))


class SiteFlag(NamedTuple):
    """One flag, as its best shot shows it.

    place: the flag's own, or else the cart's.
    obstacle: why no library could let this flag be left; empty when its shot is sound.
    nsms: the size and decay of each target's total NSMS, if that method was used.
    setup, setup_reason: as its result has them. failed_check: the one that puts its shots in doubt, if any.
    """

    name: str
    place: Spot
    finding: Finding
    obstacle: str = ""
    shot_id: str = ""
    epsg: int | None = None
    nominal: tuple[str, ...] = ()
    nsms: tuple[tuple[float, float] | None, ...] = ()
    setup: SetupStanding | None = None
    setup_reason: str = ""
    failed_check: str = ""

    @classmethod
    def of(cls, name: str, place: Spot, result: Result) -> "SiteFlag":
        obstacle = result.reason if result.decision == "cannot_analyze" else ""
        return cls(
            name,
            place,
            Finding.of(result),
            obstacle or next((each.message for each in result.obstacles), ""),
            result.id,
            result.pose.epsg if result.pose else None,
            result.nominal,
            tuple((each.nsms.size, each.nsms.decay) if each.nsms else None for each in result.targets),
            result.setup,
            result.setup_reason,
        )

    @property
    def trusted(self) -> bool:
        """Whether its curves are fit to learn from."""
        return not (self.obstacle or self.failed_check or self.setup == "contradicted")

    @classmethod
    def unanalysed(cls, name: str, place: Spot, why: str, shot_id: str = "") -> "SiteFlag":
        return cls(name, place, Finding(decision="cannot_analyze", score=0.0, reason=why), why, shot_id)


@dataclass(frozen=True, eq=False)
class Site:
    """`sources.flag` indexes `flags`."""

    flags: Sequence[SiteFlag]
    sources: Sources

    @classmethod
    def of(cls, flags: Iterable[tuple[SiteFlag, Result | None]]) -> "Site":
        kept, collector = list[SiteFlag](), SourceCollector()
        for flag, result in flags:
            if result:
                collector.add(len(kept), result)
            kept.append(flag)
        return cls(kept, collector.sources())

    @functools.cached_property
    def trusted(self) -> Mask:
        """(source,): the well-measured objects of sound shots, which are fit to learn from."""
        sound = np.array([flag.trusted for flag in self.flags], dtype=bool)
        return np.asarray(self.sources.distinct & sound[self.sources.flag])
