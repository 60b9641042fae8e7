"""Worker processes that are replaced when they die or hang.

The standard library's pool fails every job when one worker dies, and can't end one that hangs.
"""

import collections
import contextlib
import functools
import logging
import secrets
import shutil
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from fieldproc.model.errors import InputError
from fieldproc.service.closing import Closing
from fieldproc.service.workers.jobs import Job, JobError, Outcome
from fieldproc.service.workers.pipes import SPARE_CACHE
from fieldproc.service.workers.worker import Worker, WorkerLostError

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline

log = logging.getLogger(__name__)

PRELOAD = ("fieldproc.pipeline",)

_WARM_UP_S = 1800.0
_CRASHES_BEFORE_FRESH_CACHE = 2
_MOST_CRASHES = 4


@dataclass
class WorkerSlot:
    """A place in the pool, and the worker that has it now."""

    worker: Worker | None = None
    state: Literal["starting", "idle", "busy"] = "starting"
    done: int = 0
    replaced: int = 0
    crashes_at_start: int = 0

    @property
    def pid(self) -> int | None:
        return self.worker.process.pid if self.worker else None


@dataclass
class _Order:
    job: Job
    future: "Future[Outcome]" = field(default_factory=Future)
    attempts: int = 0


class Pool(Closing):
    """Each slot has a thread that only waits on its worker's pipes, so no caller ever blocks on one.

    Workers start at once, and warm up after `begin`. The first compiles the kernels; the others wait for
    it, and load them from the cache. `on_change` is called, from any thread, when a job or a warm-up ends.
    """

    def __init__(
        self,
        size: int,
        *,
        timeout_s: float,
        max_attempts: int,
        low_priority: bool = False,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        self.slots = [WorkerSlot() for _ in range(size)]
        self.progress: tuple[str, int, int] | None = None
        self._timeout_s, self._max_attempts, self._on_change = timeout_s, max_attempts, on_change
        self._low_priority = low_priority
        self._pipeline: Pipeline | None = None
        self._orders: collections.deque[_Order] = collections.deque()
        self._changed = threading.Condition()
        self._compiled = self._closed = False
        self._failure: str | None = None
        self._threads = [
            threading.Thread(target=self._supervise, args=(slot,), daemon=True) for slot in self.slots
        ]
        for thread in self._threads:
            thread.start()

    def begin(self, pipeline: "Pipeline", compiled: bool = False) -> None:
        """`compiled` says that the cache is known to be full, so no worker need wait for another."""
        with self._changed:
            self._pipeline, self._compiled = pipeline, compiled
            self._changed.notify_all()

    @property
    def warm(self) -> int:
        """How many workers can take jobs. Raises InputError once it is clear that they can't start."""
        if self._failure:
            raise InputError(f"the workers can't start: the last one {self._failure}", "no_workers")
        return sum(slot.state != "starting" for slot in self.slots)

    def submit(self, job: Job, urgent: bool = False) -> "Future[Outcome]":
        """The future raises JobError if the job failed, or cost `max_attempts` workers."""
        order = _Order(job)
        self._queue(order, urgent)
        return order.future

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            for slot in self.slots:
                if slot.worker:
                    slot.worker.process.kill()
        for thread in self._threads:
            thread.join()
        for order in self._orders:
            order.future.set_exception(JobError("its run was stopped"))
        for folder in _spare_cache().values():
            shutil.rmtree(folder, ignore_errors=True)

    def _queue(self, order: _Order, urgent: bool) -> None:
        with self._changed:
            (self._orders.appendleft if urgent else self._orders.append)(order)
            self._changed.notify_all()

    def _supervise(self, slot: WorkerSlot) -> None:
        while not (self._closed or self._failure):
            try:
                if worker := self._start_worker(slot):
                    with contextlib.closing(worker):
                        self._warm_up(slot, worker)
                        self._work(slot, worker)
            except WorkerLostError as loss:
                self._record_loss(slot, loss)
            except OSError as error:
                self._record_loss(slot, WorkerLostError(f"could not be started ({error})", crashed=True))

    def _start_worker(self, slot: WorkerSlot) -> Worker | None:
        with self._changed:
            if self._closed:
                return None
            # A kernel that loads from a damaged cache can crash outright, past any check.
            variables = dict(_spare_cache())
            if variables and slot.crashes_at_start >= _CRASHES_BEFORE_FRESH_CACHE:
                variables["FIELDPROC_CACHE"] = variables[SPARE_CACHE]
            slot.worker = Worker(PRELOAD, self._low_priority, variables)
            return slot.worker

    def _warm_up(self, slot: WorkerSlot, worker: Worker) -> None:
        first = slot is self.slots[0]
        with self._changed:
            self._changed.wait_for(lambda: self._closed or (self._pipeline and (first or self._compiled)))
        for progress in worker.warm_up(self._pipeline, _WARM_UP_S):
            if not self._compiled:
                self.progress = progress
                self._on_change()
        with self._changed:
            slot.state, slot.crashes_at_start, self._compiled, self.progress = "idle", 0, True, None
            self._changed.notify_all()
        self._on_change()

    def _work(self, slot: WorkerSlot, worker: Worker) -> None:
        while not self._closed:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._orders, timeout=0.5)
                worker.check()
                if not self._orders:
                    continue
                order, slot.state = self._orders.popleft(), "busy"
            try:
                answer = worker.ask(order.job, self._timeout_s)
            except WorkerLostError as loss:
                self._retry(order, loss)
                raise
            slot.state, slot.done = "idle", slot.done + 1
            if isinstance(answer, JobError):
                order.future.set_exception(answer)
            else:
                order.future.set_result(answer)
            self._on_change()

    def _retry(self, order: _Order, loss: WorkerLostError) -> None:
        order.attempts += 1
        if order.attempts < self._max_attempts:
            self._queue(order, urgent=True)
        else:
            order.future.set_exception(JobError(f"a worker {loss} on it, at attempt {order.attempts}"))

    def _record_loss(self, slot: WorkerSlot, loss: WorkerLostError) -> None:
        if self._closed:
            return
        log.warning("worker lost", extra={"fields": {"pid": slot.pid, "cause": str(loss)}})
        slot.crashes_at_start += loss.crashed and slot.state == "starting"
        slot.state, slot.replaced = "starting", slot.replaced + 1
        # Only a pool that never worked gives up. One that did may be short of memory for a while.
        if slot.crashes_at_start >= _MOST_CRASHES and not any(other.done for other in self.slots):
            self._failure = str(loss)
        self._on_change()
        with self._changed:
            self._changed.wait_for(lambda: self._closed, timeout=min(0.2 * slot.crashes_at_start, 10))


@functools.cache
def _spare_cache() -> dict[str, str]:
    """The variable that names a kernel cache for this run alone. A worker that needs it makes the folder."""
    try:
        return {SPARE_CACHE: str(Path(tempfile.gettempdir()) / f"fieldproc-{secrets.token_hex(8)}")}
    except OSError:
        return {}
