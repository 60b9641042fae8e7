"""The alerts that the daemon passes on to dashboards, each until it lapses."""

import time

from fieldproc.service.status import Alert

_MOST_ALERTS = 16
_MOST_BYTES = 1024


class Alerts:
    """An adapter repeats its alert in each heartbeat, so one that is mended or gone needs no withdrawal."""

    def __init__(self) -> None:
        self._until: dict[Alert, float] = {}

    def add(self, alert: Alert, for_s: float) -> None:
        alert = Alert(_cut(alert.code), _cut(alert.message), alert.source and _cut(alert.source))
        standing = self.standing()
        if alert in standing or len(standing) < _MOST_ALERTS:
            self._until[alert] = time.monotonic() + for_s

    def standing(self) -> tuple[Alert, ...]:
        now = time.monotonic()
        self._until = {alert: until for alert, until in self._until.items() if until > now}
        return tuple(self._until)


def _cut(text: str) -> str:
    """Every status carries it, so it must be short, and valid text even if it names a path that is not."""
    return text.encode(errors="replace")[:_MOST_BYTES].decode(errors="ignore")
