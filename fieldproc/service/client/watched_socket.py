"""A connecting socket that knows whether it is connected."""

import itertools
from typing import Literal

import zmq
from zmq.utils.monitor import recv_monitor_message

from fieldproc.service.closing import Closing
from fieldproc.service.endpoints import Endpoint
from fieldproc.service.keys import Key

State = Literal["connecting", "connected", "dropped", "refused"]

_SERIALS = itertools.count()
_A_DAY_MS = 86_400_000
_REFUSALS = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class WatchedSocket(Closing):
    """One connection's life. ZeroMQ never reconnects after a refused key or an oversized message, so
    its owner replaces a socket that is `broken`. Poll `monitor` beside `socket` to hear of that at once.

    With `one_try`, ZeroMQ does not try again by itself, and a failure to connect breaks the socket too.
    """

    def __init__(
        self,
        context: "zmq.Context[zmq.Socket[bytes]]",
        kind: int,
        endpoint: Endpoint,
        key: Key | None,
        one_try: bool = False,
        **options: int | bytes,
    ) -> None:
        self.socket = context.socket(kind)
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | _REFUSALS
        if one_try:
            # Turning reconnection off would also discard what has come but is not read yet.
            self.socket.reconnect_ivl, events = _A_DAY_MS, events | zmq.EVENT_CONNECT_RETRIED
        self.monitor = self.socket.get_monitor_socket(events, f"inproc://watch-{next(_SERIALS)}")
        self._state: State = "connecting"
        try:
            for name, value in options.items():
                setattr(self.socket, name, value)
            if key:
                key.secure(self.socket)
            endpoint.connect(self.socket)
        except BaseException:
            self.close()
            raise

    @property
    def state(self) -> State:
        while self.monitor.poll(0):
            event = recv_monitor_message(self.monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._state = "connected" if self._state == "connecting" else "dropped"
            elif event & _REFUSALS and self._state == "connecting":
                self._state = "refused"
            elif self._state != "refused":
                self._state = "dropped"
        return self._state

    @property
    def broken(self) -> bool:
        return self.state in ("dropped", "refused")

    def close(self) -> None:
        if not self.socket.closed:
            self.socket.disable_monitor()
            self.monitor.close(linger=0)
            self.socket.close(linger=0)
