"""A client's line to the daemon's intake: one request at a time, and never a stale reply."""

import contextlib
import time
from collections.abc import Callable

import zmq

from fieldproc.formats.messages import codec
from fieldproc.formats.messages.wire import Message
from fieldproc.model.errors import InputError
from fieldproc.service.client.watched_socket import WatchedSocket
from fieldproc.service.closing import Closing
from fieldproc.service.endpoints import Endpoint
from fieldproc.service.keys import Key

_LONGEST_POLL_S = 0.1


class LinkError(TimeoutError):
    """The daemon did not answer in time."""


class Rejected(InputError):  # noqa: N818
    """The daemon's `reject`. With `retry`, the same shot may be taken later."""

    def __init__(
        self, message: str, code: str = "rejected", shot_id: str | None = None, retry: bool = False
    ) -> None:
        super().__init__(message, code)
        self.id, self.retry = shot_id, retry


class Connection(Closing):
    """For one thread at a time. A request that is given up takes its socket with it.

    trouble: why the last request went unanswered, as a sentence.
    was_silent: the link was connected then, so it may only have been slow.
    """

    def __init__(self, endpoint: Endpoint, key: Key | None) -> None:
        self.endpoint, self._key = endpoint, key
        self.trouble = f"no daemon answers at {endpoint.text}"
        self.was_silent = False
        self.link: WatchedSocket | None = None

    def begin(self, request: bytes) -> None:
        if self.link is None:
            self.link = WatchedSocket(zmq.Context.instance(), zmq.DEALER, self.endpoint, self._key)
        # This fails only on a link that broke for good, which `reply` reports.
        with contextlib.suppress(zmq.Again):
            self.link.socket.send(request, zmq.DONTWAIT)

    def reply(self) -> Message | None:
        """The reply if it has come. Raises Rejected, or LinkError if it never will."""
        assert self.link
        broken = self.link.broken
        if not self.link.socket.poll(0):
            if broken:
                raise self.give_up()
            return None
        try:
            reply = codec.decode_message(self.link.socket.recv_multipart()[-1])
        except InputError:
            raise self.give_up() from None
        if reply.get("type") == "reject":
            raise Rejected(
                str(reply.get("message")), str(reply.get("code")), reply.get("id"), bool(reply.get("retry"))
            )
        return reply

    def wait(self, timeout_s: float, *others: "zmq.Socket[bytes]") -> None:
        """Return when there may be news, on this line or on `others`."""
        sockets = [*others, *((self.link.socket, self.link.monitor) if self.link else ())]
        if sockets:
            zmq.zmq_poll([(socket, zmq.POLLIN) for socket in sockets], max(round(1e3 * timeout_s), 1))
        else:
            time.sleep(max(timeout_s, 0))

    def ask(self, request: bytes, timeout_s: float, cancelled: Callable[[], bool] = lambda: False) -> Message:
        deadline = time.monotonic() + timeout_s
        self.begin(request)
        try:
            while (reply := self.reply()) is None:
                if (left := deadline - time.monotonic()) <= 0 or cancelled():
                    raise self.give_up()
                self.wait(min(left, _LONGEST_POLL_S))
        except KeyboardInterrupt:
            self.close()
            raise
        return reply

    def give_up(self) -> LinkError:
        where = self.endpoint.text
        state = self.link.state if self.link else None
        self.was_silent = state == "connected"
        if state != "refused":
            self.trouble = f"no daemon answers at {where}"
        elif self._key:
            self.trouble = f"the daemon at {where} refused this key, or uses no keys"
        else:
            self.trouble = f"the program at {where} refused the connection; if it is encrypted, give a key"
        self.close()
        return LinkError(self.trouble)

    def close(self) -> None:
        if self.link:
            self.link.close()
            self.link = None
