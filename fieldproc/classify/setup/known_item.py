"""Holding a shot of a known item to the library, in size, shape and pace.

The pipeline is never told which item it is, so that it can't learn where any seed lies. The item is taken to
be the entry whose shape it has.
"""

import math

from fieldproc.classify.catalogue import Catalogue
from fieldproc.classify.matching.any_scale import Rescaled, rescaled
from fieldproc.inversion.bodies import bodies
from fieldproc.inversion.fit import Fit
from fieldproc.model.memory.causes import REMEDY, off_by, times
from fieldproc.model.thresholds.record import SHOT

_CLEARLY_CLOSER = 4.0  # In summed squares.


def judge_known_item(fit: Fit, catalogue: Catalogue, *, listed: bool) -> tuple[bool, str] | None:
    """Whether it passed, and why. None if it proves nothing, as over a strip's blank spot.

    listed: the item should be in the library, as a strip's is. A test stand's may be there to be added.
    """
    clear = [body for body in bodies(fit) if body.strength > SHOT.faintest_known_item]
    if not (clear and catalogue.entries):
        return None
    # Scrap may lie on the strip. The item is the largest object, though not always the loudest.
    body = max(clear, key=lambda each: each.curves[0] @ fit.weighted.windows.times_s)
    if not (alike := rescaled(fit, body, catalogue.entries)):
        cause = "The strip's item is like nothing in the library: is it missing, or are the gate times wrong?"
        return (False, f"{cause} {REMEDY}") if listed else None
    best = alike[0]
    for each in alike:
        if _agrees(each) and each.known * (each.mismatch**2 - best.mismatch**2) < _CLEARLY_CLOSER:
            return True, f"{each.entry.item.name} was measured at {each.factor:.2f} times its entry"
    # An item that is new to the library is often like another at some other size.
    return (False, _cause(best)) if listed or best.mismatch < SHOT.unmistakable else None


def _agrees(found: Rescaled) -> bool:
    sized = abs(math.log(found.factor)) < SHOT.verified_size
    return sized and abs(math.log(found.time_scale)) < SHOT.verified_time_scale and not found.late_s


def _cause(found: Rescaled) -> str:
    subject = f"The known item ({found.entry.item.name})"
    if found.late_s:
        when = f"{abs(1e3 * found.late_s):.2f} ms {'late' if found.late_s > 0 else 'early'}"
        return f"{subject} shows gates about {when}: are their times counted from turn-off? {REMEDY}"
    if abs(math.log(found.factor)) >= SHOT.verified_size:
        return off_by(f"{subject} is", found.factor)
    pace = times(found.time_scale, "too slowly", "too fast")
    return f"{subject} decays about {pace}: are the gates' times and the pulse length right? {REMEDY}"
