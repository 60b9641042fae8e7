"""The mark by which a store's main file, copied without its log, shows that it lacks the newest shots.

A writer sets the mark and checkpoints it into the main file, then clears it in the same transaction as
its next change. So the main file bears the mark for just as long as there are changes that only the log
holds, and whoever reads through the log sees none.
"""

import sqlite3
from pathlib import Path

from fieldproc.model.errors import InputError


class LoneCopyError(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(
            f"the store {path} lacks its newest shots or results: it was parted from {path.name}-wal while "
            "that file held them. Put that file beside it, or copy the original again with `fieldproc backup`"
            ". If both are gone, `fieldproc backup --accept-loss` makes a store of what is left",
            "incomplete_store",
        )


def set_mark(database: sqlite3.Connection) -> None:
    database.execute("UPDATE identity SET needs_log = 1")


def clear_mark(database: sqlite3.Connection) -> None:
    if is_marked(database):
        database.execute("UPDATE identity SET needs_log = 0")


def is_marked(database: sqlite3.Connection) -> bool:
    """A store of an earlier version has no mark."""
    has_column = database.execute("SELECT 1 FROM pragma_table_info('identity') WHERE name = 'needs_log'")
    return bool(
        has_column.fetchall() and database.execute("SELECT 1 FROM identity WHERE needs_log").fetchall()
    )
