"""Matching the totals that some methods give. A match can add a dig, and never removes one."""

from fieldproc.classify.catalogue import Catalogue
from fieldproc.classify.evidence import TotalMatch
from fieldproc.classify.total_nsms import with_total_nsms
from fieldproc.inversion.solution import Solution
from fieldproc.model.events import Target


def match_totals(solution: Solution, catalogue: Catalogue) -> tuple[tuple[Target, ...], list[TotalMatch]]:
    """The solution's targets, with their totals filled in; and each total's nearest library item."""
    if solution.method == "nsms" and solution.search and solution.targets:
        return with_total_nsms(solution.targets, solution.search, catalogue)
    return solution.targets, []
