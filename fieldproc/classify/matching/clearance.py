"""How deep a shot rules each munition out (docs/theory.md, "Clearance")."""

import math
from operator import attrgetter

from fieldproc.classify.catalogue import Catalogue
from fieldproc.classify.matching.detectability import DEPTHS_M
from fieldproc.classify.matching.refit import ConstrainedFit, Refits
from fieldproc.model.events import Clearance
from fieldproc.model.thresholds.record import SHOT


def not_ruled_out(refits: Refits) -> list[ConstrainedFit]:
    """The munitions that can't be ruled out of the volume to be cleared."""
    return [found for group in refits.detectability if (found := refits.inside(group, SHOT.ruled_out))]


def clearance(refits: Refits, catalogue: Catalogue, hidden: list[ConstrainedFit]) -> tuple[Clearance, ...]:
    """One line for each name. Refits settle the required depth; the linear scan gives the rest."""
    lines: dict[str, Clearance] = {}
    limit, hidden_at_m = -2 * SHOT.ruled_out * refits.search.inflation, {h.group: h.depth_m for h in hidden}
    for group in catalogue.groups:
        scanned_m = _detection_depth_m(refits.detectability[group].costs.min(axis=1).tolist(), limit)
        scanned_m = round(min(scanned_m, hidden_at_m.get(group, math.inf)), 3)
        for name, required_m in group.required_by_name.items():
            depth_m = max(scanned_m, required_m)
            if group in hidden_at_m:
                depth_m = max(min(scanned_m, round(required_m - 0.01, 3)), 0)
            if name not in lines or depth_m - required_m < lines[name].depth_m - lines[name].required_m:
                lines[name] = Clearance(name, depth_m, required_m)
    return tuple(sorted(lines.values(), key=attrgetter("required_m", "name")))


def _detection_depth_m(costs: list[float], limit: float) -> float:
    """The depth at which the costs of hiding, one for each of DEPTHS_M, first fall to `limit`."""
    first = next((level for level, cost in enumerate(costs) if not cost > limit), None)
    if not first:
        return 0.0 if first == 0 else float(DEPTHS_M[-1])
    below = costs[first] if costs[first] > 1 else 1.0
    share = math.log(costs[first - 1] / limit) / math.log(costs[first - 1] / below)
    return float(DEPTHS_M[first - 1] + share * (DEPTHS_M[first] - DEPTHS_M[first - 1]))
