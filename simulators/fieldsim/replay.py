"""Sending recorded shots at the pace that they were taken, or a multiple of it."""

import time
from collections.abc import Callable, Iterable, Iterator

from fieldproc.formats.folders.inputs import Found


def paced(
    stream: Iterable[Found],
    speed: float,
    longest_gap_s: float,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Found]:
    """Each shot when it is due, `speed` times sooner than it was recorded. Sending time doesn't add up.

    A recorded gap counts for `longest_gap_s` at most, so that a replay doesn't sit through the night.
    """
    due = latest = None
    for found in stream:
        if due is None or latest is None:
            due, latest = clock(), found.shot.time
        due += min(max(found.shot.time - latest, 0.0), longest_gap_s) / speed
        latest = found.shot.time
        if (wait_s := due - clock()) > 0:
            sleep(wait_s)
        yield found
