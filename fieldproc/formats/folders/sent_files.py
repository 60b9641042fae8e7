"""The record of which files of a watched folder have been sent. It is kept outside that folder."""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

import msgspec
import platformdirs

from fieldproc.formats.whole_file import unwritable
from fieldproc.model.errors import InputError

_FIRST_LINE = b'{"format": "fieldproc sent files", "version": 1}\n'


class Stamp(NamedTuple):
    """Changes whenever a file does."""

    size: int
    mtime_ns: int


class _Entry(msgspec.Struct):
    name: str
    size: int
    mtime_ns: int
    sha256: str


class SentFiles:
    """JSON Lines, only ever added to. A line lost to a crash costs a resending, which is harmless."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stamps: dict[str, Stamp] = {}
        self.digests: set[str] = set()
        lines = path.read_bytes().splitlines(keepends=True) if path.exists() else []
        if lines and not _FIRST_LINE.startswith(lines[0]):
            raise InputError(f"{path} is not a record of sent files that this release can read; set --state")
        for line in lines[1:]:
            with contextlib.suppress(ValueError):
                self._remember(msgspec.convert(json.loads(line), _Entry))
        if len(lines) < 2:
            self._write(_FIRST_LINE, "wb")
        elif not lines[-1].endswith(b"\n"):
            self._write(b"\n")

    def add(self, name: str, stamp: Stamp, sha256: str) -> None:
        entry = _Entry(name, *stamp, sha256)
        # Unlike msgspec, json can spell a file name that is not valid Unicode.
        self._write(json.dumps(msgspec.structs.asdict(entry)).encode() + b"\n")
        self._remember(entry)

    def _remember(self, entry: _Entry) -> None:
        self.stamps[entry.name] = Stamp(entry.size, entry.mtime_ns)
        self.digests.add(entry.sha256)

    def _write(self, data: bytes, mode: str = "ab") -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open(mode) as file:
                file.write(data)
        except OSError as error:
            raise unwritable(self.path, error) from None


def default_record(folder: Path) -> Path:
    """One for each watched folder, among the user's application data."""
    name = hashlib.sha256(os.fsencode(os.path.normcase(folder.resolve()))).hexdigest()[:16]
    return platformdirs.user_state_path("fieldproc") / f"sent-{name}.jsonl"
