"""Answering ZeroMQ's question of whether a key may connect. ZeroMQ's RFC 27 defines the messages.

pyzmq has an authenticator, but its event loop does not run on Windows without another package.
"""

import logging
import time

import zmq
from zmq.utils import z85

from fieldproc.service.closing import Closing
from fieldproc.service.keys import KeyFolder

log = logging.getLogger(__name__)

_REVIEW_S = 1.0


class Gatekeeper(Closing):
    """It reads the key folder at each new connection, so adding or revoking a key needs no restart.

    Each of the daemon's sockets has a domain of its own, which names it in these questions.
    """

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", folder: KeyFolder) -> None:
        self._folder, self._review_at = folder, 0.0
        self._admitted: dict[str, set[str]] = {}
        self.socket = context.socket(zmq.REP)
        self.socket.linger = 0
        self.socket.bind("inproc://zeromq.zap.01")

    def answer(self) -> None:
        """One question, if any is waiting."""
        if not self.socket.poll(0):
            return
        version, request, domain, _, _, mechanism, *credentials = self.socket.recv_multipart()
        key = z85.encode(credentials[0]).decode() if mechanism == b"CURVE" else None
        if allowed := key in self._folder.clients().values():
            self._admitted.setdefault(domain.decode(), set()).add(str(key))
        else:
            log.warning("key refused", extra={"fields": {"key": key}})
        self.socket.send_multipart([version, request, b"200" if allowed else b"400", b"", b"", b""])

    def compromised(self) -> list[str]:
        """The domains that let in a key which has since been revoked. Each is named once."""
        if time.monotonic() < self._review_at:
            return []
        self._review_at, allowed = time.monotonic() + _REVIEW_S, set(self._folder.clients().values())
        domains = [domain for domain, keys in self._admitted.items() if keys - allowed]
        for domain in domains:
            revoked = sorted(self._admitted.pop(domain) - allowed)
            log.warning("key revoked", extra={"fields": {"keys": revoked, "socket": domain}})
        return domains

    def close(self) -> None:
        self.socket.close()
