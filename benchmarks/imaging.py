"""How near its own peak each object of the imaging paper's scenes lies: `python -m benchmarks.imaging`."""

import sys
import time
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from benchmarks.imaging_scenes import SCENES, Scene
from fieldproc.imaging.image import ImageMethod, subsurface_image
from fieldproc.model.settings import Settings
from fieldproc.screening.signal import observe
from fieldsim import CLEAN, Conditions

SEEDS = range(100, 120)


class Score(NamedTuple):
    """worst_m: the greatest distance from an object to a peak of its own; infinite if one has none."""

    worst_m: float
    extra_peaks: int
    cpu_s: float


def score(scene: Scene, method: ImageMethod = "grid") -> Score:
    started = time.process_time()
    image = subsurface_image(observe(scene.shot, scene.sensor, scene.background, Settings()), method)
    cpu_s, extra = time.process_time() - started, len(image.peaks) - len(scene.truth_m)
    if extra < 0:
        return Score(np.inf, 0, cpu_s)
    distances = cdist(scene.truth_m, [peak.position_m for peak in image.peaks])
    return Score(float(distances[linear_sum_assignment(distances)].max()), extra, cpu_s)


def main(method: ImageMethod) -> None:
    print(f"{'scene':34}{'errors':8} within 5 cm  median worst  extra peaks  median CPU")
    for name, make in SCENES.items():
        for errors, conditions in (("noise", CLEAN), ("field", Conditions())):
            worst_m, extra, cpu_s = np.transpose([score(make(seed, conditions), method) for seed in SEEDS])
            print(
                f"{name:34}{errors:8}{f'{np.sum(worst_m <= 0.05)} of {len(SEEDS)}':>12}"
                f"{100 * np.median(worst_m):11.1f} cm{extra.mean():13.2f}{np.median(cpu_s):10.2f} s"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main("music" if "music" in sys.argv[1:] else "grid")
