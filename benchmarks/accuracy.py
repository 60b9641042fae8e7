"""The pipeline's accuracy on fieldsim's surveys. All of it is synthetic.

python -m benchmarks.accuracy [--suite site] [--sensor mpv2] [--seeds 101 102] [--set soil=3] [--cases]
"""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import get_args

import numpy as np
from scipy.stats import chi2

from benchmarks.scoring import SENSORS, Case, miss_m, print_table, run_plan
from fieldproc.model.settings import AnalysisSettings, Method, Settings
from fieldproc.pipeline import Pipeline
from fieldsim.faults import RESHOOT_FAULTS
from fieldsim.options import levels_from
from fieldsim.plans import plan_survey

# A figure's name, and for each case that it counts, whether that case went well.
Figures = dict[str, list[tuple[Case, bool]]]

_REGION_95 = chi2.ppf(0.95, 3)


def counting(cases: Sequence[Case]) -> Figures:
    flags = [case for case in cases if case.result]
    return {
        "Verdict's count exact": [(case, case.verdict.count == len(case.truth.items)) for case in flags],
        "Result's count exact": [(case, case.result.count == len(case.truth.items)) for case in flags],
        "Within 10 cm": [(case, error <= 0.1) for case in flags for error in case.errors_m()],
        "Inside the 95 % region": inside_region(flags),
    }


def inside_region(flags: Sequence[Case]) -> list[tuple[Case, bool]]:
    """For each object that has a target within 10 cm."""
    return [
        (case, miss_m(item, to) @ np.linalg.solve(to.covariance_m2, miss_m(item, to)) <= _REGION_95)
        for case in flags
        for item, to in case.pairs()
        if to and np.linalg.norm(miss_m(item, to)) <= 0.1
    ]


def site(cases: Sequence[Case]) -> Figures:
    flags = [case for case in cases if case.result]
    munitions, clutter = ([case for case in flags if case.truth.toi == toi] for toi in (True, False))

    def rank(case: Case) -> float:
        return np.inf if case.result.decision == "cannot_analyze" else case.result.score

    def named(case: Case) -> bool:
        return case.result.match is not None and case.result.match.name == case.truth.items[0].name

    last = min(map(rank, munitions), default=np.inf)
    return {
        "Munitions dug": [(case, case.result.decision != "leave") for case in munitions],
        "Munitions named": [(case, named(case)) for case in munitions],
        "Clutter left": [(case, case.result.decision == "leave") for case in clutter],
        "Clutter ranked below every munition": [(case, rank(case) < last) for case in clutter],
        "Inside the 95 % region": inside_region(flags),
        "Shots kept": [(case, case.verdict.action == "ok") for case in flags],
    }


def faults(cases: Sequence[Case]) -> Figures:
    faulty = [case for case in cases if case.truth.fault]

    def named(case: Case) -> bool:
        first = next(iter(case.verdict.problems), None)
        code = RESHOOT_FAULTS[case.truth.fault]
        return first is not None and first.code == code and set(case.truth.coils) <= set(first.coils)

    return {
        "Faults caught": [(case, case.verdict.action == "remeasure") for case in faulty],
        "Faults named": [(case, named(case)) for case in faulty],
        "Faulty shots not left": [(case, case.result.decision != "leave") for case in faulty if case.result],
        "Sound shots kept": [(case, case.verdict.action == "ok") for case in cases if not case.truth.fault],
    }


SUITES: dict[str, tuple[Callable[[Sequence[Case]], Figures], int]] = {
    "count": (counting, 100),
    "site": (site, 200),
    "rough": (site, 200),
    "faults": (faults, 120),
}


def describe(case: Case) -> str:
    items = "; ".join(
        f"{item.name} at {np.round(item.position_m, 2).tolist()} strength {item.strength:.0f}"
        for item in case.truth.items
    )
    problems = [(problem.code, *problem.coils) for problem in case.verdict.problems]
    said = f"verdict {case.verdict.count} {problems}"
    if result := case.result:
        said += f", result {result.count}, errors {np.round(case.errors_m(), 2).tolist()} m, {result.reason}"
    return f"{case.truth.id} {case.truth.fault or ''} {' '.join(case.truth.coils)} [{items}]: {said}"


def score(suite: str, sensor: str, pipeline: Pipeline, options: argparse.Namespace) -> dict[str, str]:
    judge, flags = SUITES[suite]
    pooled: Figures = {}
    for seed in options.seeds:
        plan = plan_survey(
            preset=suite,
            sensor=sensor,
            flags=options.flags or flags,
            seed=seed,
            levels=levels_from(options.set),
        )
        for name, outcomes in judge(list(run_plan(plan, pipeline))).items():
            pooled.setdefault(name, []).extend(outcomes)
    cells = {}
    for name, outcomes in pooled.items():
        good = sum(bool(well) for _, well in outcomes)
        cells[name] = f"{good / max(len(outcomes), 1):.3f} ({good}/{len(outcomes)})"
        for case in (case for case, well in outcomes if options.cases and not well):
            print(f"{name}: {describe(case)}", file=sys.stderr)
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--sensor", nargs="+", default=SENSORS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[101])
    parser.add_argument("--flags", type=int, help="a seed; default: 100 to 200, by the suite")
    parser.add_argument("--method", choices=get_args(Method), default="dipole")
    parser.add_argument("--set", action="append", metavar="NAME=LEVEL", help="change a condition")
    parser.add_argument("--cases", action="store_true", help="list each case that went wrong, on stderr")
    options = parser.parse_args()
    pipeline = Pipeline(settings=Settings(analysis=AnalysisSettings(method=options.method)))
    for suite in options.suite:
        rows: Iterator[list[str]] = (
            [sensor, *score(suite, sensor, pipeline, options).values()] for sensor in options.sensor
        )
        print_table([suite, *SUITES[suite][0]([])], rows)


if __name__ == "__main__":
    main()
