"""The store's tables, as the steps that build them.

A store's version is the number of steps it has taken. To change the tables, or to add some for another
command, add a file to `migrations/`. A released one is never edited, since stores in the field have taken it.
"""

import sqlite3
from importlib import resources

# "FLDP", which SQLite keeps in the file's header.
APPLICATION_ID = 0x464C4450

MIGRATIONS = tuple(
    file.read_text("utf-8")
    for file in sorted((resources.files("fieldproc.service.store") / "migrations").iterdir(), key=str)
)


def version_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def migrate(database: sqlite3.Connection) -> None:
    """Take the steps that the store lacks. Each happens whole or not at all."""
    for version in range(version_of(database), len(MIGRATIONS)):
        database.executescript(
            f"""BEGIN IMMEDIATE; {MIGRATIONS[version]};
            PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {version + 1}; COMMIT"""
        )
