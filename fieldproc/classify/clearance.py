"""How deep a shot rules each munition out (docs/theory.md, "Clearance")."""

import numpy as np

from fieldproc.classify.catalogue import Catalogue
from fieldproc.classify.detectability import DEPTHS_M
from fieldproc.classify.refit import ConstrainedFit, Refits
from fieldproc.model.arrays import Array
from fieldproc.model.events import Clearance
from fieldproc.model.thresholds.record import SHOT


def not_ruled_out(refits: Refits) -> list[ConstrainedFit]:
    """The munitions that can't be ruled out of the volume to be cleared."""
    munitions = dict.fromkeys(
        [*refits.detectability, *(held.entry for held in refits.held if held.entry.item.toi)]
    )
    return [held for entry in munitions if (held := refits.inside(entry, SHOT.ruled_out))]


def clearance(refits: Refits, catalogue: Catalogue, hidden: list[ConstrainedFit]) -> tuple[Clearance, ...]:
    """One line for each name. Refits settle the required depth; the linear scan gives the rest."""
    lines: dict[str, Clearance] = {}
    for index, stand_in in catalogue.stand_ins.items():
        entry = catalogue.entries[index]
        depth_m = _detection_depth_m(
            refits.detectability[catalogue.entries[stand_in]].costs.min(axis=1),
            -2 * SHOT.ruled_out * refits.search.inflation,
        )
        sought = (entry, catalogue.entries[stand_in])
        if depths_m := [held.depth_m for held in hidden if held.entry in sought]:
            depth_m = max(min(depth_m, *depths_m, entry.required_m - 0.01), 0)
        else:
            depth_m = max(depth_m, entry.required_m)
        line = Clearance(entry.item.name, round(depth_m, 3), round(entry.required_m, 3))
        lines[line.name] = min(
            line, lines.get(line.name, line), key=lambda each: each.depth_m - each.required_m
        )
    return tuple(lines.values())


def _detection_depth_m(costs: Array, limit: float) -> float:
    """The depth at which the (depth,) costs of hiding first fall to `limit`."""
    undetected = np.flatnonzero(~(costs > limit))
    if not undetected.size:
        return float(DEPTHS_M[-1])
    if not (first := undetected[0]):
        return 0.0
    above, below = np.log([costs[first - 1], max(np.nan_to_num(costs[first]), 1.0)])
    return float(np.interp(np.log(limit), [below, above], DEPTHS_M[[first, first - 1]]))
