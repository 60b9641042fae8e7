"""ZeroMQ endpoints as users type them."""

import ipaddress
import re
from typing import NamedTuple

import zmq

from fieldproc.model.errors import InputError

ANY_PORT = "tcp://127.0.0.1:*"

_TCP = re.compile(
    r"(?:tcp://)?(\[[0-9a-f:.]+(?:%\w+)?\]|[\w.-]+|\*):(\d{1,5}|\*)/?", re.ASCII | re.IGNORECASE
)


class Endpoint(NamedTuple):
    """`host` is None for an ipc endpoint."""

    text: str
    host: str | None
    port: str

    @classmethod
    def parse(cls, text: str) -> "Endpoint":
        if text.startswith("ipc://") and len(text) > len("ipc://"):
            return cls(text, None, "")
        found = _TCP.fullmatch(text.strip())
        if not found or (found[2] != "*" and int(found[2]) > 65535):
            raise InputError(f"{text!r} is not an endpoint; write it as tcp://HOST:PORT", "bad_endpoint")
        host = "127.0.0.1" if found[1].lower() == "localhost" else found[1]
        port = "*" if found[2] == "*" or int(found[2]) == 0 else found[2]
        return cls(f"tcp://{host}:{port}", host, port)

    @classmethod
    def to_connect(cls, text: str) -> "Endpoint":
        endpoint = cls.parse(text)
        if "*" in (endpoint.host, endpoint.port):
            raise InputError(f"can't connect to {text}: it needs a host and a port", "bad_endpoint")
        return endpoint

    @property
    def is_local(self) -> bool:
        """Whether only this machine can reach it. A name is never trusted to stay local."""
        try:
            return self.host is None or ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    def seen_from(self, other: "Endpoint") -> "Endpoint":
        """A bound endpoint as a client reaches it, given how it reaches another of the same machine."""
        if self.host is None or other.host is None or (self.is_local and other.is_local):
            return self
        return Endpoint.parse(f"{other.host}:{self.port}")

    def prepare(self, socket: "zmq.Socket[bytes]") -> None:
        """Set what every socket needs: no hang at exit, and notice of a peer that lost power."""
        socket.linger = 0
        socket.ipv6 = (self.host or "").startswith("[")
        # The system's keepalive, because ZeroMQ's own heartbeat drops a peer that is only slow to read.
        socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 5
        socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 2, 5

    def connect(self, socket: "zmq.Socket[bytes]") -> None:
        self.prepare(socket)
        try:
            socket.connect(self.text)
        except zmq.ZMQError as error:
            raise InputError(f"can't connect to {self.text}: {error.strerror}", "bad_endpoint") from None
