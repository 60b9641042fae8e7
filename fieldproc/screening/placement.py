"""Whether the cart stands over what it came to measure."""

import math

import numpy as np

from fieldproc.inversion.bodies import Body
from fieldproc.inversion.weighting.windows import Windows
from fieldproc.model.events import Move, Problem
from fieldproc.model.thresholds.record import SHOT

_DIRECTIONS = ("forward", "forward-right", "right", "back-right", "back", "back-left", "left", "forward-left")


def off_centre(objects: list[Body], windows: Windows, max_offset_m: float) -> tuple[Problem, Move] | None:
    """The move to the largest object, unless something that could be the flag's cause is centred already.

    Objects are compared by polarizability, since by signal a shallow nail outweighs a deep shell.
    """
    clear = [body for body in objects if body.strength > SHOT.faintest_chased]
    if not clear:
        return None
    # The earliest windows favour thin scrap, and the latest are mostly noise.
    window = int(np.abs(np.log(windows.times_s / 6e-4)).argmin())
    largest = max(clear, key=lambda body: body.curves[:, window].sum())
    x_m, y_m, _ = largest.centre_m.tolist()
    if math.hypot(x_m, y_m) <= max_offset_m:
        return None
    next_door = math.hypot(x_m, y_m) > max(SHOT.next_flag_m, max_offset_m + SHOT.at_flag_m)
    if next_door and any(_is_plainly_at_the_flag(body) for body in clear):
        return None
    for body in objects:
        comparable = (
            SHOT.much_larger * body.curves[:, window].sum() > largest.curves[:, window].sum()
            or SHOT.much_stronger * body.strength > largest.strength
        )
        if comparable and math.hypot(*body.centre_m[:2]) <= max_offset_m:
            return None
    direction = _DIRECTIONS[round(math.atan2(x_m, y_m) / (math.pi / 4)) % 8]
    distance_cm = 5 * round(20 * math.hypot(x_m, y_m))
    message = f"The object is off centre: move {distance_cm} cm {direction} and reshoot"
    return Problem("off_centre", message), Move(round(x_m, 3), round(y_m, 3))


def _is_plainly_at_the_flag(body: Body) -> bool:
    return body.strength > 2 * SHOT.faintest_chased and math.hypot(*body.centre_m[:2]) < SHOT.at_flag_m
