"""What fieldproc says about a shot: a verdict at once, and a result after the inversion."""

from typing import Literal, TypedDict

import msgspec

from fieldproc.model.arrays import Array
from fieldproc.model.memory.lesson import Lesson
from fieldproc.model.sensor import Point, as_point
from fieldproc.model.shot import Kind, Pose
from fieldproc.model.totals import TotalNsms, TotalOnvms

Action = Literal["ok", "remeasure"]
Decision = Literal["dig", "leave", "cannot_analyze"]
SetupStanding = Literal["verified", "unverified", "contradicted"]


class Problem(msgspec.Struct, frozen=True):
    """Something wrong with a shot. `message` gives the cause, a colon, and the remedy."""

    code: str
    message: str
    coils: tuple[str, ...] = ()


class Move(msgspec.Struct, frozen=True):
    """How far to move the cart: x to its right, y forward."""

    x_m: float
    y_m: float


class CoilFlaw(msgspec.Struct, frozen=True, kw_only=True):
    """How one coil differs from the sensor file. Its gain and delay are beside the mean of its kind."""

    gain: float
    delay_s: float
    turn_deg: float
    shift_m: float


class Health(msgspec.Struct, frozen=True, kw_only=True):
    """The instrument's condition during one shot. Coils are keyed by name.

    current_ratio: each transmitter's lowest current over the nominal one.
    noise_v: each receiver's noise at the first usable gate.
    response_ratio: for a function test, each receiver's response over the reference's.
    flaws: what the cart's earlier shots showed of each coil, and this shot was corrected for.
        The keys are `T` or `R`, a space, and the coil's name.
    """

    current_ratio: dict[str, float] = {}
    noise_v: dict[str, float] = {}
    response_ratio: dict[str, float] = {}
    background_age_s: float | None = None
    flaws: dict[str, CoilFlaw] = {}


class Place(TypedDict):
    """Where something lies, in the shot frame and on the map."""

    position_m: Point
    depth_m: float
    easting_m: float | None
    northing_m: float | None


class ShotEvent(msgspec.Struct, frozen=True, kw_only=True, eq=False, tag_field="type"):
    """What a verdict and a result share.

    problems: why to reshoot, root cause first. `action` is `remeasure` exactly when there are some.
    warnings: worth knowing, but no reason to reshoot.
    count: physical objects, not dipoles.
    gates_s: (gate,), the times of the event's curves: the shot's own gates.
    background_id: the background that was subtracted.
    nominal: which of "sensor" and "library" were never checked against the real thing.
    setup: whether the cart's units, gains and times have been shown to agree with the library.
    setup_reason: what showed that; or, for a contradiction, its likely cause, a colon, and the remedy.
    """

    id: str
    flag: str
    source: str
    sensor: str
    kind: Kind
    time: float
    height_m: float
    pose: Pose | None
    action: Action
    problems: tuple[Problem, ...]
    warnings: tuple[Problem, ...]
    move: Move | None
    count: int
    count_is_lower_bound: bool
    gates_s: Array
    background_id: str | None
    nominal: tuple[str, ...]
    setup: SetupStanding = "unverified"
    setup_reason: str = ""

    @property
    def obstacles(self) -> tuple[Problem, ...]:
        """Why no library could let this shot clear its flag. What it clears is the ground under the cart."""
        return (*self.problems, *(each for each in self.warnings if each.code == "far_from_flag"))

    def place_of(self, centre_m: Array) -> Place:
        """Of a (3,) point of the shot frame."""
        easting_m, northing_m = self.pose.to_map(centre_m) if self.pose else (None, None)
        depth_m = float(-centre_m[2] - self.height_m)
        return Place(
            position_m=as_point(centre_m), depth_m=depth_m, easting_m=easting_m, northing_m=northing_m
        )


class Verdict(ShotEvent, frozen=True, kw_only=True, tag="verdict"):
    """Keep or reshoot.

    eigenvalues: (curve, gate) in V/A, less soil and drift, those above the floor first. It may be empty.
    noise_floor: (gate,) in V/A, what noise, gain errors and the remains of soil and drift can reach.
    eigenvalue_count: the fewest objects that could make the curves above that floor.
    curve_objects: for each curve above the floor, the number of the object that its shape assigns it to.
    parallel_pairs: the indices of curves that run parallel, as two of a body of revolution do.
    positions_m: a first estimate of where the counted objects lie, in the shot frame.
    lesson: what the shot adds to its cart's memory. Only `References.after` need read it.
    """

    eigenvalues: Array
    noise_floor: Array
    eigenvalue_count: int
    positions_m: tuple[Point, ...]
    health: Health
    curve_objects: tuple[int, ...] = ()
    parallel_pairs: tuple[tuple[int, int], ...] = ()
    lesson: Lesson | None = None


class Moment(msgspec.Struct, frozen=True, kw_only=True):
    """An object's magnetic moment, as a magnetometer sees it. The angles are those of `EarthField`.

    off_field_deg: its angle from the Earth's field. Over about 60 degrees, it is magnetised for good.
    sphere_diameter_m: of the steel sphere in which the Earth's field would induce as much.
    """

    moment_am2: float
    inclination_deg: float
    declination_deg: float
    off_field_deg: float
    sphere_diameter_m: float


class Target(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """One object.

    position_m, sigma_m, covariance_m2: its centre in the shot frame, with standard errors along x, y, z.
    axes: unit vectors of the principal axes, in the order of the curves.
    polarizability, polarizability_sigma: (3, gate) in m^3/s, largest first.
    resolution: how much its neighbours widen the error of its curves; 1 when it lies alone.
    moment: from a magnetometer, whose targets have no gates. nsms, onvms: from the methods of those names.
    """

    position_m: Point
    sigma_m: Point
    covariance_m2: tuple[Point, Point, Point]
    depth_m: float
    easting_m: float | None
    northing_m: float | None
    axes: tuple[Point, Point, Point]
    length_m: float
    polarizability: Array
    polarizability_sigma: Array
    resolution: float
    moment: Moment | None = None
    nsms: TotalNsms | None = None
    onvms: TotalOnvms | None = None


class Match(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """The library item that best explains part of the shot, and where it would lie.

    target: index of the nearest of the result's targets.
    polarizability: (3, gate) in m^3/s, the library's curves at the shot's gates.
    """

    name: str
    toi: bool
    position_m: Point
    depth_m: float
    easting_m: float | None
    northing_m: float | None
    target: int | None
    polarizability: Array


class Subject(msgspec.Struct, frozen=True, kw_only=True):
    """The object that a result's reason speaks of. `target` is the index of the nearest of its targets."""

    position_m: Point
    depth_m: float
    easting_m: float | None
    northing_m: float | None
    target: int | None


class Clearance(msgspec.Struct, frozen=True):
    """The depth to which a shot rules one munition out, beside the depth the site asks for."""

    name: str
    depth_m: float
    required_m: float


class Result(ShotEvent, frozen=True, kw_only=True, tag="result"):
    """Dig or leave, and why. Its `problems` are the verdict's, and any that only the inversion found.

    score: higher is more likely a target of interest; comparable across a survey.
    rule: the id of the rule that decided. digest: of the thresholds and settings that it used.
        Both are empty in a result that was stored before results had them.
    subject: where the object lies that `reason` names, if it names one.
    """

    method: str
    targets: tuple[Target, ...]
    coherence: float
    match: Match | None
    score: float
    decision: Decision
    reason: str
    clearance: tuple[Clearance, ...]
    rule: str = ""
    digest: str = ""
    subject: Subject | None = None
