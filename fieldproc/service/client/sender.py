"""The client for instrument adapters.

with Client("tcp://127.0.0.1:7461", spool="cart.spool") as client:
    client.send(shot)
    print(client.verdict(shot.id).action)
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

from fieldproc.formats.messages import codec, wire
from fieldproc.formats.messages.wire import Message
from fieldproc.formats.settings_file import DEFAULT_INTAKE
from fieldproc.model.errors import InputError
from fieldproc.model.events import Result, Verdict
from fieldproc.model.shot import Shot
from fieldproc.service.client.connection import Connection, LinkError, Rejected
from fieldproc.service.client.spool import Spool, Spooled
from fieldproc.service.closing import Closing
from fieldproc.service.endpoints import Endpoint
from fieldproc.service.keys import read_client_key
from fieldproc.service.provenance import Setup
from fieldproc.service.status import Alert, Status

__all__ = ["Client", "LinkError", "Rejected"]

log = logging.getLogger(__name__)

_HEARTBEAT_S = 0.5
_SILENCE_S = 2.0
_LONGEST_WAIT_S = 60.0
_PAUSE_S = 0.2
_SLOW_LINK_BYTES_PER_S = 100_000


class Client(Closing):
    """Sends shots in order, each until it is acknowledged. Any thread may use it.

    key: the file from `fieldproc keys add`, for an encrypted daemon.
    spool: a file that keeps unacknowledged shots, so that the next run sends them. Without one they are
        kept in memory, and lost if the program ends first.
    alert: asked at each heartbeat, from another thread, for anything that the dashboard should show.

    A `timeout_s` of None waits for ever. One that runs out raises LinkError, and loses nothing.
    """

    def __init__(
        self,
        intake: str = DEFAULT_INTAKE,
        key: Path | str | None = None,
        spool: Path | str | None = None,
        *,
        alert: Callable[[], Alert | None] = lambda: None,
    ) -> None:
        self._alert = alert
        self._endpoint, self._key = Endpoint.to_connect(intake), read_client_key(key) if key else None
        self._spool = Spool(Path(spool) if spool else None)
        self._idle_lines: list[Connection] = []
        self._changed = threading.Condition()
        self._closed = self._link_up = False
        self._trouble: str | None = None
        self._sender = threading.Thread(target=self._keep_sending, name="fieldproc-client", daemon=True)
        self._sender.start()

    @property
    def link_up(self) -> bool:
        """Whether the daemon answered the last heartbeat. Silence is noticed within 3 s."""
        return self._link_up

    @property
    def trouble(self) -> str | None:
        """Why shots are not getting through, if they are not."""
        return self._trouble

    @property
    def unsent(self) -> int:
        return self._spool.unsent()

    def submit(self, shot: Shot | bytes) -> str:
        """Spool a shot, or its encoded message, and give its id at once. It is sent in the background."""
        return self._spool_shot(shot).id

    def send(self, shot: Shot | bytes, timeout_s: float | None = None) -> str:
        """Submit a shot and wait until it is on the daemon's disk. Raises Rejected if it never will be."""
        spooled = self._spool_shot(shot)
        self._wait_until(lambda: not self._spool.unsent(spooled.id), _deadline(timeout_s))
        for rejection in self._spool.rejected(spooled.number):
            self._spool.remove(spooled.number)  # The caller has the shot, and now knows.
            raise rejection
        return spooled.id

    def flush(self, timeout_s: float | None = None) -> None:
        """Wait until every submitted shot is acknowledged or rejected."""
        self._wait_until(lambda: self._spool.first() is None, _deadline(timeout_s))

    def rejected(self) -> list[Rejected]:
        """The submitted shots that were rejected. They stay in the spool, and its next run tries again."""
        return self._spool.rejected()

    def verdict(self, shot_id: str, timeout_s: float | None = None) -> Verdict:
        return wire.convert(self._outcome(shot_id, "verdict", _deadline(timeout_s)), Verdict)

    def result(self, shot_id: str, timeout_s: float | None = None) -> Result | None:
        """None for a background or a function test, which gets no result."""
        fields = self._outcome(shot_id, "result", _deadline(timeout_s))
        return wire.convert(fields, Result) if fields else None

    def status(self, timeout_s: float | None = 5.0) -> Status:
        return wire.convert(self._ask("status", {}, _deadline(timeout_s)), Status)

    def wait_until_ready(self, timeout_s: float | None = None) -> Status:
        """Wait until the daemon has compiled its kernels. It takes shots before that too."""
        deadline = _deadline(timeout_s)
        while not (status := wire.convert(self._ask("status", {}, deadline), Status)).ready:
            if time.monotonic() > deadline:
                raise LinkError(f"the daemon at {self._endpoint.text} is not ready yet")
            time.sleep(0.05)
        return status

    def shot(self, shot_id: str, timeout_s: float | None = 5.0) -> Shot:
        """A stored shot, such as the one that an event names as its `background_id`."""
        return codec.decode_shot(self._ask("fetch", {"id": shot_id}, _deadline(timeout_s))["shot"])

    def setup(self, timeout_s: float | None = 5.0) -> Setup:
        """The daemon's sensors, settings and flags."""
        return wire.convert(self._ask("setup", {}, _deadline(timeout_s)), Setup)

    def close(self) -> None:
        """Stop at once. Call `flush` first to wait for submitted shots."""
        with self._changed:
            if self._closed:
                return
            self._closed = True
            self._changed.notify_all()
        self._sender.join()
        with self._changed:
            while self._idle_lines:
                self._idle_lines.pop().close()
            self._spool.close()

    def _spool_shot(self, shot: Shot | bytes) -> Spooled:
        if isinstance(shot, Shot):
            shot_id, message = shot.id, codec.encode_shot(shot)
        else:
            shot_id, message = _id_in(shot), shot
        with self._changed:
            number = self._spool.add(shot_id, message)
            self._changed.notify_all()
        return Spooled(number, shot_id, message)

    def _wait_until(self, done: Callable[[], bool], deadline: float) -> None:
        with self._changed:
            while self._closed or not done():
                if self._closed or (left := deadline - time.monotonic()) <= 0:
                    cause = self._trouble or f"no answer yet from {self._endpoint.text}"
                    raise LinkError("the client is closed" if self._closed else cause)
                self._changed.wait(min(left, _PAUSE_S))

    def _outcome(self, shot_id: str, until: str, deadline: float) -> Message | None:
        self._wait_until(lambda: not self._spool.unsent(shot_id), deadline)
        ours = {one.code: one for one in self._spool.rejected() if one.id == shot_id}
        if "id_conflict" in ours:
            raise ours["id_conflict"]  # The daemon's events under that id are another shot's.
        try:
            while True:
                reply = self._ask("outcome", {"id": shot_id, "until": until}, deadline)
                if reply[until] or reply["finished"]:
                    event: Message | None = reply[until]
                    return event
                if time.monotonic() > deadline:
                    raise LinkError
        except LinkError:
            raise LinkError(self._trouble or f"shot {shot_id!r} has no {until} yet") from None
        except Rejected as unknown:
            raise next(iter(ours.values()), unknown) from None

    def _ask(self, kind: str, fields: Message, deadline: float) -> Message:
        """A request that only reads, asked again through any outage until the deadline."""
        with self._changed:
            line = self._idle_lines.pop() if self._idle_lines else Connection(self._endpoint, self._key)
        patience_s = _SILENCE_S
        try:
            while True:
                left = max(deadline - time.monotonic(), _PAUSE_S)
                try:
                    return line.ask(wire.pack(kind, fields), min(patience_s, left), lambda: self._closed)
                except LinkError:
                    if self._closed or time.monotonic() + _PAUSE_S > deadline:
                        raise
                    patience_s = min(2 * patience_s, _LONGEST_WAIT_S)
                    time.sleep(_PAUSE_S)
        finally:
            with self._changed:
                if self._closed:
                    line.close()
                else:
                    self._idle_lines.append(line)

    def _keep_sending(self) -> None:
        """One shot at a time, so that a background never arrives after the shots that need it."""
        slowness = 1.0
        with Connection(self._endpoint, self._key) as line:
            while not self._closed:
                try:
                    self._send_next(line, slowness)
                    self._note(True, None)
                    slowness = slowness if self._spool.first() else 1.0
                except LinkError as error:
                    # A link that carries heartbeats but no shot may just be slow.
                    slowness = min(2 * slowness, 30) if self._link_up and line.was_silent else slowness
                    self._note(False, str(error), _PAUSE_S)
                except InputError as error:
                    self._note(self._link_up, str(error), 2 * _PAUSE_S)

    def _send_next(self, line: Connection, slowness: float) -> None:
        with self._changed:
            if self._link_up:
                self._changed.wait_for(lambda: self._closed or self._spool.first(), _HEARTBEAT_S)
            spooled = self._spool.first() if self._link_up else None
        if spooled is None:
            line.ask(wire.pack("status", {"alert": self._alert()}), _SILENCE_S, lambda: self._closed)
            return
        patience_s = slowness * (_SILENCE_S + len(spooled.message) / _SLOW_LINK_BYTES_PER_S)
        try:
            reply = line.ask(spooled.message, patience_s, lambda: self._closed)
        except Rejected as rejection:
            if rejection.retry:
                raise
            self._spool.set_aside(spooled.number, rejection)
        else:
            if (reply.get("type"), reply.get("id")) != ("ack", spooled.id):
                raise line.give_up()
            self._spool.remove(spooled.number)

    def _note(self, link_up: bool, trouble: str | None, pause_s: float = 0.0) -> None:
        with self._changed:
            if trouble != self._trouble and not self._closed:
                log.info("%s", trouble or "the link is up")
            self._link_up, self._trouble = link_up, trouble
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._closed, pause_s)


def _id_in(message: bytes) -> str:
    """What could never be a shot is rejected here, since the daemon would not acknowledge it."""
    fields: Message = {}
    try:
        fields = wire.unpack(message)
        return codec.shot_from(fields).id
    except InputError as error:
        raise Rejected(str(error), error.code, codec.readable_id(fields)) from None


def _deadline(timeout_s: float | None) -> float:
    return math.inf if timeout_s is None else time.monotonic() + timeout_s
