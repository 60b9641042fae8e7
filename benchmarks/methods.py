"""Each method, and the eigenvalues' count, on fieldsim's counting surveys. All of it is synthetic.

python -m benchmarks.methods [--flags 70] [--seed 201]
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import get_args

import numpy as np
from threadpoolctl import threadpool_limits

import fieldsim
from benchmarks.scoring import pair_off, print_table
from fieldproc import Pipeline, References, Settings, Shot
from fieldproc.inversion.diagonalization.spectrum import eigenvalues
from fieldproc.inversion.methods.choice import solve
from fieldproc.inversion.solution import Solution
from fieldproc.model.sensor import built_in_sensors
from fieldproc.model.settings import Method
from fieldproc.screening.cued.screening import CuedScreening
from fieldproc.screening.signal import observe

SENSORS = ("temtads-2x2", "temtads-5x5")


def flags(sensor: str, count: int, seed: int) -> Iterator[tuple[Shot, Shot, fieldsim.Truth]]:
    for shot, truth in fieldsim.survey("count", sensor, count, seed):
        if shot.kind == "background":
            background = shot
        else:
            yield shot, background, truth


def within_10cm(truth: fieldsim.Truth, solution: Solution) -> list[bool]:
    true_m, found_m = [it.position_m for it in truth.items], [t.position_m for t in solution.targets]
    pairs = zip(true_m, pair_off(true_m, found_m), strict=True)
    return [n is not None and np.linalg.norm(np.subtract(at, found_m[n])) <= 0.1 for at, n in pairs]


def methods(sensor: str, count: int, seed: int) -> Iterator[list[str]]:
    """Every result needs the verdict and the default search, so each method's time includes theirs."""
    near, exact, cpu_s = defaultdict(list), defaultdict(list), defaultdict(list)
    for shot, background, truth in flags(sensor, count, seed):
        started = time.process_time()
        screening = CuedScreening(shot, built_in_sensors()[sensor], References(background), Settings(), None)
        verdict, [search] = screening.verdict(()), screening.searches()
        shared_s = time.process_time() - started
        for method in get_args(Method):
            started = time.process_time()
            solution = solve(method, search, verdict)
            cpu_s[method].append(shared_s + time.process_time() - started)
            near[method] += within_10cm(truth, solution)
            exact[method].append(len(solution.targets) == len(truth.items))
    for method in near:
        yield [sensor, method, *(f"{np.mean(each[method]):.2f}" for each in (near, exact, cpu_s))]


def lower_bound(sensor: str, count: int, seed: int) -> list[str]:
    excess = [
        eigenvalues(observe(shot, built_in_sensors()[sensor], background, Settings())).fewest_objects
        - len(truth.items)
        for shot, background, truth in flags(sensor, count, seed)
    ]
    return [sensor, *(f"{np.mean(np.sign(excess) == sign):.1%}" for sign in (-1, 0, 1))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--flags", type=int, default=70, help="and 4 times as many for the eigenvalues' count"
    )
    parser.add_argument("--seed", type=int, default=201)
    options = parser.parse_args()
    Pipeline().warm_up()
    rows = (lower_bound(sensor, 4 * options.flags, options.seed) for sensor in SENSORS)
    print_table(["Sensor", "Eigenvalues' count too low", "Exact", "Too high"], rows)
    rows = (row for sensor in SENSORS for row in methods(sensor, options.flags, options.seed))
    print_table(["Sensor", "Method", "Within 10 cm", "Exact count", "Mean CPU time, s"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
