"""A daemon's events, each once and in order, for the dashboard and for loggers.

The PUB socket is quick but drops messages, and catch-up is sure but must be asked for. The feed takes a
published event only if it is the very next, and otherwise catches up. Its heartbeat is a `status`
request, whose `last_event` also reveals a dropped event that nothing follows.

A published event carries no time, and may have waited long to be read. So it is taken only just after a
heartbeat that didn't know of it, which dates it. Catch-up gives each event's age by the daemon's clock.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

import zmq

from fieldproc.formats.messages import codec, wire
from fieldproc.formats.messages.wire import Message
from fieldproc.model.errors import InputError
from fieldproc.model.events import Result, Verdict
from fieldproc.service.client.connection import Connection, LinkError
from fieldproc.service.client.watched_socket import WatchedSocket
from fieldproc.service.clock import steady_s
from fieldproc.service.closing import Closing
from fieldproc.service.endpoints import Endpoint
from fieldproc.service.keys import read_client_key
from fieldproc.service.status import Status

Link = Literal["connecting", "catching up", "starting", "up", "lost"]

_HEARTBEAT_S = 0.5
_SILENCE_S = 1.5
_FRESH_S = 1.0
# A slow link shows as lost long before its request is given up, so that a large page still gets through.
_PATIENCE_S = {"status": 4.0, "events": 30.0}
_MOST_AT_ONCE = 256


class Received(NamedTuple):
    """One event. `live` is false for those that happened while the feed was away."""

    number: int
    message: Message
    live: bool

    @property
    def event(self) -> Verdict | Result | None:
        """None for other types, such as `gap`."""
        return codec.event_from(self.message)


class Feed(Closing):
    """For one thread, which calls `poll` often.

    publish: by default, where the daemon says that it publishes.
    resume: given a store's id, the number of the last event that the caller has from it. It is called at
        first contact, and again before any event of another store.
    """

    def __init__(
        self,
        intake: str,
        publish: str | None = None,
        key: Path | str | None = None,
        resume: Callable[[str], int] | None = None,
    ) -> None:
        self._key = read_client_key(key) if key else None
        self._line = Connection(Endpoint.to_connect(intake), self._key)
        self._publish = Endpoint.to_connect(publish) if publish else None
        self._resume = resume or (lambda _: 0)
        self._subscription: WatchedSocket | None = None
        self._asked: str | None = None
        self._asked_at = self._status_at = -_HEARTBEAT_S
        # When the latest status was asked for. Every event that it doesn't count was made after that.
        self._counted_at = 0.0
        self._made: dict[int, float] = {}
        self._in_touch = False
        # Event numbers: the last passed on, the same when we last asked, and the highest known of.
        self._last = self._had = self._newest = self._live_after = 0
        self.status: Status | None = None
        self.trouble: str | None = None

    @property
    def link(self) -> Link:
        if self.status is None:
            return "connecting"
        if not self._in_touch:
            return "lost"
        if self._last < self._live_after:
            return "catching up"
        return "up" if self.status.ready else "starting"

    def poll(self, timeout_s: float) -> list[Received]:
        """The next events. Returns early when there are some, or when `link` changes."""
        deadline, link, self._made = steady_s() + timeout_s, self.link, {}
        while True:
            events = self._hear_reply() or self._hear_published()
            self._ask()
            now = steady_s()
            if events or self.link != link or now >= deadline:
                return events
            due = self._asked_at + _SILENCE_S if self._asked else self._status_at + _HEARTBEAT_S
            listening = [self._subscription.socket] if self._subscription else []
            self._line.wait(min(deadline - now, due - now if due > now else _HEARTBEAT_S), *listening)

    def age_s(self, received: Received) -> float | None:
        """The time since the daemon made one of the latest poll's events, if that is known.

        It may be a second too long, but is never too short, and it compares no two machines' clocks.
        """
        return steady_s() - self._made[received.number] if received.number in self._made else None

    def close(self) -> None:
        self._line.close()
        self._unsubscribe()

    def _ask(self) -> None:
        now = steady_s()
        if self._asked:
            return
        if now >= self._status_at + _HEARTBEAT_S:
            self._asked, self._status_at, fields = "status", now, {}
        elif self._in_touch and self._last < self._newest:
            self._asked, fields = "events", {"after": self._last}
        else:
            return
        self._asked_at, self._had = now, self._last
        self._line.begin(wire.pack(self._asked, fields))

    def _hear_reply(self) -> list[Received]:
        try:
            # Whatever answers after a break may have another store, so nothing of it is trusted yet.
            if self._line.link and self._line.link.broken:
                raise self._line.give_up()
            if not self._asked:
                return []
            if (reply := self._line.reply()) is None:
                self._mind_silence(self._asked)
                return []
            status = wire.convert(reply, Status) if self._asked == "status" else None
        except (LinkError, InputError) as error:
            self._asked, self._in_touch, self.trouble = None, False, str(error)
            self._unsubscribe()
            return []
        self._asked = None
        if status:
            self._take_status(status)
            return []
        events = [received for message in reply["events"] if (received := self._take(message))]
        for number, age_s in enumerate(reply.get("ages_s") or (), self._had + 1):
            if age_s is not None:
                self._made[number] = self._asked_at - age_s
        return events

    def _mind_silence(self, asked: str) -> None:
        waited_s = steady_s() - self._asked_at
        if waited_s > _PATIENCE_S[asked]:
            raise self._line.give_up()
        if waited_s > _SILENCE_S:
            self._in_touch, self.trouble = False, self._line.trouble

    def _take_status(self, status: Status) -> None:
        if self.status is None or status.store != self.status.store or status.last_event < self._had:
            self._last = self._resume(status.store)
            # A store that was put back from a copy reuses numbers. Repeating events beats missing some.
            if self._last > status.last_event:
                self._last = 0
            self._in_touch = False
        if not self._in_touch:
            self._newest = self._live_after = status.last_event
        self._newest = max(self._newest, status.last_event)
        self.status, self._in_touch, self.trouble, self._counted_at = status, True, None, self._asked_at
        if self._subscription and self._subscription.broken:
            self._unsubscribe()
        if self._subscription is None:
            where = self._publish or Endpoint.parse(status.publish).seen_from(self._line.endpoint)
            self._subscription = WatchedSocket(zmq.Context.instance(), zmq.SUB, where, self._key)
            self._subscription.socket.subscribe(b"")

    def _hear_published(self) -> list[Received]:
        events: list[Received] = []
        while self._subscription and len(events) < _MOST_AT_ONCE and self._subscription.socket.poll(0):
            try:
                message = codec.decode_message(self._subscription.socket.recv_multipart()[-1])
            except InputError:
                continue
            if received := self._take(message, only_fresh=True):
                self._made[received.number] = self._counted_at
                events.append(received)
        return events

    def _is_fresh(self, number: int) -> bool:
        assert self.status
        return number > self.status.last_event and steady_s() - self._counted_at < _FRESH_S

    def _take(self, message: Message, only_fresh: bool = False) -> Received | None:
        if not isinstance(number := message.get("event"), int):
            return None
        self._newest = max(self._newest, number)
        if number != self._last + 1 or (only_fresh and not self._is_fresh(number)):
            return None
        self._last = number
        return Received(number, message, number > self._live_after)

    def _unsubscribe(self) -> None:
        if self._subscription:
            self._subscription.close()
            self._subscription = None
