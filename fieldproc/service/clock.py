"""A clock for ages. Setting the date doesn't move it, and it runs on while the computer sleeps."""

import sys
import time


def steady_s() -> float:
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()  # On Windows, this one counts sleep.
