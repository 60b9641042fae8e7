"""What became of one shot, without its curves, so that a season of them fits in memory."""

import datetime
from typing import NamedTuple

import msgspec

from fieldproc.model.events import Decision, Problem, Result, SetupStanding, Verdict
from fieldproc.model.shot import Kind


class Cart(NamedTuple):
    """One instrument. Each has its own backgrounds and its own checks."""

    source: str
    sensor: str


class Find(NamedTuple):
    """A result's best library match. The coordinates are None when the shot had no position."""

    item: str
    easting_m: float | None
    northing_m: float | None
    depth_m: float


class Outcome(msgspec.Struct, frozen=True, kw_only=True):
    """The latest word on a shot: its verdict, and its result once there is one.

    place: the cart's easting and northing.
    problems: why to reshoot, root cause first; none when the shot is sound.
    response_ratio: for a function test, each receiver's response over the reference's.
    decision: None until the shot has been analysed.
    """

    id: str
    flag: str
    cart: Cart
    kind: Kind
    time: float
    place: tuple[float, float] | None
    problems: tuple[Problem, ...]
    warnings: tuple[Problem, ...]
    response_ratio: dict[str, float]
    decision: Decision | None
    find: Find | None
    nominal: tuple[str, ...]
    setup: SetupStanding
    setup_reason: str

    @classmethod
    def of(cls, event: Verdict | Result) -> "Outcome":
        pose = event.pose
        match = event.match if isinstance(event, Result) else None
        return cls(
            id=event.id,
            flag=event.flag or event.id,  # Shots with no flag must not supersede each other.
            cart=Cart(event.source, event.sensor),
            kind=event.kind,
            time=event.time,
            place=(pose.easting_m, pose.northing_m) if pose and pose.known else None,
            problems=event.problems,
            warnings=event.warnings,
            response_ratio=event.health.response_ratio if isinstance(event, Verdict) else {},
            decision=event.decision if isinstance(event, Result) else None,
            find=Find(match.name, match.easting_m, match.northing_m, match.depth_m) if match else None,
            nominal=event.nominal,
            setup=event.setup,
            setup_reason=event.setup_reason,
        )

    @property
    def sound(self) -> bool:
        return not self.problems

    @property
    def day(self) -> datetime.date:
        """The date by this computer's clock, since a working day can span midnight UTC."""
        return datetime.date.fromtimestamp(self.time)
