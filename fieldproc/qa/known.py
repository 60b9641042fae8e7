"""Items buried at known places, and whether a shot found one."""

import difflib
import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import msgspec

from fieldproc.model.library import item_key
from fieldproc.qa.outcome import Outcome


class Limits(NamedTuple):
    """How far from its place a known item may be found. An IVS item's depth has the limit across."""

    across_m: float = 0.25
    seed_depth_m: float = 0.15


USUAL_LIMITS = Limits()


class KnownItem(msgspec.Struct, frozen=True, kw_only=True):
    """An item of the verification strip (`ivs`) or a blind seed. `item` is its name in the library."""

    name: str
    role: Literal["ivs", "seed"]
    item: str
    easting_m: float
    northing_m: float
    depth_m: float | None = None

    def distance_m(self, place: tuple[float, float] | None) -> float:
        """How far an easting and northing lie from the item; infinite for an unknown place."""
        return math.dist(place, (self.easting_m, self.northing_m)) if place else math.inf


class Finding(NamedTuple):
    """Whether a shot passed a check, and the words that say why."""

    passed: bool
    detail: str


def lacking(name: str, library: Iterable[str]) -> str:
    """Says that the library's names lack this one, and offers the nearest. Empty if they have it."""
    names = {item_key(each): each for each in library}
    if item_key(name) in names:
        return ""
    nearest = difflib.get_close_matches(item_key(name), names, n=1, cutoff=0)
    return f"the library has no item named {name!r}" + "".join(
        f"; the nearest is {names[key]!r}" for key in nearest
    )


def judge(known: KnownItem, shot: Outcome, limits: Limits) -> Finding:
    """An analysed shot passes if it is sound, says dig, and matches the right item in the right place."""
    find = shot.find
    if shot.problems:
        return Finding(False, shot.problems[0].message)
    if shot.setup == "contradicted":
        return Finding(False, shot.setup_reason)
    if shot.decision == "cannot_analyze":
        return Finding(False, "the shot could not be analysed")
    if shot.decision == "leave":
        return Finding(False, f"the decision was to leave the {known.item} in the ground")
    if find is None or item_key(find.item) != item_key(known.item):
        return Finding(False, f"matched {find.item if find else 'nothing'}, not {known.item}")
    if find.easting_m is None or find.northing_m is None:
        return Finding(False, f"matched {find.item}, but the shot has no map position")
    across_m = known.distance_m((find.easting_m, find.northing_m))
    detail = f"{find.item} found {across_m * 100:.0f} cm from its place"
    if across_m > limits.across_m:
        return Finding(False, f"{detail}; the limit is {limits.across_m * 100:.0f} cm")
    if known.depth_m is None:
        return Finding(True, detail)
    deeper_m = find.depth_m - known.depth_m
    detail += f", and {abs(deeper_m) * 100:.0f} cm too {'deep' if deeper_m > 0 else 'shallow'}"
    limit_m = limits.seed_depth_m if known.role == "seed" else limits.across_m
    if abs(deeper_m) > limit_m:
        return Finding(False, f"{detail}; the limit in depth is {limit_m * 100:.0f} cm")
    return Finding(True, detail)
