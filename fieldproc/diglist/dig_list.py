"""A ranked dig list, and the record of what made it."""

from typing import Annotated, Literal

import msgspec

from fieldproc.diglist.finds import Comparison
from fieldproc.diglist.site import Spot
from fieldproc.diglist.truth import Category, Prediction, Standing
from fieldproc.model.events import SetupStanding
from fieldproc.model.library import LibraryItem
from fieldproc.qa.known import KnownItem

Count = Annotated[int, msgspec.Meta(ge=1, le=10_000)]

FOR_A_FAILED_CHECK = ("setup_contradicted", "check_failed")  # Rules.
SEEDS = "seeds"  # A condition.


class DigSettings(msgspec.Struct, frozen=True, kw_only=True):
    """training_digs: the most that one list requests. The other two are of the stopping rule."""

    training_digs: Count = 40
    clean_digs: Count = 20
    validation_digs: Annotated[int, msgspec.Meta(ge=0, le=10_000)] = 0


class Row(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One flag.

    rule: the id of the list's rule that decided. shot_rule: of the shot's own. An older list has neither.
    spot: where to dig; empty when the hole is that of `same_as`, the flag that lists the same object.
    size, decay_ratio: of that object's largest curve: its value at 1 ms in m^3/s, and at 2.5 over 0.2 ms.
    nsms_size, nsms_decay: the same of its total NSMS, if that method was used.
    diameter_m: as in `Prediction`. found: how what was dug up compares with the prediction of the time.
    setup: the standing of its cart's set-up, if it has a result. validation: it was drawn to check the line.
    hidden: its object was not seen, but could lie unseen under the flag at that depth.
    target: its index in the result of the shot `shot_id`.
    missed: it held a target of interest, and was below the stop-dig line until that was known.
    reopened: it was dug from below the line and held clutter, but there is now a reason to dig it.
    """

    flag: str
    category: Category
    dig: bool
    score: float
    reason: str
    rule: str = ""
    shot_rule: str = ""
    spot: Spot = Spot()
    epsg: int | None = None
    match: str = ""
    same_as: str = ""
    size: float | None = None
    decay_ratio: float | None = None
    nsms_size: float | None = None
    nsms_decay: float | None = None
    diameter_m: float | None = None
    setup: SetupStanding | None = None
    shot_id: str = ""
    target: int | None = None
    nominal: tuple[str, ...] = ()
    truth: Literal["", "toi", "clutter"] = ""
    item: str = ""
    hidden: bool = False
    missed: bool = False
    reopened: bool = False
    validation: bool = False
    found: Comparison | None = None

    @property
    def requested(self) -> bool:
        """Whether it is a training dig whose result is still wanted."""
        return self.category == "training dig" and not self.truth

    @property
    def withdrawn(self) -> bool:
        """Whether it is still to be dug only because a check failed."""
        return self.rule in FOR_A_FAILED_CHECK and not self.truth

    @property
    def prediction(self) -> Prediction | None:
        """None when the dig is at the flag itself, for whatever may be there."""
        return None if self.hidden or self.spot.depth_m is None else Prediction(self.spot, self.diameter_m)

    @property
    def standing(self) -> Standing:
        """Where it stands without knowledge of its own truth."""
        if self.missed or self.reopened:
            return Standing("likely clutter", False, self.score)
        return Standing(self.category, self.dig, self.score)


class Condition(msgspec.Struct, frozen=True):
    """One part of the stopping rule. Only one that a later list must find again has an `id`."""

    text: str
    holds: bool
    id: str = ""


class SiteItem(msgspec.Struct, frozen=True, eq=False):
    """A library entry that was learned on the site.

    confirmed: the flags where it was dug up. twins: how many objects its curves are the mean of.
    new: the library had nothing like it, so the shots were analysed again for it.
    """

    entry: LibraryItem
    confirmed: tuple[str, ...]
    twins: int
    new: bool


class Ranking(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """Every flag in rank order. The stop-dig line follows the last row to dig.

    strip: the IVS items that the carts' checks were held to. Blind seeds are never recorded.
    """

    rows: tuple[Row, ...]
    stopping_rule: tuple[Condition, ...]
    learned: tuple[SiteItem, ...]
    settings: DigSettings
    strip: tuple[KnownItem, ...] = ()

    @property
    def final(self) -> bool:
        return all(condition.holds for condition in self.stopping_rule)

    @property
    def seeds(self) -> Condition | None:
        """None unless the list was held to the blind seeds."""
        return next((part for part in self.stopping_rule if part.id == SEEDS), None)

    @property
    def stop_dig(self) -> int:
        """The rank of the last flag to dig."""
        return sum(row.dig for row in self.rows)

    @property
    def requested(self) -> list[Row]:
        return [row for row in self.rows if row.requested]

    @property
    def wanted(self) -> list[Row]:
        """The training digs and validation digs whose results are still to come."""
        return [row for row in self.rows if row.requested or (row.validation and not row.truth)]


class Origin(msgspec.Struct, frozen=True, kw_only=True):
    """What a list was made from.

    setup: the digest of the stored sensors, library and settings. last_event: the newest that it saw.
    last_import: the newest import of dig results. library, settings, truth: short digests of each.
    """

    release: str
    store: str
    setup: str
    last_event: int
    last_import: int
    library: str
    settings: str
    truth: str


class DigList(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """A ranking as it was issued. `number` counts a store's lists from 1; 0 is one that wasn't recorded."""

    number: int
    time: float
    origin: Origin
    ranking: Ranking
