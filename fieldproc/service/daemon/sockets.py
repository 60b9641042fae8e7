"""The daemon's sockets, and who may use them."""

import contextlib
import errno
import logging
import socket as system
import time
from pathlib import Path

import zmq

from fieldproc.formats.messages.wire import MOST_MESSAGE_BYTES
from fieldproc.formats.settings_file import DaemonSettings
from fieldproc.model.errors import InputError
from fieldproc.service.client.watched_socket import WatchedSocket
from fieldproc.service.closing import Closing
from fieldproc.service.endpoints import Endpoint
from fieldproc.service.keys import ZAP_DOMAIN, Key, KeyFolder

log = logging.getLogger(__name__)

# Up to here an oversized message earns a reject. Past it, ZeroMQ drops the sender at the frame's header.
MOST_FRAME_BYTES = 4 * MOST_MESSAGE_BYTES
_RECONNECT_S = {"dropped": 0.1, "refused": 2.0}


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
        self, context: "zmq.Context[zmq.Socket[bytes]]", endpoint: Endpoint, key: Key | None
    ) -> None:
        self.endpoint, self._context, self._key = endpoint, context, key
        self._open()

    def mend(self) -> None:
        """Replace a broken link, once all that came over it has been read."""
        pause_s = _RECONNECT_S.get(self.link.state)
        if pause_s and time.monotonic() > self._opened + pause_s and not self.link.socket.poll(0):
            self.link.close()
            self._open()

    def close(self) -> None:
        self.link.close()

    def _open(self) -> None:
        # A publisher drops what we don't take in, so this queue is deep.
        self.link = WatchedSocket(
            self._context, zmq.SUB, self.endpoint, self._key, maxmsgsize=MOST_FRAME_BYTES, rcvhwm=1000
        )
        self.link.socket.subscribe(b"shot")
        self._opened = time.monotonic()


class Sockets(Closing):
    """The intake, the publisher and the subscriptions. With a key folder, all of them are encrypted."""

    def __init__(self, settings: DaemonSettings, insecure: bool = False) -> None:
        check_exposure(settings, insecure)
        with contextlib.ExitStack() as opened:
            self._context = zmq.Context()
            opened.callback(self._context.term)
            self._key = self._guard(KeyFolder(Path(settings.keys)), opened) if settings.keys else None
            self.intake = opened.enter_context(self._context.socket(zmq.ROUTER))
            self.intake.maxmsgsize, self.intake.rcvhwm, self.intake.sndhwm = MOST_FRAME_BYTES, 16, 256
            self._bind(self.intake, settings.intake, "--intake")
            self.publisher = opened.enter_context(self._context.socket(zmq.PUB))
            self.publisher.maxmsgsize = 4096
            self._bind(self.publisher, settings.publish, "--publish")
            self.subscriptions = [
                opened.enter_context(Subscription(self._context, endpoint, self._key))
                for endpoint in dict.fromkeys(map(Endpoint.to_connect, settings.subscribe))
            ]
            # Replies and events on their way out get a moment at exit, and no more.
            self.intake.linger = self.publisher.linger = 200
            self._opened = opened.pop_all()

    @property
    def bound(self) -> dict[str, str]:
        """The endpoints, with the ports that the system chose."""
        return {
            name: socket.getsockopt_string(zmq.LAST_ENDPOINT)
            for name, socket in (("intake", self.intake), ("publish", self.publisher))
        }

    def close(self) -> None:
        self._opened.close()

    def _guard(self, folder: KeyFolder, opened: contextlib.ExitStack) -> Key:
        from zmq.auth.thread import ThreadAuthenticator

        key = folder.daemon_key()
        authenticator = ThreadAuthenticator(self._context)
        authenticator.configure_curve_callback(ZAP_DOMAIN, _AllowList(folder))
        authenticator.start()
        opened.callback(authenticator.stop)
        return key

    def _bind(self, socket: "zmq.Socket[bytes]", text: str, option: str) -> None:
        endpoint = Endpoint.parse(text)
        endpoint.prepare(socket)
        if self._key:
            self._key.secure(socket)
        try:
            if endpoint.host is None and _is_listening(text.removeprefix("ipc://")):
                raise zmq.ZMQError(errno.EADDRINUSE)
            socket.bind(endpoint.text)
        except zmq.ZMQError as error:
            if error.errno in (zmq.EADDRINUSE, errno.EADDRINUSE):
                raise InputError(
                    f"{text} is in use; stop the program that has it, or choose another {option}", "in_use"
                ) from None
            raise InputError(
                f"can't listen on {text}: {zmq.strerror(error.errno or 0)}", "bad_endpoint"
            ) from None


class _AllowList:
    """Asked at each new connection, so adding or revoking a key needs no restart."""

    def __init__(self, folder: KeyFolder) -> None:
        self._folder = folder

    def callback(self, _domain: str, key: bytes) -> bool:
        if not (allowed := key.decode() in self._folder.clients().values()):
            log.warning("key refused", extra={"fields": {"key": key.decode()}})
        return allowed


def _is_listening(path: str) -> bool:
    """ZeroMQ would take over another program's ipc socket without a word."""
    if not hasattr(system, "AF_UNIX") or not Path(path).is_socket():
        return False
    with system.socket(system.AF_UNIX) as probe:
        return probe.connect_ex(path) == 0
