"""Taking shots from the backlog on disk to the workers, and their outcomes back to the store."""

import collections
import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import TYPE_CHECKING, NamedTuple

from fieldproc.service.store.reading import Row
from fieldproc.service.store.writing import Published, StoreWriter
from fieldproc.service.workers.jobs import Job, JobError, Outcome, Stage, give_up
from fieldproc.service.workers.pool import Pool

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline

log = logging.getLogger(__name__)


class _Running(NamedTuple):
    row: Row
    earlier: Mapping[str, str]
    job: Job
    future: "Future[Outcome]"


class Lane:
    """One stage's workers and its share of the backlog. `sizes` counts that by source, running included."""

    def __init__(self, stage: Stage, pool: Pool, store: StoreWriter) -> None:
        self.stage, self.pool, self._store = stage, pool, store
        self.sizes = collections.Counter(store.backlog_sizes(stage))
        self.running: dict[int, _Running] = {}

    def fill(self) -> None:
        """Give each free worker a job. Choosing only then lets a late, live shot go first."""
        while len(self.running) < self.pool.warm and (number := self._next()):
            row = self._store.row(number)
            screening = self.stage == "screen"
            earlier = self._store.earlier_for_next(row.source, row.sensor) if screening else row.earlier
            job = Job(self.stage, self._store.message(number), self._store.messages_of(earlier))
            self.running[number] = _Running(row, earlier, job, self.pool.submit(job))

    def release(self, row: Row) -> None:
        del self.running[row.number]
        self.sizes[row.source] -= 1
        if not self.sizes[row.source]:
            del self.sizes[row.source]

    def _next(self) -> int | None:
        """A shot that came at a cart's pace, or else the oldest of the source with the fewest waiting.

        A live shot never has one of its own source waiting to be screened before it, so each source's
        shots are screened in the order of their arrival, as their backgrounds require.
        """
        busy = len(self.running)
        if self.sizes.total() > busy:
            for source in (None, *sorted(self.sizes, key=self.sizes.__getitem__)):
                for number in self._store.waiting(self.stage, source, busy + 1):
                    if number not in self.running:
                        return number
        return None


class Dispatcher:
    """One worker only screens, so that a verdict never waits for an inversion."""

    def __init__(self, pipeline: "Pipeline", store: StoreWriter, screener: Pool, analysts: Pool) -> None:
        self._pipeline, self._store = pipeline, store
        self.screening, self.analysis = Lane("screen", screener, store), Lane("analyse", analysts, store)
        self._analysts_begun = self._ready = False
        screener.begin(pipeline)

    @property
    def queued(self) -> int:
        return self.screening.sizes.total() + self.analysis.sizes.total()

    @property
    def ready(self) -> bool:
        """True from when both stages can first work. Replacing a worker later doesn't undo it."""
        self._ready = self._ready or bool(self.screening.pool.warm and self.analysis.pool.warm)
        return self._ready

    def advance(self, publish: Callable[[Row, Published], None]) -> None:
        """Store and publish what is done, and start more. An outcome that can't be stored is kept."""
        if not self._analysts_begun and self.screening.pool.warm:
            self.analysis.pool.begin(self._pipeline, compiled=True)
            self._analysts_begun = True
        for lane in (self.screening, self.analysis):
            for running in [running for running in lane.running.values() if running.future.done()]:
                outcome = self._outcome(running)
                events = self._store.record(running.row, running.earlier, outcome)
                lane.release(running.row)
                if not outcome.finished:
                    self.analysis.sizes[running.row.source] += 1
                for event in events:
                    publish(running.row, event)
            lane.fill()

    def _outcome(self, running: _Running) -> Outcome:
        try:
            return running.future.result()
        except JobError as error:
            row = running.row
            log.error("shot given up", extra={"fields": {"id": row.id, "cause": str(error)}})
            verdict = self._store.verdict(row) if running.job.stage == "analyse" else None
            return give_up(self._pipeline, running.job, str(error), verdict)
