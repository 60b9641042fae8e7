"""What the pipeline asks of a shot, whatever instrument took it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

import numpy as np

from fieldproc.model.events import Health, Problem, Verdict
from fieldproc.model.shot import Shot

if TYPE_CHECKING:  # These import numba, which the sender of a blank verdict never needs.
    from fieldproc.inversion.search.objects import Search
    from fieldproc.inversion.solution import Solution


class Screening(Protocol):
    """One shot's checks, and the quick inversion that they rest on. Its methods are called in this order."""

    @property
    def search(self) -> "Search | None":
        """The quick inversion for polarizabilities, if one was made."""

    def verdict(self, nominal: tuple[str, ...]) -> Verdict:
        """Keep or remeasure."""

    def searches(self) -> Iterator["Search"]:
        """Finished searches to weigh the library against: the likeliest, then any that fit about as well.

        There are none if no fit could be made, or if the instrument measures no polarizabilities.
        """

    def solution(self, verdict: Verdict) -> "Solution | None":
        """The objects, by the chosen method. None if no fit could be made."""


def blank_verdict(shot: Shot, nominal: tuple[str, ...], *problems: Problem) -> Verdict:
    """The verdict on a shot of which nothing could be learnt."""
    return Verdict(
        id=shot.id,
        flag=shot.flag,
        source=shot.source,
        sensor=shot.sensor,
        kind=shot.kind,
        time=shot.time,
        height_m=shot.height_m,
        pose=shot.pose if shot.pose and shot.pose.known else None,
        action="remeasure",
        problems=problems,
        warnings=(),
        move=None,
        count=0,
        count_is_lower_bound=True,
        gates_s=shot.gates_s,
        background_id=None,
        nominal=nominal,
        eigenvalues=np.zeros((0, len(shot.gates_s))),
        noise_floor=np.zeros(len(shot.gates_s)),
        eigenvalue_count=0,
        positions_m=(),
        health=Health(),
    )
