"""The requests that only read: events, stored shots, outcomes and the setup."""

import time
from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple

import msgspec

from fieldproc.formats.messages import wire
from fieldproc.formats.messages.wire import Message
from fieldproc.model.errors import InputError
from fieldproc.service.daemon.event_ages import EventAges
from fieldproc.service.provenance import Setup
from fieldproc.service.store.reading import Row, Store
from fieldproc.service.store.writing import StoreWriter

# An `outcome` request is answered within this time whatever happens, so that silence means a lost link.
_HOLD_S = 0.5
_MOST_HELD = 1000

Reply = Callable[[bytes], None]


class _Events(msgspec.Struct):
    after: Annotated[int, msgspec.Meta(ge=-1)] | None = None


class _About(msgspec.Struct):
    id: Annotated[str, msgspec.Meta(max_length=1024)]
    until: Literal["verdict", "result"] | None = None


class _Held(NamedTuple):
    about: _About
    reply: Reply
    deadline: float


class Queries:
    def __init__(self, store: StoreWriter, setup: Setup, ages: EventAges) -> None:
        self._store, self._ages = store, ages
        self._setup = msgspec.structs.replace(setup, library=None).encode()
        self._held: list[_Held] = []

    def answer(self, kind: str, message: Message, reply: Reply) -> None:
        fields = {key: value for key, value in message.items() if isinstance(key, str)}
        match kind:
            case "events":
                after = max(wire.convert(fields, _Events).after or 0, 0)
                page = [msgspec.Raw(body) for body in self._store.page(after)]
                ages_s = [self._ages.age_s(after + 1 + index) for index in range(len(page))]
                reply(wire.pack(kind, {"events": page, "ages_s": ages_s}))
            case "fetch":
                row = self._store.known(wire.convert(fields, _About).id)
                reply(wire.pack(kind, {"id": row.id, "shot": self._store.message(row.number)}))
            case "outcome":
                held = _Held(wire.convert(fields, _About), reply, time.monotonic() + _HOLD_S)
                if not self._settle(held, len(self._held) >= _MOST_HELD):
                    self._held.append(held)
            case "setup":
                reply(self._setup)
            case _:
                raise InputError(
                    f"type is {wire.brief(kind)}; it must be shot, status, events, outcome, fetch or setup",
                    "bad_type",
                )

    def release(self, shot_id: str | None = None) -> None:
        """Answer the held requests that a shot's new event satisfies, and those that are due."""
        now = time.monotonic()
        held, self._held = self._held, []
        for one in held:
            due = now >= one.deadline
            if not ((due or one.about.id == shot_id) and self._settle(one, due)):
                self._held.append(one)

    def _settle(self, held: _Held, due: bool) -> bool:
        row = self._store.known(held.about.id)
        finished = self._store.stage_of(row) is None
        waiting = {"verdict": row.verdict is None, "result": not finished, None: False}[held.about.until]
        if waiting and not due:
            return False
        held.reply(wire.pack("outcome", {"id": row.id, "finished": finished, **_events_of(row, self._store)}))
        return True


def _events_of(row: Row, store: Store) -> dict[str, msgspec.Raw | None]:
    numbers = {"verdict": row.verdict, "result": row.result}
    return {name: msgspec.Raw(store.event(number)) if number else None for name, number in numbers.items()}
