"""A batch's jobs on a Dask cluster. Every worker needs the same code of fieldproc.

Dask can't end a task that hangs. So each of its workers passes its jobs on to a pool of processes of its
own, just as a local run does, and the same limits hold.
"""

import contextlib
import functools
import pickle
import threading
import uuid
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any

import distributed

from fieldproc.formats.settings_file import DaemonSettings
from fieldproc.model.errors import InputError
from fieldproc.service.batch.code_digest import code_digest
from fieldproc.service.batch.executors import Executor, LocalExecutor, OnProgress, Promise
from fieldproc.service.workers.jobs import Job, JobError, Outcome

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline

_CONNECT_S = 10
_FIRST_WORKER_S = 120

# In each of Dask's workers: its pool for each run, by the run's key.
_pools: dict[str, LocalExecutor] = {}
_pools_lock = threading.Lock()


class Cluster(Executor):
    def __init__(self, address: str, limits: DaemonSettings) -> None:
        self._address, self._limits, self._run = address, limits, f"fieldproc-{uuid.uuid4().hex}"
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"can't reach a Dask scheduler at {address}: {error}") from None

    def begin(self, pipeline: "Pipeline", on_progress: OnProgress) -> None:
        self.pipeline = pipeline
        on_progress("waiting for the cluster's workers", 0, 1)
        try:
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
            self._client.run(_check_code, code_digest())
        except TimeoutError:
            raise InputError(f"no worker joined {self._address} in {_FIRST_WORKER_S} s") from None
        except (ImportError, AttributeError):
            raise InputError(f"the workers of {self._address} lack this release of fieldproc") from None
        self.size = sum(self._client.nthreads().values())
        # A task, not scattered data, so that the scheduler can make it again when its worker is lost.
        self._shared = self._client.submit(bytes, pickle.dumps((pipeline, self._limits)), key=self._run)

    def submit(self, job: Job, urgent: bool = False) -> Promise:
        # Dask would take the run's key, were it passed as text, for the task of that name.
        given = (code_digest(), self._run.encode(), self._shared, pickle.dumps(job))
        future = self._client.submit(_perform, *given, key=f"shot-{uuid.uuid4().hex}", priority=int(urgent))
        return functools.partial(self._outcome, future)

    def close(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(OSError, ImportError, AttributeError):
                self._client.run(_close_pool, self._run, on_error="ignore")
        self._client.close()

    def _outcome(self, future: Any) -> Outcome:
        try:
            answer = future.result()
        except distributed.KilledWorker:
            raise JobError("the cluster's workers died on it") from None
        except (CancelledError, OSError):
            raise InputError(f"lost the Dask scheduler at {self._address}") from None
        if isinstance(answer, JobError):
            raise answer
        return Outcome._make(answer)


def _check_code(wanted: str) -> None:
    if code_digest() != wanted:
        raise InputError(
            f"a worker of the cluster has other code of fieldproc ({code_digest()}) than this ({wanted}); "
            "install the same on every machine, and restart the workers"
        )


def _perform(code: str, run: bytes, shared: bytes, job: bytes) -> Outcome | JobError:
    _check_code(code)  # A worker may join at any time.
    try:
        return _pool_for(run.decode(), shared).submit(pickle.loads(job))()
    except JobError as error:
        return error


def _pool_for(run: str, shared: bytes) -> LocalExecutor:
    worker = distributed.get_worker()
    with _pools_lock:
        if run not in _pools:
            for ended in [other for other in _pools if other not in worker.state.tasks]:
                _pools.pop(ended).close()  # Its client was killed, and Dask has dropped its tasks.
            pipeline, limits = pickle.loads(shared)
            with contextlib.ExitStack() as on_failure:
                pool = on_failure.enter_context(LocalExecutor(worker.state.nthreads, limits))
                pool.begin(pipeline, lambda *_: None)
                on_failure.pop_all()
            _pools[run] = pool
        return _pools[run]


def _close_pool(run: str) -> None:
    if pool := _pools.pop(run, None):
        pool.close()
