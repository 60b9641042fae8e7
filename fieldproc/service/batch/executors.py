"""Who does a batch's jobs: local worker processes, or this process. `cluster` adds Dask."""

import abc
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING

from fieldproc.formats.settings_file import DaemonSettings
from fieldproc.service.closing import Closing
from fieldproc.service.workers.jobs import Job, JobError, Outcome, perform
from fieldproc.service.workers.pool import Pool

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline

OnProgress = Callable[[str, int, int], None]
Promise = Callable[[], Outcome]


class Executor(Closing):
    """`size` is how many jobs can run at once."""

    size: int
    pipeline: "Pipeline"

    @abc.abstractmethod
    def begin(self, pipeline: "Pipeline", on_progress: OnProgress) -> None:
        """Take the pipeline, and return once jobs can run."""

    @abc.abstractmethod
    def submit(self, job: Job, urgent: bool = False) -> Promise:
        """Start a job. Calling the promise waits for its outcome, or raises JobError."""


class LocalExecutor(Executor):
    def __init__(self, size: int, limits: DaemonSettings) -> None:
        self.size = size
        self._pool = Pool(size, timeout_s=limits.shot_timeout_s, max_attempts=limits.max_attempts)

    def begin(self, pipeline: "Pipeline", on_progress: OnProgress) -> None:
        self.pipeline = pipeline
        self._pool.begin(pipeline)
        while not self._pool.warm:
            if progress := self._pool.progress:
                on_progress(*progress)
            time.sleep(0.02)

    def submit(self, job: Job, urgent: bool = False) -> Promise:
        future = self._pool.submit(job, urgent)
        return lambda: _wait_for(future)

    def close(self) -> None:
        self._pool.close()


class OwnProcess(Executor):
    """No workers, for a profiler or a debugger. A crash ends the run."""

    size = 1

    def begin(self, pipeline: "Pipeline", on_progress: OnProgress) -> None:
        from threadpoolctl import threadpool_limits

        self.pipeline = pipeline
        # More threads would sum in another order, and give other last digits than a worker does.
        self._limits = threadpool_limits(1)
        pipeline.warm_up(on_progress)

    def submit(self, job: Job, urgent: bool = False) -> Promise:
        future: Future[Outcome] = Future()
        try:
            future.set_result(perform(self.pipeline, job))
        except JobError as error:
            future.set_exception(error)
        return future.result

    def close(self) -> None:
        if hasattr(self, "_limits"):
            self._limits.restore_original_limits()


def _wait_for(future: "Future[Outcome]") -> Outcome:
    # In short waits, since Ctrl-C can't break an endless one on Windows.
    while True:
        try:
            return future.result(0.5)
        except TimeoutError:
            continue
