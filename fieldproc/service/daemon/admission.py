"""Deciding whether a shot is taken, and storing it if so."""

import logging
import shutil
import time
from typing import TYPE_CHECKING

from fieldproc.formats.settings_file import DaemonSettings
from fieldproc.model.errors import InputError
from fieldproc.model.shot import Shot
from fieldproc.service.daemon.dispatcher import Dispatcher
from fieldproc.service.store.writing import Published, StoreWriter

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline

log = logging.getLogger(__name__)

# The rejects that say "not now": the sender keeps the shot and tries again.
PASSING_CODES = frozenset({"disk_full", "store_failed", "backlog_full", "damaged_store"})

# No cart takes two shots closer together than this. A replay does.
_LIVE_GAP_S = 1.0
# Past the backlog's limit, a source with fewer shots waiting is still heard: a replay can't shut out a cart.
_FAIR_SHARE = 100
_LARGEST_RESERVE_SHARE = 0.05


class Admission:
    def __init__(
        self, pipeline: "Pipeline", store: StoreWriter, dispatcher: Dispatcher, settings: DaemonSettings
    ) -> None:
        self._pipeline, self._store, self._dispatcher, self._settings = pipeline, store, dispatcher, settings
        self._folder = store.path.resolve().parent

    def admit(self, shot: Shot, message: bytes, *, report_gaps: bool = False) -> list[Published] | None:
        """Store a new shot, and give the events that its arrival made. None for one stored already.

        Raises InputError to reject it.
        """
        if self._store.holding(shot, message):
            return None
        self._pipeline.check(shot)
        self._check_backlog(shot.source)
        self.check_space(len(message))
        events = []
        with self._store.transaction():
            if report_gaps and (skipped := self._store.skipped_by(shot)):
                events.append(self._report_gap(shot.source, skipped))
            self._store.add(shot, message, live=self._is_live(shot.source))
        self._dispatcher.screening.sizes[shot.source] += 1
        return events

    def check_space(self, needed: int = 0) -> float:
        """The free megabytes. Some are held back, so that acknowledged shots can still get their events."""
        try:
            disk = shutil.disk_usage(self._folder)
        except OSError as error:
            raise InputError(f"can't reach the store's folder: {error.strerror}", "store_failed") from None
        reserve = min(self._settings.min_free_mb * 1e6, _LARGEST_RESERVE_SHARE * disk.total)
        if disk.free - needed < reserve:
            raise InputError(
                f"the disk that holds {self._store.path} is full ({disk.free / 1e6:.0f} MB left); "
                "free some space, and the shot will be taken",
                "disk_full",
            )
        return disk.free / 1e6

    def _check_backlog(self, source: str) -> None:
        dispatcher, most = self._dispatcher, self._settings.max_backlog
        own = dispatcher.screening.sizes[source] + dispatcher.analysis.sizes[source]
        queued = dispatcher.queued
        if queued >= 2 * most or (queued >= most and own >= min(_FAIR_SHARE, most)):
            raise InputError(
                f"{queued} shots are waiting, and the limit is {most}; send it again later", "backlog_full"
            )

    def _is_live(self, source: str) -> bool:
        paced = abs(time.time() - self._store.last_contact(source)) >= _LIVE_GAP_S
        return paced and not self._dispatcher.screening.sizes[source]

    def _report_gap(self, source: str, skipped: range) -> Published:
        first, last = skipped[0], skipped[-1]
        which = f"Shot {first}" if first == last else f"Shots {first} to {last}"
        fields = {"source": source, "first": first, "last": last, "missing": last - first + 1}
        log.warning("gap", extra={"fields": fields})
        return self._store.announce("gap", fields | {"message": f"{which} of {source} never arrived"})
