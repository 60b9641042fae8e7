"""The client's shots that the daemon has not acknowledged, in the order they were taken."""

import contextlib
import sqlite3
import threading
from pathlib import Path
from typing import Any, NamedTuple

from fieldproc.model.errors import InputError
from fieldproc.service.client.connection import Rejected
from fieldproc.service.closing import Closing
from fieldproc.service.lock import FileLock

# "FLDS", which SQLite keeps in the file's header.
_APPLICATION_ID = 0x464C4453
_VERSION = 1
_TABLES = f"""
    BEGIN;
    -- A rejected shot stays, with its `code` and `reason`, and is tried again at the next opening.
    CREATE TABLE shots (number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, code TEXT, reason TEXT,
        message BLOB NOT NULL);
    CREATE INDEX shots_by_id ON shots (id);
    CREATE INDEX shots_by_code ON shots (code);
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {_VERSION};
    COMMIT;
"""


class Spooled(NamedTuple):
    number: int
    id: str
    message: bytes


class Spool(Closing):
    """An SQLite file, or memory when there is no path. Any thread may use it."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._turn = path, threading.RLock()
        with contextlib.ExitStack() as held:
            if path is not None:
                if path.is_dir():
                    path = path / "fieldproc.spool"
                held.callback(FileLock(path, f"the spool {path} is in use by another program").release)
            try:
                self._database = sqlite3.connect(
                    path or ":memory:", isolation_level=None, check_same_thread=False
                )
                held.callback(self._database.close)
                self._prepare()
            except sqlite3.Error as error:
                raise self._failure(error) from None
            self._held = held.pop_all()

    def add(self, shot_id: str, message: bytes) -> int:
        """On disk when it returns. The very same shot is not kept twice."""
        same = "SELECT number FROM shots WHERE id = ? AND message = ?"
        with self._turn:
            if rows := self._all(same, shot_id, message):
                self._all("UPDATE shots SET code = NULL, reason = NULL WHERE number = ?", rows[0][0])
                return int(rows[0][0])
            self._all("INSERT INTO shots (id, message) VALUES (?, ?)", shot_id, message)
            return int(self._all("SELECT last_insert_rowid()")[0][0])

    def first(self) -> Spooled | None:
        rows = self._all("SELECT number, id, message FROM shots WHERE code IS NULL ORDER BY number LIMIT 1")
        return Spooled(*rows[0]) if rows else None

    def remove(self, number: int) -> None:
        self._all("DELETE FROM shots WHERE number = ?", number)

    def set_aside(self, number: int, rejection: Rejected) -> None:
        self._all(
            "UPDATE shots SET code = ?, reason = ? WHERE number = ?", rejection.code, str(rejection), number
        )

    def unsent(self, shot_id: str | None = None) -> int:
        """How many shots are still to be sent: all of them, or those with one id."""
        if shot_id is None:
            return int(self._all("SELECT count(*) FROM shots WHERE code IS NULL")[0][0])
        return sum(code is None for (code,) in self._all("SELECT code FROM shots WHERE id = ?", shot_id))

    def rejected(self, number: int | None = None) -> list[Rejected]:
        where, given = ("", ()) if number is None else ("AND number = ?", (number,))
        query = f"SELECT reason, code, id FROM shots WHERE code IS NOT NULL {where} ORDER BY number"
        return [Rejected(*row) for row in self._all(query, *given)]

    def close(self) -> None:
        with self._turn:
            self._held.close()

    def _prepare(self) -> None:
        (owner,), (version,) = (self._all(f"PRAGMA {name}")[0] for name in ("application_id", "user_version"))
        if not self._all("SELECT 1 FROM sqlite_master"):
            self._database.executescript(_TABLES)
        elif owner != _APPLICATION_ID or version > _VERSION:
            raise InputError(f"{self._path} is not a spool that this release can read", "bad_spool")
        self._all("PRAGMA journal_mode = WAL")
        self._all("PRAGMA synchronous = FULL")
        self._all("UPDATE shots SET code = NULL, reason = NULL WHERE code IS NOT NULL")

    def _all(self, query: str, *given: object) -> list[Any]:
        try:
            with self._turn:
                return self._database.execute(query, given).fetchall()
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def _failure(self, error: sqlite3.Error) -> InputError:
        return InputError(f"can't use the spool {self._path or 'in memory'}: {error}", "bad_spool")
