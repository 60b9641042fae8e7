"""Copying all of a store, as it stands at one instant, into one checked file."""

import contextlib
import os
import sqlite3
import time
import zlib
from pathlib import Path

from fieldproc.formats.whole_file import unwritable
from fieldproc.model.errors import InputError
from fieldproc.service.store import lone_copy
from fieldproc.service.store.database import DamagedStoreError, beside, check_pages, explaining


def dated_name(folder: Path, store: Path, label: str, suffix: str | None = None) -> Path:
    """A name that is free in `folder`, such as `site.backup-20260601-170500.db`."""
    stem, suffix = f"{store.stem}.{label}-{time.strftime('%Y%m%d-%H%M%S')}", suffix or store.suffix
    path, number = folder / f"{stem}{suffix}", 1
    while path.exists():
        path = folder / f"{stem}-{(number := number + 1)}{suffix}"
    return path


def write_backup(database: sqlite3.Connection, store: Path, target: Path) -> None:
    """`database` is open on `store`. The target appears only once it is whole, sound and on the disk."""
    for taken in (target, beside(target, "-wal")):  # SQLite would apply an old log to the new file.
        if taken.exists():
            raise InputError(f"{taken} exists, and a backup never replaces a file; choose another name")
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(b"")
        with explaining(target), contextlib.closing(sqlite3.connect(partial, isolation_level=None)) as copy:
            # With no side files, the copy can be written to a share, and read from read-only media.
            copy.execute("PRAGMA locking_mode = EXCLUSIVE")
            copy.execute("PRAGMA journal_mode = OFF")
            try:
                database.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
                _check(copy, store)
            except sqlite3.OperationalError:
                raise
            except sqlite3.DatabaseError as error:
                raise DamagedStoreError(store, error) from None
            lone_copy.clear_mark(copy)
        partial.replace(target)
    except OSError as error:
        raise unwritable(target, error) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)


def _check(copy: sqlite3.Connection, store: Path) -> None:
    check_pages(copy, store)
    copy.create_function("crc32", 1, zlib.crc32)
    for table in ("messages", "events"):
        if copy.execute(f"SELECT 1 FROM {table} WHERE crc != crc32(CAST(body AS BLOB))").fetchone():
            raise DamagedStoreError(store, f"one of its {table} fails its checksum")
