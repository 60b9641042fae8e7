"""One writer to a file, on any system."""

import sqlite3
from pathlib import Path

from fieldproc.model.errors import InputError


class FileLock:
    """Holds `<path>-lock` through SQLite's locking, which the system frees however the process ends."""

    def __init__(self, path: Path, if_taken: str) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(
                f"{path.resolve()}-lock", isolation_level=None, timeout=0.5, check_same_thread=False
            )
        except (OSError, sqlite3.Error):
            raise InputError(
                f"can't write in the folder {path.parent}; keep {path.name} in a local one that allows it",
                "bad_file",
            ) from None
        try:
            self._database.execute("PRAGMA journal_mode = OFF")
            self._database.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            self._database.close()
            taken = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            unfit = (
                f"can't lock {path} ({error}); keep it on a local disk that can be written, not on a share"
            )
            raise InputError(if_taken if taken else unfit, "in_use") from None

    def release(self) -> None:
        self._database.close()
