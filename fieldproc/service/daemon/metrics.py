"""Rates and latencies, in memory that doesn't grow."""

import collections
import math
import time

from fieldproc.service.status import Latency

_LATENCIES = 1000
_WINDOW_S = 60


class Metrics:
    def __init__(self) -> None:
        self.rejected = collections.Counter[str]()
        self._seconds: collections.deque[tuple[int, collections.Counter[str]]] = collections.deque(
            maxlen=_WINDOW_S
        )
        self._latencies_s = {
            kind: collections.deque[float](maxlen=_LATENCIES) for kind in ("verdict", "result")
        }

    def count(self, kind: str, latency_s: float | None = None) -> None:
        second = int(time.monotonic())
        if not self._seconds or self._seconds[-1][0] != second:
            self._seconds.append((second, collections.Counter()))
        self._seconds[-1][1][kind] += 1
        if latency_s is not None:
            self._latencies_s[kind].append(max(latency_s, 0.0))

    def per_minute(self) -> dict[str, int]:
        """How many of each came in the last minute."""
        recent = [counts for second, counts in self._seconds if second > time.monotonic() - _WINDOW_S]
        return {
            kind: sum(counts[kind] for counts in recent) for kind in ("shot", "verdict", "result", "reject")
        }

    def latency(self) -> dict[str, Latency]:
        ranked = {kind: sorted(values) for kind, values in self._latencies_s.items() if values}
        return {
            kind: Latency(
                *(round(1e3 * values[math.ceil(part * len(values)) - 1], 1) for part in (0.5, 0.9, 0.99))
            )
            for kind, values in ranked.items()
        }
