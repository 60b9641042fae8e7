"""How long ago each event was made, by the daemon's clock alone."""

import time

from fieldproc.service.clock import steady_s
from fieldproc.service.store.reading import Store

_MOST_REMEMBERED = 4096


class EventAges:
    """A tablet's date is often set during the day, so the newest events are timed by a steady clock."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._made: dict[int, float] = {}
        self._forgotten_before = steady_s()

    def note(self, number: int) -> None:
        self._made[number] = steady_s()
        if len(self._made) > _MOST_REMEMBERED:
            self._forgotten_before = self._made.pop(next(iter(self._made)))

    def age_s(self, number: int) -> float | None:
        """None if the date has been set back since."""
        if number in self._made:
            return steady_s() - self._made[number]
        by_date_s = time.time() - self._store.event_time(number)
        return max(by_date_s, steady_s() - self._forgotten_before) if by_date_s >= 0 else None
