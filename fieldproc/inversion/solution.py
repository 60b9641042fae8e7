"""What an inversion of any kind of shot gives to the pipeline."""

from dataclasses import dataclass

from fieldproc.inversion.search.objects import Search
from fieldproc.model.events import Move, Problem, Target

UNEXPLAINED = Problem(
    "poor_fit", "No set of objects explains the shot: check the cart and the background, then reshoot"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The objects that the chosen method found, strongest first.

    search: the default search, whatever the method. None for a magnetometer, which measures no curves.
    problems, warnings, move: what only the finished inversion shows, beyond the verdict's own.
    poor_fit: what to tell the operator, should the rules not believe the fit.
    """

    method: str
    targets: tuple[Target, ...]
    coherence: float
    count_is_lower_bound: bool
    search: Search | None = None
    problems: tuple[Problem, ...] = ()
    warnings: tuple[Problem, ...] = ()
    move: Move | None = None
    poor_fit: Problem = UNEXPLAINED
