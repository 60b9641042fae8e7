"""Analysing shots on the side, with no trace in a store."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TypeVar

from fieldproc.formats.messages import codec
from fieldproc.model.events import Result
from fieldproc.service.batch.executors import Executor, Promise
from fieldproc.service.workers.jobs import Job, JobError

_QUEUED_PER_WORKER = 4

Label = TypeVar("Label")


def analyse_each(
    executor: Executor, jobs: Iterable[tuple[Label, Job]]
) -> Iterator[tuple[Label, Result | None]]:
    """Each job's result under its label, in their order. It is None for a job that broke off."""
    queued: deque[tuple[Label, Promise]] = deque()
    for label, job in jobs:
        queued.append((label, executor.submit(job)))
        if len(queued) > _QUEUED_PER_WORKER * executor.size:
            yield _kept(*queued.popleft())
    yield from (_kept(*each) for each in queued)


def _kept(label: Label, promise: Promise) -> tuple[Label, Result | None]:
    try:
        result = codec.decode_event(promise().result or b"")
    except JobError:
        return label, None
    assert isinstance(result, Result)
    return label, result
