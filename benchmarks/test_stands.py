"""Our errors on synthetic copies of published test stands, beside the errors published for the real ones.

    python -m benchmarks.test_stands [--seeds 5] [--method onvms]

The published positions are from Barrowes and Shubitidze, SERDP MR-1664 final report.
"""

import argparse
from collections.abc import Iterator
from typing import get_args

import numpy as np

from benchmarks.scoring import print_table, run_plan
from fieldproc.model.settings import AnalysisSettings, Method, Settings
from fieldproc.pipeline import Pipeline
from fieldsim.plans import plan_survey

# The inverted x, y and depth in cm: case by case, and within a case in the order of the scene file's items.
# A target that was not found is nan. Table 10 and the six-target scene give no true and inverted pairs.
PUBLISHED = {
    "mr1664-table-4": "2 -1 40 23 0 38, 1 -1 39 40 -2 39, 0 0 42 18 0 40, 0 0 43 22 0 38",
    "mr1664-table-5": """-1 1 62 2 0 33, 0 1 60 15 0 30, 1 1 61 21 0 34, 1 1 61 31 0 34, 1 1 60 41 -1 34,
        0 1 61 51 0 32, 1 1 60 60 0 33, 0 1 60 67 0 31, 0 1 60 75 0 31, 0 1 60 79 0 33, 0 1 60 80 0 39""",
    "mr1664-table-6": """-4 1 53 -14 3 44, 10 1 58 11 1 48, -1 1 56 26 1 47, 1 1 58 32 1 48, 1 0 59 41 1 48,
        1 0 59 50 0 48, 1 0 60 59 0 47, 1 0 60 67 0 47, 1 0 60 73 0 47, 0 0 60 80 0 49, 0 0 60 89 0 51""",
    "mr1664-table-7": """2 0 61 50 0 47 0 0 36, 2 1 58 50 0 47 14 0 31, 2 0 59 50 0 47 22 1 31,
        2 1 59 51 0 47 28 1 34, 2 1 60 55 1 47 37 1 36, 1 1 59 50 1 49 49 0 38, 3 1 59 42 1 50 58 0 36,
        1 1 59 50 0 46 81 3 27, 2 1 59 48 1 48 84 0 32, 2 1 59 47 0 48 83 0 38, 2 1 60 55 0 43 nan nan nan""",
    "mr1664-table-10": "",
    "mr1664-six-targets": "",
}


def published_errors_cm(scene: str) -> list[float]:
    true_m = [(it.x_m, it.y_m, it.depth_m) for each in plan_survey(scene=scene).scenes for it in each.items]
    found_cm = np.array(PUBLISHED[scene].replace(",", " ").split(), dtype=float).reshape(-1, 3)
    return list(np.nan_to_num(np.linalg.norm(found_cm - 100 * np.array(true_m), axis=1), nan=np.inf))


def summary(errors_cm: list[float]) -> list[str]:
    """The median, the largest among those found, and the share within 10 cm."""
    errors = np.array(errors_cm)
    return [
        f"{np.median(errors):.1f}",
        f"{errors[errors < np.inf].max():.0f}",
        f"{np.mean(errors <= 10):.2f}",
    ]


def rows(pipeline: Pipeline, seeds: int) -> Iterator[list[str]]:
    for scene, published in PUBLISHED.items():
        plans = (plan_survey(scene=scene, seed=seed) for seed in range(101, 101 + seeds))
        cases = [case for plan in plans for case in run_plan(plan, pipeline) if case.result]
        ours = summary([100 * error for case in cases for error in case.errors_m()])
        theirs = summary(published_errors_cm(scene)) if published else ["-"] * 3
        exact = np.mean([case.result.count == len(case.truth.items) for case in cases])
        yield [scene, *(f"{a} / {b}" for a, b in zip(ours, theirs, strict=True)), f"{exact:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--method", choices=get_args(Method), default="dipole")
    options = parser.parse_args()
    pipeline = Pipeline(settings=Settings(analysis=AnalysisSettings(method=options.method)))
    header = ["Scene", "Median error (cm)", "Largest (cm)", "Within 10 cm", "Our count exact"]
    print("Each pair is ours, on synthetic data / the report's, on measured data.\n")
    print_table(header, rows(pipeline, options.seeds))


if __name__ == "__main__":
    main()
