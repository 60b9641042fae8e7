"""CURVE keys. A daemon's key folder holds its own key, and one public key for each client it allows.

keys/daemon.key          the daemon's pair
keys/allowed/NAME.pub    a client that may connect
keys/NAME.key            that client's pair and the daemon's public key, to move to the client's machine
"""

import contextlib
import os
import re
import sys
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import zmq

from fieldproc.formats.text import read_text
from fieldproc.formats.toml_file import read_toml_as
from fieldproc.model.errors import InputError

_DAEMON = "daemon"
_NAME = re.compile(r"[A-Za-z0-9][\w.-]{0,63}", re.ASCII)
_Z85 = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}\Z")]


class Key(msgspec.Struct, frozen=True, kw_only=True):
    """A key file. `daemon` is the daemon's public key; its own file has none."""

    version: Literal[1] = 1
    public: _Z85
    secret: _Z85
    daemon: _Z85 | None = None

    def __repr__(self) -> str:
        return f"Key(public={self.public!r})"

    def secure(self, socket: "zmq.Socket[bytes]") -> None:
        """Encrypt a socket, before it binds or connects."""
        socket.curve_secretkey, socket.curve_publickey = self.secret.encode(), self.public.encode()
        if self.daemon is None:
            socket.curve_server = True
        else:
            socket.curve_serverkey = self.daemon.encode()


def read_client_key(path: Path | str) -> Key:
    key = _read_key(Path(path))
    if key.daemon is None:
        raise InputError(
            f"{path} is the daemon's own key; make one for this client with `fieldproc keys add`"
        )
    return key


class KeyFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._allowed = path / "allowed"

    def daemon_key(self) -> Key:
        if not (file := self._key_file(_DAEMON)).exists():
            raise InputError(f"there is no {file}; make it with `fieldproc keys add NAME --keys {self.path}`")
        return msgspec.structs.replace(_read_key(file), daemon=None)

    def add(self, name: str) -> Path:
        """Make and allow a client's key, and the daemon's if it has none. Gives the client's file."""
        if not _NAME.fullmatch(name) or name.lower() == _DAEMON:
            raise InputError(f"can't name a client {name!r}; use letters, digits, '-', '_' and '.'")
        if name in self.clients() or self._key_file(name).exists():
            raise InputError(f"{name} has a key already; `fieldproc keys revoke {name}` removes it")
        for folder in (self.path, self._allowed):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not self._key_file(_DAEMON).exists():
            _make_key(self._key_file(_DAEMON), None)
        key = _make_key(self._key_file(name), self.daemon_key().public)
        _write_private(self._allowed / f"{name}.pub", key.public + "\n")
        return self._key_file(name)

    def revoke(self, name: str) -> None:
        if name not in self.clients():
            raise InputError(f"{self.path} allows no client named {name!r}")
        (self._allowed / f"{name}.pub").unlink()
        if name.lower() != _DAEMON:
            self._key_file(name).unlink(missing_ok=True)

    def clients(self) -> dict[str, str]:
        """The allowed public keys by name, as the folder stands now. An unreadable file allows no one."""
        keys = {}
        with contextlib.suppress(OSError):
            for file in sorted(self._allowed.glob("*.pub")):
                with contextlib.suppress(InputError):
                    keys[file.stem] = read_text(file).strip()
        return keys

    def _key_file(self, name: str) -> Path:
        return self.path / f"{name}.key"


def _read_key(path: Path) -> Key:
    key = read_toml_as(path, Key)
    if sys.platform != "win32" and path.stat().st_mode & 0o027:
        raise InputError(f"other users can read or change the key {path}; run: chmod 600 {path}", "bad_key")
    try:
        matching = zmq.curve_public(key.secret.encode()).decode() == key.public
    except zmq.ZMQError:
        matching = False
    if not matching:
        raise InputError(f"the key {path} is damaged: its secret and public halves don't match", "bad_key")
    return key


def _make_key(path: Path, daemon: str | None) -> Key:
    public, secret = zmq.curve_keypair()
    key = Key(public=public.decode(), secret=secret.decode(), daemon=daemon)
    lines = [f"{name} = {value!r}" for name, value in msgspec.structs.asdict(key).items() if value]
    _write_private(path, "\n".join(["# A secret fieldproc key. Keep it private.", *lines, ""]))
    return key


def _write_private(path: Path, text: str) -> None:
    with open(path, "x", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text)
