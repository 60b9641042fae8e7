"""Matching the totals that some methods give. A match can add a dig, and never removes one."""

import itertools

import numpy as np
from msgspec.structs import replace

from fieldproc.classify.catalogue import Catalogue
from fieldproc.classify.evidence import TotalMatch
from fieldproc.classify.total_match import nearest_item
from fieldproc.classify.total_nsms import with_total_nsms
from fieldproc.inversion.solution import Solution
from fieldproc.model.arrays import Mask
from fieldproc.model.events import Target

_ORDERS = list(itertools.permutations(range(3)))


def match_totals(solution: Solution, catalogue: Catalogue) -> tuple[tuple[Target, ...], list[TotalMatch]]:
    """The solution's targets, with their totals filled in; and each total's nearest library item."""
    if not (solution.search and solution.targets):
        return solution.targets, []
    if solution.method == "nsms":
        return with_total_nsms(solution.targets, solution.search, catalogue)
    return _with_total_onvms(solution.targets, solution.search.weighted.observation.kept, catalogue)


def _with_total_onvms(
    found: tuple[Target, ...], kept: Mask, entries: Catalogue
) -> tuple[tuple[Target, ...], list[TotalMatch]]:
    """Curves that cross may be in another order than the library's, so every order is tried."""
    targets, matches = list(found), []
    for index, target in enumerate(found):
        if not target.onvms:
            continue
        theirs = entries.curves[:, _ORDERS].reshape(len(entries.curves), len(_ORDERS), 3 * kept.sum())
        total, sigma = target.onvms.total[:, kept], target.polarizability_sigma[:, kept]
        item, mismatch = nearest_item(total.ravel(), sigma.ravel(), theirs, entries)
        if item and mismatch is not None:
            targets[index] = replace(target, onvms=replace(target.onvms, match=item.name, mismatch=mismatch))
            matches.append(
                TotalMatch("total ONVMS", item, mismatch, np.array(target.position_m), target.depth_m)
            )
    return tuple(targets), matches
