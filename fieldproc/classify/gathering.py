"""Collecting a shot's evidence."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from fieldproc.classify.catalogue import Catalogue, catalogue
from fieldproc.classify.evidence import Evidence, Steel, TotalMatch
from fieldproc.classify.matching.library_evidence import weigh_library
from fieldproc.classify.totals import match_totals
from fieldproc.inversion.search.objects import Search, spare_sources
from fieldproc.inversion.solution import Solution
from fieldproc.model.events import Verdict
from fieldproc.model.library import Library
from fieldproc.model.settings import AnalysisSettings
from fieldproc.screening.protocol import Screening

_NEAR_FLAG_M = 1.0


def gather(
    verdict: Verdict, screening: Screening, library: Library, limits: AnalysisSettings
) -> tuple[Solution | None, Iterator[Evidence]]:
    """The shot's objects, and the evidence of each fit that a leave must hold in, the likeliest first.

    Weighing the library may improve a fit, so the likeliest is weighed before its objects are read.
    """

    def entries(search: Search) -> Catalogue:
        return catalogue(library, search.weighted.observation.gates_s, limits)

    fits = (_of_search(search, entries(search), limits) for search in screening.searches())
    likeliest = next(fits, None)
    if (solution := screening.solution(verdict)) is None:
        return None, iter([Evidence(limits=limits, failure=verdict.problems[0].message)])
    totals: list[TotalMatch] = []
    if solution.search:
        targets, totals = match_totals(solution, entries(solution.search))
        solution = dataclasses.replace(solution, targets=targets)
    obstacles = replace(verdict, problems=verdict.problems + solution.problems).obstacles
    return solution, (
        dataclasses.replace(
            each,
            setup=verdict.setup,
            setup_reason=verdict.setup_reason,
            obstacles=obstacles,
            count=len(solution.targets),
            eigenvalue_count=verdict.eigenvalue_count,
            totals=tuple(totals),
        )
        for each in itertools.chain([likeliest or _of_moments(solution, limits)], fits)
    )


def _of_search(search: Search, entries: Catalogue, limits: AnalysisSettings) -> Evidence:
    library = weigh_library(search, entries, limits)
    return Evidence(
        limits=limits,
        library=library,
        misfit_ratio=search.inflation,
        coherence=search.best.coherence,
        spare_sources=spare_sources(search.best),
        model_error_ratio=search.best.model_error_ratio,
        error_growth=search.weighted.model_error / search.weighted.stated_model_error,
    )


def _of_moments(solution: Solution, limits: AnalysisSettings) -> Evidence:
    steel = [
        Steel(target.moment.sphere_diameter_m, np.array(target.position_m), target.depth_m)
        for target in solution.targets
        if target.moment and math.hypot(*target.position_m[:2]) < _NEAR_FLAG_M
    ]
    return Evidence(
        limits=limits,
        has_curves=False,
        misfit_ratio=math.nan,
        coherence=solution.coherence,
        steel=max(steel, key=lambda each: each.diameter_m, default=None),
    )
