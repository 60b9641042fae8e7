"""Many shots in parallel, each judged against what it would have been if they had come one by one.

Backgrounds and function tests change what later shots are judged against. They jump the queue and are waited
for, while the workers go on with the shots that are queued already.

Every shot also adds to its cart's memory, but what is in force of that changes seldom. So shots are
started with the memory as it stands, and their lessons are added here, in order. The queue is emptied before
a change that can be foreseen. After one that can't, such as a contradiction of the set-up, the shots behind
it are redone.
"""

import collections
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import msgspec

from fieldproc.formats.messages import codec, wire
from fieldproc.formats.messages.memory import memory_text, read_memory
from fieldproc.model.events import Verdict
from fieldproc.model.memory.cart import CartMemory
from fieldproc.model.memory.lesson import Lesson
from fieldproc.model.references import MEMORY
from fieldproc.model.shot import Shot
from fieldproc.service.batch.executors import Executor, Promise
from fieldproc.service.workers.jobs import Job, JobError, Outcome, give_up

# Enough queued work to ride out one slow shot, and few enough shots to keep memory flat.
_QUEUED_PER_WORKER = 16
_MOST_QUEUED_BYTES = 256 * 2**20
_KNOWN_ITEMS = ("ivs", "test_stand")


class Earlier(NamedTuple):
    """A shot that later ones are judged against."""

    id: str
    message: bytes


Roles = Mapping[str, Earlier]


class Entry(NamedTuple):
    """One shot of a batch.

    wanted: whether its events are needed. If not, a background still takes effect.
    background: replaces the one that the shot's place in the order would give it.
    lesson: of a shot that is not wanted, from its stored verdict.
    """

    shot: Shot
    message: bytes
    wanted: bool = True
    background: Earlier | None = None
    lesson: Lesson | None = None


class Done(NamedTuple):
    """`earlier` holds the ids that the shot was judged against. `outcome` is None if it was not wanted."""

    entry: Entry
    earlier: Mapping[str, str]
    outcome: Outcome | None


def work_through(
    entries: Iterable[Entry], executor: Executor, at_first: Callable[[Shot], Roles] = lambda _: {}
) -> Iterator[Done]:
    """Each entry's outcome, in order. `at_first` gives what a cart's first shot is judged against."""
    carts: dict[tuple[str, str], _Cart] = {}
    queued: collections.deque[Callable[[], Done]] = collections.deque()
    for entry in entries:
        key = entry.shot.source, entry.shot.sensor
        cart = carts[key] = carts.get(key) or _Cart(at_first(entry.shot), executor)
        while cart.may_change:
            yield queued.popleft()()
        queued.append(cart.start(entry))
        most = min(
            _QUEUED_PER_WORKER * executor.size, max(executor.size, _MOST_QUEUED_BYTES // len(entry.message))
        )
        while len(queued) > most:
            yield queued.popleft()()
    while queued:
        yield queued.popleft()()


class _Cart:
    """One source and sensor: its references after the shots started, and its memory after those finished."""

    def __init__(self, roles: Roles, executor: Executor) -> None:
        self._executor = executor
        self._roles = {role: earlier for role, earlier in roles.items() if role != MEMORY}
        self._memory = read_memory(roles[MEMORY].message) if MEMORY in roles else CartMemory()
        self._lessons_pending = self._checks_pending = 0

    @property
    def may_change(self) -> bool:
        """Whether the unfinished shots are likely to change what is in force."""
        return self._checks_pending > 0 or self._lessons_pending >= self._memory.lessons_to_go

    def start(self, entry: Entry) -> Callable[[], Done]:
        """Gives a call that waits for the entry. Such calls must be made in order."""
        shot, roles, assumed = entry.shot, self._roles, self._memory
        used = {**roles, "background": entry.background} if entry.background else roles
        teaches, checks = shot.wants_result and assumed.learned.wants(shot.id), shot.kind in _KNOWN_ITEMS
        self._lessons_pending += teaches
        self._checks_pending += checks
        run = shot.kind != "anomaly" or entry.wanted
        wait = self._submit(entry, used) if run else None
        if wait and not shot.wants_result:
            by_id = {earlier.id: earlier for earlier in (*roles.values(), Earlier(shot.id, entry.message))}
            self._roles = {
                role: by_id[name] for role, name in wait().earlier_for_next.items() if role != MEMORY
            }
        for_next = self._roles

        def finish() -> Done:
            self._lessons_pending -= teaches
            self._checks_pending -= checks
            current = (
                wait if not wait or assumed.in_force == self._memory.in_force else self._submit(entry, used)
            )
            outcome, earlier = current() if current else None, self._ids(used)
            if lesson := _lesson_in(outcome) if outcome else entry.lesson:
                self._memory = self._memory.after(lesson, shot.time)
            outcome = outcome and outcome._replace(earlier_for_next=self._ids(for_next))
            return Done(entry, earlier, outcome if entry.wanted else None)

        return finish

    def _submit(self, entry: Entry, roles: Roles) -> Callable[[], Outcome]:
        earlier = {role: each.message for role, each in roles.items()}
        if self._memory.basis:
            earlier[MEMORY] = memory_text(self._memory).encode()
        job = Job("both", entry.message, earlier)
        promise = self._executor.submit(job, urgent=not entry.shot.wants_result)
        return functools.cache(lambda: _settle(promise, job, self._executor))

    def _ids(self, roles: Roles) -> dict[str, str]:
        ids = {role: earlier.id for role, earlier in roles.items()}
        return ids | ({MEMORY: memory_text(self._memory)} if self._memory.basis else {})


def _lesson_in(outcome: Outcome) -> Lesson | None:
    lesson = msgspec.msgpack.decode(outcome.verdict or b"").get("lesson")
    return wire.convert(lesson, Lesson) if lesson else None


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
