"""What became of one shot, without its curves, so that a season of them fits in memory."""

import datetime
import math
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from fieldproc.model.events import Decision, Problem, Result, SetupStanding, Verdict
from fieldproc.model.flag import Place
from fieldproc.model.projections import transformed, usable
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

    place: the cart's easting and northing, in the system `epsg` if the shot names one.
    sent_to: where the verdict told the cart to move.
    problems: why to reshoot, root cause first; none when the shot is sound.
    response_ratio: for a function test, each receiver's response over the reference's.
    decision: None until the shot has been analysed.
    """

    id: str
    flag: str
    cart: Cart
    kind: Kind
    time: float
    place: Place | None
    epsg: int | None
    sent_to: Place | None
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
        pose, move = event.pose if event.pose and event.pose.known else None, event.move
        match = event.match if isinstance(event, Result) else None
        return cls(
            id=event.id,
            flag=event.flag or event.id,  # Shots with no flag must not supersede each other.
            cart=Cart(event.source, event.sensor),
            kind=event.kind,
            time=event.time,
            place=(pose.easting_m, pose.northing_m) if pose else None,
            epsg=usable(pose.epsg) if pose else None,
            sent_to=pose.to_map(np.array([move.x_m, move.y_m, 0])) if pose and move else None,
            problems=event.problems,
            warnings=event.warnings,
            response_ratio=event.health.response_ratio if isinstance(event, Verdict) else {},
            decision=event.decision if isinstance(event, Result) else None,
            find=Find(match.name, match.easting_m, match.northing_m, match.depth_m) if match else None,
            nominal=event.nominal,
            setup=event.setup,
            setup_reason=event.setup_reason,
        )

    def in_system(self, epsg: int | None) -> "Outcome":
        if epsg is None or self.epsg in (None, epsg):
            return self

        def moved(place: tuple[float | None, float | None] | None) -> Place | None:
            east, north = transformed(np.array(place or (None, None), float), self.epsg, epsg).tolist()
            return None if math.isnan(east) else (east, north)

        find = self.find
        if find:
            east, north = moved((find.easting_m, find.northing_m)) or (None, None)
            find = find._replace(easting_m=east, northing_m=north)
        return replace(self, place=moved(self.place), epsg=epsg, sent_to=moved(self.sent_to), find=find)

    @property
    def sound(self) -> bool:
        return not self.problems

    @property
    def day(self) -> datetime.date:
        """The date by this computer's clock, since a working day can span midnight UTC."""
        return datetime.date.fromtimestamp(self.time)
