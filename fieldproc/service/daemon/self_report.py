"""Putting together the daemon's answer to `status`."""

import contextlib
import os
import time

from fieldproc.model.errors import InputError
from fieldproc.service.daemon.admission import Admission
from fieldproc.service.daemon.dispatcher import Dispatcher
from fieldproc.service.daemon.metrics import Metrics
from fieldproc.service.daemon.resources import Resources
from fieldproc.service.status import Alert, Progress, SourceStatus, Status, WorkerStatus

_MOST_SOURCES_SHOWN = 100


class SelfReport:
    """It answers even when the store can't be read, since that is when it is most needed."""

    def __init__(
        self,
        resources: Resources,
        dispatcher: Dispatcher,
        admission: Admission,
        metrics: Metrics,
        release: str,
    ) -> None:
        self._resources, self._dispatcher, self._admission = resources, dispatcher, admission
        self._metrics, self._release = metrics, release
        self._lanes = (dispatcher.screening, dispatcher.analysis)

    def status(self, trouble: str | None, alerts: tuple[Alert, ...]) -> Status:
        resources, dispatcher, stored = self._resources, self._dispatcher, self._resources.store.committed
        try:
            free_mb = self._admission.check_space()
        except InputError as error:
            free_mb, trouble = 0.0, trouble or str(error)
        progress = resources.screener.progress
        return Status(
            ready=dispatcher.ready,
            queued=dispatcher.queued,
            unscreened=dispatcher.screening.sizes.total(),
            progress=Progress(*progress) if progress else None,
            trouble=trouble,
            alerts=alerts,
            release=self._release,
            pid=os.getpid(),
            uptime_s=round(time.monotonic() - resources.started, 1),
            store=stored.id,
            publish=resources.sockets.bound["publish"],
            shots=stored.shots,
            last_event=stored.events,
            free_mb=round(free_mb, 1),
            per_minute=self._metrics.per_minute(),
            latency=self._metrics.latency(),
            rejected=dict(self._metrics.rejected),
            workers=tuple(
                WorkerStatus(lane.stage, slot.pid, slot.state, slot.done, slot.replaced)
                for lane in self._lanes
                for slot in lane.pool.slots
            ),
            sources=self._sources(),
            subscriptions={
                one.endpoint.text: one.link.state == "connected" for one in resources.sockets.subscriptions
            },
        )

    def _sources(self) -> tuple[SourceStatus, ...]:
        now, rows = time.time(), []
        with contextlib.suppress(InputError):
            rows = self._resources.store.sources(_MOST_SOURCES_SHOWN)
        return tuple(
            SourceStatus(
                name, seq, shots, sum(lane.sizes[name] for lane in self._lanes), heard, round(now - heard, 1)
            )
            for name, seq, shots, heard in rows
        )
