"""Noticing that a store's files were deleted, replaced or overwritten under their writer.

SQLite notices none of these: it goes on writing to the files that it opened, wherever they now are.
"""

import contextlib
import sqlite3
from pathlib import Path
from typing import NamedTuple, Self

from fieldproc.service.store.database import LOG_LIMIT_BYTES, beside, uri

_SUFFIXES = ("", "-wal", "-shm", "-lock")

_EXTENT = """
    SELECT id, (SELECT ifnull(max(number), 0) FROM shots), (SELECT ifnull(max(number), 0) FROM events),
        page_count * page_size
    FROM identity, pragma_page_count, pragma_page_size
"""


class Extent(NamedTuple):
    """How much a store holds. It only ever grows."""

    id: str
    shots: int
    events: int
    size_bytes: int

    @classmethod
    def of(cls, database: sqlite3.Connection) -> Self:
        return cls._make(database.execute(_EXTENT).fetchone())

    def covers(self, other: Self) -> bool:
        return self.id == other.id and all(own >= due for own, due in zip(self[1:], other[1:], strict=True))


class Mishap(NamedTuple):
    """`what` completes "The store ...". With `intact`, the files that the writer has open are unharmed."""

    what: str
    intact: bool


class _Stat(NamedTuple):
    identity: tuple[int, int] | None = None
    size_bytes: int = 0
    mtime_ns: int = 0


class Footprint:
    """A store's files as their writer opened them. Looking costs four calls of `stat`."""

    def __init__(self, path: Path) -> None:
        self._paths = {suffix: beside(path, suffix) for suffix in _SUFFIXES}
        self._known = self._look()
        self._in_main_file: Extent | None = None

    def is_ours(self, suffix: str) -> bool:
        return _stat(self._paths[suffix]).identity == self._known[suffix].identity

    def note_checkpoint(self, reached: Extent | None) -> None:
        """`reached` is None after a partial one, which leaves a main file that can't be read alone."""
        if reached:
            self._in_main_file = reached
        elif (main := _stat(self._paths[""])).identity == self._known[""].identity:
            self._known[""] = main

    def mishap(self, committed: Extent) -> Mishap | None:
        now = self._look()
        for suffix, known in self._known.items():
            if now[suffix].identity != known.identity:
                how = "replaced by another file" if now[suffix].identity else "deleted or moved"
                return Mishap(f"had its {suffix} file {how}" if suffix else f"was {how}", intact=True)
        log_was_cut = now["-wal"].size_bytes < min(self._known["-wal"].size_bytes, LOG_LIMIT_BYTES)
        if log_was_cut or now[""] != self._known[""]:
            # A checkpoint, ours or another program's, changes them too. Only what is inside can tell.
            due = committed if log_was_cut else self._in_main_file
            if due and not self._main_file_holds(due, now[""].size_bytes):
                return Mishap("was overwritten or cut short", intact=False)
        self._known = now
        return None

    def _look(self) -> dict[str, _Stat]:
        return {suffix: _stat(path) for suffix, path in self._paths.items()}

    def _main_file_holds(self, due: Extent, size_bytes: int) -> bool:
        # Through SQLite, since closing a descriptor of our own would drop every lock that it holds.
        try:
            with contextlib.closing(sqlite3.connect(uri(self._paths[""], "immutable=1"), uri=True)) as alone:
                return size_bytes >= due.size_bytes and Extent.of(alone).covers(due)
        except sqlite3.Error:
            return False


def _stat(path: Path) -> _Stat:
    try:
        status = path.stat()
    except OSError:
        return _Stat()
    return _Stat((status.st_dev, status.st_ino), status.st_size, status.st_mtime_ns)
