"""A store's own shots again, with another library, other settings or another background."""

import bisect
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from fieldproc.formats.messages import codec
from fieldproc.model.errors import InputError
from fieldproc.service.batch.executors import Executor
from fieldproc.service.batch.ordering import Earlier, Entry, work_through
from fieldproc.service.batch.processing import Finished, keep
from fieldproc.service.store.reading import Row, Store
from fieldproc.service.store.writing import StoreWriter

RULES = ("earlier", "nearest", "later")
_REFERENCE_KINDS = ("background", "function_test")


class Selection(NamedTuple):
    """The shots to redo. An empty part leaves none out."""

    flags: Collection[str] = ()
    ids: Collection[str] = ()
    sources: Collection[str] = ()

    def holds(self, row: Row) -> bool:
        named = row.flag in self.flags or row.id in self.ids or not (self.flags or self.ids)
        return named and (row.source in self.sources or not self.sources)

    def size_in(self, store: Store) -> int:
        """How many shots it holds. A name that matches none is refused, as it is likely mistyped."""
        unmatched = {"flag": set(self.flags), "id": set(self.ids), "source": set(self.sources)}
        size = 0
        for row in filter(self.holds, store.rows()):
            size += 1
            for column, names in unmatched.items():
                names.discard(getattr(row, column))
        for column, names in unmatched.items():
            if names:
                raise InputError(f"{store.path} holds no such shot with the {column} {min(names)!r}")
        return size


class Redone(NamedTuple):
    """`before` is the shot's decision, or else its action, until now."""

    finished: Finished
    before: str | None


def reprocess(
    store: StoreWriter, executor: Executor, selection: Selection, background: str
) -> Iterator[Redone]:
    """Add a revision to each selected shot. `background` is one of `RULES`, or a background's id.

    Every check is screened again, since new settings may judge it differently. A flag's shot that is not
    selected still teaches its cart what it did, unless the settings have changed.
    """
    return _redo(store, executor, selection, _chooser(store, executor, selection, background))


def _redo(
    store: StoreWriter, executor: Executor, selection: Selection, choose: Callable[[Row], Row | None]
) -> Iterator[Redone]:
    def entries() -> Iterator[Entry]:
        for row in store.rows():
            if row.kind in _REFERENCE_KINDS:
                yield _entry(store, row)._replace(wanted=selection.holds(row))
            elif selection.holds(row):
                chosen = choose(row)
                earlier = Earlier(chosen.id, store.message(chosen.number)) if chosen else None
                yield _entry(store, row)._replace(background=earlier)
            elif row.kind != "anomaly":
                yield _entry(store, row)._replace(wanted=False)
            elif row.verdict and row.setup == store.setup_digest and (lesson := store.verdict(row).lesson):
                yield _entry(store, row)._replace(wanted=False, lesson=lesson)

    for done in work_through(entries(), executor):
        if done.outcome:
            row = store.known(done.entry.shot.id)
            result = store.result(row)
            before = result.decision if result else store.verdict(row).action if row.verdict else None
            yield Redone(keep(done, store), before)


def _entry(store: Store, row: Row) -> Entry:
    message = store.message(row.number)
    return Entry(codec.decode_shot(message), message)


def _chooser(
    store: Store, executor: Executor, selection: Selection, rule: str
) -> Callable[[Row], Row | None]:
    """A shot's background by the rule. None leaves it the latest sound one before it."""
    if rule == "earlier":
        return lambda _: None
    sound = _sound_backgrounds(store, executor)
    if rule not in RULES:
        named = store.known(rule)
        if all(row.id != rule for row in sound[named.source, named.sensor]):
            raise InputError(f"shot {rule!r} is not a sound background, so it can't be subtracted")
        for row in filter(selection.holds, store.rows()):
            if (row.source, row.sensor) != (named.source, named.sensor):
                raise InputError(
                    f"background {rule!r} is of {named.source}'s {named.sensor}, but shot {row.id!r} is of "
                    f"{row.source}'s {row.sensor}; choose shots with --source, --flag or --id"
                )
        return lambda _: named

    def choose(row: Row) -> Row | None:
        backgrounds = sound[row.source, row.sensor]
        after = bisect.bisect(backgrounds, (row.time, row.number), key=lambda one: (one.time, one.number))
        around = backgrounds[after if rule == "later" else max(after - 1, 0) : after + 1]
        return min(around, key=lambda one: abs(one.time - row.time), default=None)

    return choose


def _sound_backgrounds(store: Store, executor: Executor) -> dict[tuple[str, str], list[Row]]:
    """Each cart's backgrounds that pass screening, in order of time."""
    sound: dict[tuple[str, str], list[Row]] = defaultdict(list)
    references = (_entry(store, row) for row in store.rows() if row.kind in _REFERENCE_KINDS)
    for done in work_through(references, executor):
        shot = done.entry.shot
        if done.outcome and done.outcome.earlier_for_next.get("background") == shot.id:
            sound[shot.source, shot.sensor].append(store.known(shot.id))
    for rows in sound.values():
        rows.sort(key=lambda row: (row.time, row.number))
    return sound
