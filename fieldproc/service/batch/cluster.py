"""A batch's jobs on a Dask cluster. Every worker needs the same release of fieldproc."""

import functools
import pickle
import threading
import uuid
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any

import distributed
from threadpoolctl import threadpool_limits

from fieldproc.model.errors import InputError
from fieldproc.service.batch.executors import Executor, OnProgress, Promise
from fieldproc.service.provenance import release
from fieldproc.service.workers.jobs import Job, JobError, Outcome, perform

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline

_CONNECT_S = 10
_FIRST_WORKER_S = 120
_warming = threading.Lock()


class Cluster(Executor):
    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"can't reach a Dask scheduler at {address}: {error}") from None

    def begin(self, pipeline: "Pipeline", on_progress: OnProgress) -> None:
        self.pipeline = pipeline
        on_progress("waiting for the cluster's workers", 0, 1)
        try:
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
            releases = set(self._client.run(release).values())
        except TimeoutError:
            raise InputError(f"no worker joined {self._address} in {_FIRST_WORKER_S} s") from None
        except ImportError:
            raise InputError(f"fieldproc is not installed on the workers of {self._address}") from None
        if releases != {release()}:
            raise InputError(
                f"the cluster runs fieldproc {', '.join(sorted(releases))}, but this is {release()}"
            )
        self.size = sum(self._client.nthreads().values())
        # A task, not scattered data, so that the scheduler can make it again when its worker is lost.
        self._shared = self._client.submit(bytes, pickle.dumps(pipeline), pure=False)

    def submit(self, job: Job, urgent: bool = False) -> Promise:
        future = self._client.submit(
            _perform, self._shared, pickle.dumps(job), key=f"shot-{uuid.uuid4().hex}", priority=int(urgent)
        )
        return functools.partial(self._outcome, future)

    def close(self) -> None:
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


def _perform(pipeline: bytes, job: bytes) -> Outcome | JobError:
    with _warming:
        warm = _warm(pipeline)
    try:
        return perform(warm, pickle.loads(job))
    except JobError as error:
        return error


@functools.lru_cache(maxsize=2)
def _warm(pickled: bytes) -> "Pipeline":
    pipeline: Pipeline = pickle.loads(pickled)
    pipeline.warm_up()
    threadpool_limits(1)
    return pipeline
