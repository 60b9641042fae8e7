"""The overlapping-signatures Monte Carlo test: `python -m benchmarks.overlaps [CASES]`.

Pairs of point dipoles lie under a 9 m grid at 0.25 m. The pipeline runs with its default settings, and is
not told that there are two. The noise-free `dipole` rows take all the cases, and the others one in 20.
"""

import itertools
import sys
import time
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from fieldproc.model.settings import AnalysisSettings, Method, Settings
from fieldproc.pipeline import Pipeline
from fieldsim import Conditions
from fieldsim.grid_sites import GRID_PRESETS, SEPARATIONS_M
from fieldsim.grids import EXACT, GridSurvey

SEED = 2000
ERRORS = {"none": EXACT, "noise": replace(EXACT, noise=1.0), "field": Conditions()}


class Case(NamedTuple):
    """worst_m: the greater distance from an object to a target of its own; infinite if one has none."""

    worst_m: float
    count: int
    cpu_s: float


def cases(sensor: str, method: Method, errors: str, count: int, seed: int = SEED) -> list[Case]:
    """With no errors, `dipole` has the positions in its verdict, so the decision is not waited for."""
    pipeline = Pipeline(settings=Settings(analysis=AnalysisSettings(method=method)))
    pipeline.warm_up()
    survey, (cells, stations) = (
        GridSurvey(pipeline.sensors.get(sensor), seed, ERRORS[errors]),
        GRID_PRESETS["pairs"],
    )
    done = []
    for items in itertools.islice(cells(np.random.default_rng(seed)), count):
        shot, started = survey.shoot(items, stations), time.process_time()
        if (method, errors) == ("dipole", "none"):
            found = list(pipeline.screen(shot).positions_m)
        else:
            found = [target.position_m for target in pipeline.analyse(shot).targets]
        cpu_s, worst_m = time.process_time() - started, np.inf
        if len(found) >= 2:
            distances = cdist([item.position_m for item in survey.truth.items], found)
            worst_m = distances[linear_sum_assignment(distances)].max()
        done.append(Case(float(worst_m), len(found), cpu_s))
    return done


def main(count: int) -> None:
    bins = " ".join(f"{low}-{high}" for low, high in itertools.pairwise(SEPARATIONS_M))
    print(
        f"sensor        method    errors  cases  in 1 cm  in 10 cm  count 2  median CPU  in 10 cm by {bins} m"
    )
    for sensor, method, errors in itertools.product(
        ("em61-mk2", "magnetometer"), ("dipole", "residual"), ERRORS
    ):
        whole = (method, errors) == ("dipole", "none")
        worst_m, counts, cpu_s = np.transpose(cases(sensor, method, errors, count if whole else count // 20))
        by_bin = "".join(f"{np.mean(worst_m[first::4] <= 0.1):8.0%}" for first in range(4))
        print(
            f"{sensor:14}{method:10}{errors:6}{len(counts):7}{np.mean(worst_m <= 0.01):9.2%}"
            f"{np.mean(worst_m <= 0.1):10.1%}{np.mean(counts == 2):9.1%}{np.median(cpu_s):10.3f} s",
            by_bin.rjust(43),
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main(max(int(sys.argv[1]), 80) if sys.argv[1:] else 2000)
