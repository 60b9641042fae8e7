"""Opening the store's file, and saying plainly what is wrong with it."""

import contextlib
import math
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path, PurePath

from fieldproc.model.errors import InputError
from fieldproc.service.store import lone_copy, schema

# Checking every page of a season's store would take minutes. Checksums guard what this doesn't reach.
_CHECK_S = 0.25
LOG_LIMIT_BYTES = 8 * 2**20

# What SQLite answers on read-only media, and on a share that lacks locks or shared memory.
_UNFIT_PLACE = {
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_PROTOCOL,
    sqlite3.SQLITE_IOERR_LOCK,
    sqlite3.SQLITE_IOERR_RDLOCK,
    sqlite3.SQLITE_IOERR_SHMOPEN,
    sqlite3.SQLITE_IOERR_SHMLOCK,
    sqlite3.SQLITE_IOERR_SHMMAP,
}


class DamagedStoreError(InputError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(
            f"the store {path} is damaged ({cause}). Keep it, save what it holds with `fieldproc export`, "
            "and go on with a new store",
            "damaged_store",
        )


class UnusableStoreError(InputError):
    """The disk is full, locked or failing. Nothing was changed, and the same call may work later."""


@contextlib.contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ours. Mistakes in our own statements stay as they are."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise InputError(
                f"{path} is not a fieldproc store, or is a damaged one; choose another --store",
                "damaged_store",
            ) from None
        if code == sqlite3.SQLITE_CORRUPT:
            raise DamagedStoreError(path, error) from None
        if code == sqlite3.SQLITE_FULL:
            raise UnusableStoreError(f"the disk that holds {path} is full", "disk_full") from None
        if isinstance(error, sqlite3.OperationalError) and code != sqlite3.SQLITE_ERROR:
            hint = "; is the disk full?" if code == sqlite3.SQLITE_IOERR else ""
            if _UNFIT_PLACE & {code, error.sqlite_errorcode}:
                files = f"it and {path.name}-wal" if _has_log(path) else "it"
                hint = f". If it is read-only or on a share, copy {files} to a local folder, and use the copy"
            raise UnusableStoreError(f"can't use the store {path}: {error}{hint}", "store_failed") from None
        raise


def beside(path: Path, suffix: str) -> Path:
    """One of the side files, which SQLite puts beside the store itself and not beside a link to it."""
    return Path(f"{path.resolve()}{suffix}")


def uri(path: PurePath, query: str) -> str:
    """For an absolute path. SQLite refuses a host, so that of a Windows share becomes part of the path."""
    text = path.as_uri()
    return f"{text if text.startswith('file:///') else text.replace('//', '////', 1)}?{query}"


def open_to_read(path: Path, salvage: bool = False) -> sqlite3.Connection:
    """With `salvage`, a file that was cut short or parted from its log opens too, for what it still has."""
    if not path.is_file():
        raise InputError(f"there is no store at {path}; name one with --store", "no_store")
    try:
        database = _open_read_only(path, "mode=ro", salvage)
    except UnusableStoreError:
        # On read-only media SQLite can't make its index of the log. With no log, it needs none.
        if _has_log(path):
            raise
        database = _open_read_only(path, "immutable=1", salvage)
    if schema.version_of(database) == 0:
        database.close()
        raise InputError(f"the store {path} is empty", "no_store")
    return database


def open_to_write(path: Path, durable: bool) -> sqlite3.Connection:
    """Create or upgrade the store. With `durable`, a commit returns only once it is on the disk."""
    with explaining(path), contextlib.ExitStack() as on_failure:
        database = sqlite3.connect(path, isolation_level=None, timeout=1.0)
        on_failure.callback(database.close)
        _check_identity(database, path)
        check_pages(database, path, _CHECK_S)
        if lacks_log(database, path):
            raise lone_copy.LoneCopyError(path)
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        database.execute("PRAGMA fullfsync = ON")  # A plain fsync on macOS stops at the drive's cache.
        database.execute(f"PRAGMA journal_size_limit = {LOG_LIMIT_BYTES}")
        database.execute("PRAGMA wal_autocheckpoint = 0")  # GuardedStore chooses when.
        schema.migrate(database)
        lone_copy.clear_mark(database)  # Its writer was killed just after setting it.
        on_failure.pop_all()
    return database


def lacks_log(database: sqlite3.Connection, path: Path) -> bool:
    """Whether the main file was parted from a log that held its newest changes."""
    # The log is looked for twice, since a writer may come or go in between.
    return not _has_log(path) and lone_copy.is_marked(database) and not _has_log(path)


def _has_log(path: Path) -> bool:
    try:
        return beside(path, "-wal").stat().st_size > 0
    except OSError:
        return False


def _open_read_only(path: Path, query: str, salvage: bool) -> sqlite3.Connection:
    with explaining(path), contextlib.ExitStack() as on_failure:
        database = sqlite3.connect(uri(path.resolve(), query), uri=True, isolation_level=None)
        on_failure.callback(database.close)
        if salvage:
            # This also makes SQLite overlook a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
        _check_identity(database, path)
        if not salvage and lacks_log(database, path):
            raise lone_copy.LoneCopyError(path)
        on_failure.pop_all()
    return database


def _check_identity(database: sqlite3.Connection, path: Path) -> None:
    ours = database.execute("PRAGMA application_id").fetchone()[0] == schema.APPLICATION_ID
    tables, version = (
        database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0],
        schema.version_of(database),
    )
    if not ours and (tables or version):
        raise InputError(f"{path} is another program's database; choose another --store", "no_store")
    if version > len(schema.MIGRATIONS):
        raise InputError(
            f"the store {path} is version {version}, from a newer fieldproc; "
            f"this release reads up to {len(schema.MIGRATIONS)}",
            "newer_store",
        )


def check_pages(database: sqlite3.Connection, path: Path, for_s: float = math.inf) -> None:
    deadline = time.monotonic() + for_s
    database.set_progress_handler(lambda: time.monotonic() > deadline, 100)
    try:
        (finding,) = database.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_INTERRUPT:
            raise
        return
    finally:
        database.set_progress_handler(None, 0)
    if finding != "ok":
        raise DamagedStoreError(path, finding.splitlines()[-1])
