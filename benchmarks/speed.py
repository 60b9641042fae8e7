"""Speed beside two peers in one run, and peak memory. Times are CPU time on one core, on synthetic shots.

python -m benchmarks.speed [--shots 4]
"""

import argparse
import functools
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

import fieldsim
from benchmarks.scoring import SENSORS, print_table
from benchmarks.song import song_search
from fieldproc import Pipeline, References, Settings, Shot
from fieldproc.inversion.bodies import bodies
from fieldproc.inversion.diagonalization.spectrum import eigenvalues
from fieldproc.inversion.search.objects import QUICK, THOROUGH, Search
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.weights import weigh
from fieldproc.inversion.weighting.windows import make_windows
from fieldproc.model.arrays import Array
from fieldproc.model.sensor import built_in_sensors
from fieldproc.screening.signal import observe

Value = TypeVar("Value")
SEED = 101


def timed(work: Callable[[], Value], repeats: int = 1) -> tuple[float, Value]:
    start = time.process_time()
    for _ in range(repeats):
        value = work()
    return (time.process_time() - start) / repeats, value


def flags(preset: str, sensor: str, count: int) -> Iterator[tuple[Shot, Shot, Array]]:
    """Each flag's shot, its background, and the true (object, 3) places."""
    for shot, truth in fieldsim.survey(preset, sensor, count, SEED):
        if shot.kind == "background":
            background = shot
        else:
            yield shot, background, np.array([item.position_m for item in truth.items])


def seen(shot: Shot, background: Shot) -> Observation:
    return observe(shot, built_in_sensors()[shot.sensor], background, Settings())


def bare_verdict(shot: Shot, background: Shot) -> int:
    """Curves and a count, with no check for any fault."""
    observation = seen(shot, background)
    weighted = weigh(observation, 0.02)
    eigenvalues(observation, weighted.windows)
    return len(bodies(Search(weighted).run(QUICK)))


def inversion(observation: Observation) -> Array:
    search = Search(weigh(observation, 0.02))
    search.run(QUICK)
    return np.array([body.centre_m for body in bodies(search.run(THOROUGH))]).reshape(-1, 3)


def latency(sensor: str, count: int) -> list[str]:
    pipeline, times = Pipeline(), []
    for shot, background, _ in flags("site", sensor, count):
        references = References(background)
        pipeline.screen(shot, references)  # Fills the caches of a new layout, for all three alike.
        works = (
            functools.partial(pipeline.screen, shot, references),
            functools.partial(bare_verdict, shot, background),
            functools.partial(pipeline.analyse, shot, references),
        )
        times.append([timed(work)[0] for work in works])
    verdict_s, bare_s, result_s = np.median(times, axis=0)
    return [sensor, f"{1e3 * verdict_s:.1f}", f"{verdict_s / bare_s:.2f}", f"{1e3 * result_s:.0f}"]


def against_song(sensor: str, count: int) -> list[str]:
    """To find the number of objects the plain search must try each, and one more.

    It is credited with the right one. The helped search is told the number, and fits the windows.
    """
    times, near = [], []
    reach_m = built_in_sensors()[sensor].max_offset_m + 0.1
    scenes = [flag for flag in flags("count", sensor, 5 * count) if 1 <= len(flag[2]) <= 3]
    for shot, background, true_m in scenes[:count]:
        observation, number = seen(shot, background), len(true_m)
        inversion(observation)
        ours = timed(functools.partial(inversion, observation), 5)
        search = functools.partial(song_search, observation, reach_m=reach_m)
        plain = [timed(functools.partial(search, order, windowed=False)) for order in range(1, number + 2)]
        helped = timed(functools.partial(search, number, windowed=True))
        times.append([ours[0], sum(seconds for seconds, _ in plain), helped[0]])
        near.append([number, _within_10cm(true_m, ours[1]), _within_10cm(true_m, plain[number - 1][1])])
    (ours_s, plain_s, helped_s), (objects, by_us, by_them) = np.mean(times, axis=0), np.sum(near, axis=0)
    speeds = [f"{1e3 * ours_s:.0f}", f"{plain_s / ours_s:.0f}", f"{helped_s / ours_s:.0f}"]
    return [sensor, *speeds, f"{by_us} and {by_them} of {objects}"]


def _within_10cm(true_m: Array, found_m: Array) -> int:
    distances_m = np.linalg.norm(true_m[:, None] - found_m, axis=2)
    return int((distances_m[linear_sum_assignment(distances_m)] <= 0.1).sum())


def against_pyriemann(count: int) -> list[str]:
    """`rjd` also turns the curves that hold only noise, so the objects' own curves are compared apart."""
    from pyriemann.geometry.ajd import rjd  # Imported late, to keep it out of the peak memory.

    times, shares = [], []
    scenes = [flag for flag in flags("count", "temtads-5x5", 3 * count) if len(flag[2])]
    for shot, background, true_m in scenes[:count]:
        observation, axes = seen(shot, background), 3 * len(true_m)
        matrices = (observation.signal / observation.gate_noise).T.reshape(-1, 25, 25)
        windows = make_windows(observation.gates_s, observation.gate_noise)
        ours_s, found = timed(functools.partial(eigenvalues, observation, windows), 50)
        with warnings.catch_warnings(action="ignore"):
            theirs_s, (_, diagonal) = timed(functools.partial(rjd, 0.5 * (matrices + matrices.mT)))
        ours = _energies(np.einsum("ki,gij,kj->kg", found.diagonals.right, matrices, found.diagonals.right))
        theirs = _energies(np.einsum("gii->ig", diagonal))
        times.append([ours_s, theirs_s])
        shares.append([ours[:axes].sum() / theirs[:axes].sum(), ours.sum() / theirs.sum()])
    ours_s, theirs_s = np.median(times, axis=0)
    speeds = [f"{1e3 * ours_s:.2f}", f"{1e3 * theirs_s:.0f}", f"{theirs_s / ours_s:.0f}"]
    return [*speeds, *(f"{np.median(share):.3%}, {min(share):.3%}" for share in np.transpose(shares))]


def _energies(curves: Array) -> Array:
    """Of (curve, gate), strongest first."""
    return np.sort((curves**2).sum(axis=1))[::-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--shots", type=int, default=4, help="for Song's search; 3 times as many for JD, and 20 for latency"
    )
    count = parser.parse_args().shots
    Pipeline().warm_up()
    with threadpool_limits(1):
        rows = [latency(sensor, 20 * count) for sensor in SENSORS]
        print_table(["Sensor", "Verdict, ms", "Times one with no checks", "Whole result, ms"], rows)
        print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB\n")
        heads = ["Sensor", "Inversion, ms", "Plain Song, times", "Helped, times", "Within 10 cm: ours, plain"]
        print_table(heads, (against_song(sensor, count) for sensor in SENSORS))
        heads = ["JD, ms", "rjd, ms", "Ratio", "Objects' curves: median, least share", "All curves"]
        print_table(heads, [against_pyriemann(3 * count)])


if __name__ == "__main__":
    main()
