"""The daemon's sockets, and who may use them."""

import contextlib
import errno
import socket as system
import time
from pathlib import Path

import zmq

from fieldproc.formats.messages.wire import MOST_MESSAGE_BYTES
from fieldproc.formats.settings_file import DaemonSettings
from fieldproc.model.errors import InputError
from fieldproc.service.client.watched_socket import WatchedSocket
from fieldproc.service.closing import Closing
from fieldproc.service.daemon.gatekeeper import Gatekeeper
from fieldproc.service.endpoints import Endpoint
from fieldproc.service.keys import Key, KeyFolder

# Up to here an oversized message earns a reject. Past it, ZeroMQ drops the sender at the frame's header.
MOST_FRAME_BYTES = 4 * MOST_MESSAGE_BYTES
_RECONNECT_S = {"dropped": 0.1, "refused": 2.0}
# ZeroMQ unbinds in the background, and as it does it removes the file of an ipc endpoint.
_REBIND_S = 0.1


def check_exposure(settings: DaemonSettings, insecure: bool) -> None:
    """Refuse to take or give data beyond this machine without keys, unless told to."""
    for text in (settings.intake, settings.publish, *settings.subscribe):
        if not (Endpoint.parse(text).is_local or settings.keys or insecure):
            raise InputError(
                f"{text} is open to other machines, which could send false shots and read every result. "
                "Encrypt it with --keys (see `fieldproc keys`), or accept that with --insecure",
                "exposed",
            )


class Subscription(Closing):
    """The link to one plain publisher, which may come and go."""

    def __init__(
        self, context: "zmq.Context[zmq.Socket[bytes]]", endpoint: Endpoint, key: Key | None, domain: str
    ) -> None:
        self.endpoint, self.domain, self._context, self._key = endpoint, domain, context, key
        self._open()

    def mend(self) -> None:
        """Replace a broken link, once all that came over it has been read."""
        pause_s = _RECONNECT_S.get(self.link.state)
        if pause_s and time.monotonic() > self._opened + pause_s and not self.link.socket.poll(0):
            self.drop_peers()

    def drop_peers(self) -> None:
        self.link.close()
        self._open()

    def close(self) -> None:
        self.link.close()

    def _open(self) -> None:
        # A publisher drops what we don't take in, so this queue is deep.
        options: dict[str, int | bytes] = {"maxmsgsize": MOST_FRAME_BYTES, "rcvhwm": 1000}
        if self._key:
            options["zap_domain"] = self.domain.encode()
        # ZeroMQ aborts the process if a socket that checks keys is closed during its second handshake.
        one_try = self._key is not None
        self.link = WatchedSocket(self._context, zmq.SUB, self.endpoint, self._key, one_try, **options)
        self.link.socket.subscribe(b"shot")
        self._opened = time.monotonic()


class Listener:
    """Binds a socket. `domain` is the name of the option that gave its endpoint.

    address: the endpoint, with the port that the system chose.
    """

    def __init__(self, socket: "zmq.Socket[bytes]", text: str, key: Key | None, domain: str) -> None:
        self._socket, self.domain = socket, domain
        endpoint = Endpoint.parse(text)
        endpoint.prepare(socket)
        if key:
            key.secure(socket)
            socket.zap_domain = domain.encode()
        try:
            if endpoint.host is None and _is_listening(text.removeprefix("ipc://")):
                raise zmq.ZMQError(errno.EADDRINUSE)
            socket.bind(endpoint.text)
        except zmq.ZMQError as error:
            if error.errno in (zmq.EADDRINUSE, errno.EADDRINUSE):
                raise InputError(
                    f"{text} is in use; stop the program that has it, or choose another --{domain}", "in_use"
                ) from None
            raise InputError(
                f"can't listen on {text}: {zmq.strerror(error.errno or 0)}", "bad_endpoint"
            ) from None
        self.address, self._bound = socket.getsockopt_string(zmq.LAST_ENDPOINT), True

    def drop_peers(self) -> None:
        """ZeroMQ can't end one peer's connection, so all end. Those whose keys are allowed come back."""
        if self._bound:
            self._socket.unbind(self.address)
            self._bound, self._bind_at = False, time.monotonic() + _REBIND_S

    def mend(self) -> None:
        if not self._bound and time.monotonic() >= self._bind_at:
            with contextlib.suppress(zmq.ZMQError):
                self._socket.bind(self.address)
                self._bound = True


class Sockets(Closing):
    """The intake, the publisher and the subscriptions. With a key folder, all of them are encrypted."""

    def __init__(self, settings: DaemonSettings, insecure: bool = False) -> None:
        check_exposure(settings, insecure)
        with contextlib.ExitStack() as opened:
            context = zmq.Context()
            opened.callback(context.term)
            key, self._gatekeeper = None, None
            if settings.keys:
                folder = KeyFolder(Path(settings.keys))
                key, self._gatekeeper = folder.daemon_key(), opened.enter_context(Gatekeeper(context, folder))
            self.intake = opened.enter_context(context.socket(zmq.ROUTER))
            self.intake.maxmsgsize, self.intake.rcvhwm, self.intake.sndhwm = MOST_FRAME_BYTES, 16, 256
            self.publisher = opened.enter_context(context.socket(zmq.PUB))
            self.publisher.maxmsgsize = 4096
            self._listeners = (
                Listener(self.intake, settings.intake, key, "intake"),
                Listener(self.publisher, settings.publish, key, "publish"),
            )
            self.subscriptions = [
                opened.enter_context(Subscription(context, endpoint, key, f"subscribe {number}"))
                for number, endpoint in enumerate(
                    dict.fromkeys(map(Endpoint.to_connect, settings.subscribe)), 1
                )
            ]
            # Replies and events on their way out get a moment at exit, and no more.
            self.intake.linger = self.publisher.linger = 200
            self._opened = opened.pop_all()

    @property
    def bound(self) -> dict[str, str]:
        """The endpoints, with the ports that the system chose."""
        return {listener.domain: listener.address for listener in self._listeners}

    @property
    def awaited(self) -> list["zmq.Socket[bytes]"]:
        """The sockets on which a peer waits for an answer."""
        return [self.intake, self._gatekeeper.socket] if self._gatekeeper else [self.intake]

    def tend(self) -> None:
        """Let in an allowed key, end the connections of revoked ones, and mend what is broken."""
        compromised = []
        if self._gatekeeper:
            self._gatekeeper.answer()
            compromised = self._gatekeeper.compromised()
        links: list[Listener | Subscription] = [*self._listeners, *self.subscriptions]
        for link in links:
            if link.domain in compromised:
                link.drop_peers()
            link.mend()

    def close(self) -> None:
        self._opened.close()


def _is_listening(path: str) -> bool:
    """ZeroMQ would take over another program's ipc socket without a word."""
    if not hasattr(system, "AF_UNIX") or not Path(path).is_socket():
        return False
    with system.socket(system.AF_UNIX) as probe:
        return probe.connect_ex(path) == 0
