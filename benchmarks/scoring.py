"""What the benchmarks that compare results with fieldsim's truth share."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from fieldproc.model.arrays import Array
from fieldproc.model.events import Result, Target, Verdict
from fieldproc.pipeline import Pipeline
from fieldsim.plans import Plan
from fieldsim.surveys import shoot_day
from fieldsim.truth import TrueItem, Truth

SENSORS = ("temtads-2x2", "temtads-5x5", "metalmapper", "mpv2")


class Case(NamedTuple):
    truth: Truth
    verdict: Verdict
    result: Result | None

    def pairs(self) -> list[tuple[TrueItem, Target | None]]:
        """Each true object with a reported target of its own, where there are enough to go round."""
        targets = self.result.targets if self.result else ()
        found = pair_off([item.position_m for item in self.truth.items], [t.position_m for t in targets])
        return [
            (item, None if n is None else targets[n]) for item, n in zip(self.truth.items, found, strict=True)
        ]

    def errors_m(self) -> Array:
        """How far each true object is from its target; infinite if it has none."""
        return np.array(
            [np.inf if to is None else np.linalg.norm(miss_m(item, to)) for item, to in self.pairs()]
        )


def pair_off(true_m: Sequence[Sequence[float]], found_m: Sequence[Sequence[float]]) -> list[int | None]:
    """For each true position, the index of the found one that makes the summed distance least."""
    apart = np.linalg.norm(np.reshape(true_m, (-1, 1, 3)) - np.reshape(found_m, (1, -1, 3)), axis=2)
    # A false target must not pull a true pair apart, so beyond some distance all misses are alike.
    chosen = dict(zip(*linear_sum_assignment(np.minimum(apart, 0.5) + 1e-3 * apart), strict=True))
    return [chosen.get(row) for row in range(len(true_m))]


def miss_m(item: TrueItem, target: Target) -> Array:
    return np.subtract(target.position_m, item.position_m)


def run_plan(plan: Plan, pipeline: Pipeline) -> Iterator[Case]:
    """Every shot of a plan, backgrounds included. The cart is always on the shot that was just analysed."""
    for verdict, result in pipeline.survey(shot for shot, _ in shoot_day(plan.cart, plan.scenes)):
        yield Case(plan.cart.truth, verdict, result)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, each row as soon as it is known."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
