"""How near its own peak each object of the imaging paper's scenes lies; and what dropping curves does.

python -m benchmarks.imaging [music | curves]
"""

import math
import sys
import time
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from benchmarks.imaging_scenes import SCENES, Scene, masked
from benchmarks.scoring import print_table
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


def first_object(scene: Scene, *, denoise: bool = False, peel: int = 0) -> tuple[float, int]:
    """Its distance from the nearest peak, and the number of peaks."""
    observation = observe(scene.shot, scene.sensor, scene.background, Settings())
    peaks = subsurface_image(observation, denoise=denoise, peel=peel).peaks
    return min((math.dist(peak.position_m, scene.truth_m[0]) for peak in peaks), default=np.inf), len(peaks)


def curves() -> None:
    def cell(aside_m: float, denoise: bool, peel: int) -> str:
        scenes = (masked(seed, Conditions(), aside_m) for seed in SEEDS[:10])
        off_m, peaks = np.transpose([first_object(each, denoise=denoise, peel=peel) for each in scenes])
        return f"{np.sum(off_m <= 0.1)} of {len(off_m)}, among {peaks.mean():.1f} peaks"

    options = {"None": (False, 0), "--denoise": (True, 0), "--peel 3": (False, 3)}
    rows = ([name, cell(0.0, *how), cell(0.3, *how)] for name, how in options.items())
    print_table(["Option", "Round within 10 cm of a peak: under the ball", "30 cm to one side"], rows)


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
        if "curves" in sys.argv[1:]:
            curves()
        else:
            main("music" if "music" in sys.argv[1:] else "grid")
