"""How well a dig list did, once the truth is known."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.diglist.dig_list import Row
from fieldproc.diglist.truth import Dig, Standing
from fieldproc.model.arrays import Indices

_DUG_FIRST = ("training dig", "cannot analyze")


class Roc(NamedTuple):
    """The curve over the flags whose truth is known, in the order of digging.

    toi_found, false_alarms: (flag + 1,), how many after each dig, from none.
    stop_dig: how many of those digs are above the line. training: how many are training digs.
    missed: the flags below the line that held a TOI. unknown: how many flags have no truth.
    """

    flags: list[str]
    toi_found: Indices
    false_alarms: Indices
    stop_dig: int
    training: int
    missed: list[str]
    unknown: int

    @property
    def toi(self) -> int:
        return int(self.toi_found[-1])

    @property
    def clutter(self) -> int:
        return int(self.false_alarms[-1])

    @property
    def last_toi(self) -> int:
        """How many digs it takes to find every TOI. Training digs count, even those after it."""
        return max(int(np.searchsorted(self.toi_found, self.toi)), self.training)

    def clutter_left(self, digs: int) -> float | None:
        """The share of the clutter that is still in the ground after so many digs."""
        return 1 - int(self.false_alarms[digs]) / self.clutter if self.clutter else None


def roc(rows: Sequence[Row], more: Iterable[Dig] = ()) -> Roc:
    """Score the rows by their own truth, and by `more`, which prevails.

    Each flag counts where it stood before it was dug. Of flags that tie, the clutter is dug first.
    """
    truth = {row.flag: row.truth == "toi" for row in rows if row.truth} | {dig.flag: dig.toi for dig in more}
    known = sorted(
        ((row.flag, row.standing, truth[row.flag]) for row in rows if row.flag in truth),
        key=lambda each: (*_turn(each[1]), each[2]),
    )
    toi = np.array([is_toi for *_, is_toi in known], dtype=bool)
    return Roc(
        flags=[flag for flag, *_ in known],
        toi_found=np.r_[0, np.cumsum(toi)],
        false_alarms=np.r_[0, np.cumsum(~toi)],
        stop_dig=sum(standing.dig for _, standing, _ in known),
        training=sum(standing.category == "training dig" for _, standing, _ in known),
        missed=[flag for flag, standing, is_toi in known if is_toi and not standing.dig],
        unknown=len(rows) - len(known),
    )


def _turn(standing: Standing) -> tuple[bool, int, float]:
    early = _DUG_FIRST.index(standing.category) if standing.category in _DUG_FIRST else len(_DUG_FIRST)
    return not standing.dig, early, -standing.score
