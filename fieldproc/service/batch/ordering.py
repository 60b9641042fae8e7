"""Many shots in parallel, each judged against what it would have been if they had come one by one.

Only backgrounds and function tests change what later shots are judged against. They jump the queue and
are waited for, while the workers go on with the shots that are queued already.
"""

import collections
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from fieldproc.formats.messages import codec, wire
from fieldproc.model.events import Verdict
from fieldproc.model.shot import Shot
from fieldproc.service.batch.executors import Executor, Promise
from fieldproc.service.workers.jobs import Job, JobError, Outcome, give_up

# Enough queued work to ride out one slow shot, and few enough shots to keep memory flat.
_QUEUED_PER_WORKER = 16
_MOST_QUEUED_BYTES = 256 * 2**20


class Earlier(NamedTuple):
    """A shot that later ones are judged against."""

    id: str
    message: bytes


Roles = Mapping[str, Earlier]


class Entry(NamedTuple):
    """One shot of a batch.

    wanted: whether its events are needed. If not, a background still takes effect.
    background: replaces the one that the shot's place in the order would give it.
    """

    shot: Shot
    message: bytes
    wanted: bool = True
    background: Earlier | None = None


class Done(NamedTuple):
    """`earlier` holds the ids that the shot was judged against. `outcome` is None if it was not wanted."""

    entry: Entry
    earlier: Mapping[str, str]
    outcome: Outcome | None


def work_through(
    entries: Iterable[Entry], executor: Executor, at_first: Callable[[Shot], Roles] = lambda _: {}
) -> Iterator[Done]:
    """Each entry's outcome, in order. `at_first` gives what a cart's first shot is judged against."""
    carts: dict[tuple[str, str], Roles] = {}
    queued: collections.deque[Callable[[], Done]] = collections.deque()
    for entry in entries:
        cart = entry.shot.source, entry.shot.sensor
        if cart not in carts:
            carts[cart] = at_first(entry.shot)
        finish, carts[cart] = _start(entry, carts[cart], executor)
        queued.append(finish)
        most = min(
            _QUEUED_PER_WORKER * executor.size, max(executor.size, _MOST_QUEUED_BYTES // len(entry.message))
        )
        while len(queued) > most:
            yield queued.popleft()()
    while queued:
        yield queued.popleft()()


def _start(entry: Entry, roles: Roles, executor: Executor) -> tuple[Callable[[], Done], Roles]:
    """A call that waits for the entry, and the roles after it."""
    shot = entry.shot
    if shot.wants_result and not entry.wanted:
        return lambda: Done(entry, {}, None), roles
    used = {**roles, "background": entry.background} if entry.background else roles
    job = Job("both", entry.message, {role: earlier.message for role, earlier in used.items()})
    promise = executor.submit(job, urgent=not shot.wants_result)
    if shot.wants_result:
        return lambda: Done(
            entry, _ids(used), _settle(promise, job, executor)._replace(earlier_for_next=_ids(roles))
        ), roles
    outcome = _settle(promise, job, executor)
    by_id = {earlier.id: earlier for earlier in (*roles.values(), Earlier(shot.id, entry.message))}
    after = {role: by_id[shot_id] for role, shot_id in outcome.earlier_for_next.items()}
    return lambda: Done(entry, _ids(used), outcome if entry.wanted else None), after


def _settle(promise: Promise, job: Job, executor: Executor) -> Outcome:
    """A job's outcome, or what the daemon would say if it fails: its verdict may be sound all the same."""
    try:
        return promise()
    except JobError as error:
        cause = str(error)
    try:
        screened = executor.submit(job._replace(stage="screen"), urgent=True)()
    except JobError as error:
        return give_up(executor.pipeline, job, str(error))
    if screened.finished:
        return screened
    verdict = wire.convert(codec.decode_message(screened.verdict or b""), Verdict)
    return screened._replace(result=give_up(executor.pipeline, job, cause, verdict).result, finished=True)


def _ids(roles: Roles) -> dict[str, str]:
    return {role: earlier.id for role, earlier in roles.items()}
