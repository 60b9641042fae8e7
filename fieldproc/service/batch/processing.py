"""A batch of new shots, with or without a store."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

from fieldproc.formats.messages import codec
from fieldproc.model.errors import InputError
from fieldproc.model.shot import Shot
from fieldproc.service.batch.executors import Executor
from fieldproc.service.batch.ordering import Done, Earlier, Entry, Roles, work_through
from fieldproc.service.store.database import DamagedStoreError, UnusableStoreError
from fieldproc.service.store.writing import StoreWriter, conflict

OnBad = Callable[[Path, str], None]


class Finished(NamedTuple):
    """A shot's numbered events. `resumed` when they come from the store, and were not made again."""

    events: list[bytes]
    resumed: bool = False


def process(
    found: Iterable[tuple[Shot, bytes, Path]], executor: Executor, store: StoreWriter | None, on_bad: OnBad
) -> Iterator[Finished]:
    """Each shot's events, in order. A shot that the daemon would reject goes to `on_bad`.

    A shot is not done again if the store has its events, made with the same library and settings.
    """
    entries = _admit(found, executor, store, on_bad)
    if store is not None:
        for done in work_through(entries, executor, lambda shot: _roles_in(store, shot)):
            yield keep(done, store)
        return
    numbers = count(1)
    for done in work_through(entries, executor):
        assert done.outcome
        bodies = filter(None, (done.outcome.verdict, done.outcome.result))
        yield Finished([codec.with_keys(body, event=next(numbers)) for body in bodies])


def keep(done: Done, store: StoreWriter) -> Finished:
    """Store a shot together with its events, so that an interruption leaves both or neither."""
    shot, outcome = done.entry.shot, done.outcome
    row = store.find(shot.id)
    if outcome is None:
        assert row
        return Finished([store.event(number) for number in (row.verdict, row.result) if number], True)
    with store.transaction():
        row = row or store.row(store.add(shot, done.entry.message))
        return Finished([event.body for event in store.record(row, done.earlier, outcome)])


def _admit(
    found: Iterable[tuple[Shot, bytes, Path]], executor: Executor, store: StoreWriter | None, on_bad: OnBad
) -> Iterator[Entry]:
    # Hashes of each id and its content: all that is remembered of a shot once it is done.
    seen: dict[bytes, bytes] = {}
    for shot, message, path in found:
        key, content = hashlib.sha256(shot.id.encode()).digest()[:12], codec.fingerprint(shot)[:12]
        try:
            if key in seen:
                if seen[key] != content:
                    raise conflict(shot)
                continue
            executor.pipeline.check(shot)
            wanted = store is None or not _is_current(store, shot, message)
        except (DamagedStoreError, UnusableStoreError):
            raise
        except InputError as error:
            on_bad(path, f"{path}, shot {shot.id!r}: {error}")
            continue
        seen[key] = content
        lesson = None if store is None or wanted else store.verdict(store.known(shot.id)).lesson
        yield Entry(shot, message, wanted, lesson=lesson)


def _is_current(store: StoreWriter, shot: Shot, message: bytes) -> bool:
    row = store.holding(shot, message)
    return row is not None and row.setup == store.setup_digest and store.stage_of(row) is None


def _roles_in(store: StoreWriter, shot: Shot) -> Roles:
    """A resumed run begins as it did before. A new day's shots go on from the day before."""
    row = store.find(shot.id)
    ids = row.earlier if row and row.verdict else store.earlier_for_next(shot.source, shot.sensor)
    return {role: Earlier(ids[role], message) for role, message in store.messages_of(ids).items()}
