"""The store's tables, as the steps that build them.

A store's version is the number of steps it has taken. To change the tables, or to add some for another
command, append a step: a released one is never edited, since stores in the field have already taken it.
"""

import sqlite3

# "FLDP", which SQLite keeps in the file's header.
APPLICATION_ID = 0x464C4450

MIGRATIONS = (
    """
    CREATE TABLE identity (id TEXT NOT NULL);
    INSERT INTO identity VALUES (lower(hex(randomblob(8))));

    -- The sensors, library, settings and flags that a run worked with.
    CREATE TABLE setups (digest TEXT PRIMARY KEY, body BLOB NOT NULL);
    CREATE TABLE runs (
        number INTEGER PRIMARY KEY,
        command TEXT NOT NULL,
        started REAL NOT NULL,
        setup TEXT NOT NULL REFERENCES setups
    );

    -- `earlier` is a JSON map of the ids of the shots that this one was judged against.
    -- `verdict` and `result` are its newest events, made by `run`. `revision` counts its verdicts.
    CREATE TABLE shots (
        number INTEGER PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        source TEXT NOT NULL,
        seq INTEGER NOT NULL,
        sensor TEXT NOT NULL,
        flag TEXT NOT NULL,
        kind TEXT NOT NULL,
        time REAL NOT NULL,
        received REAL NOT NULL,
        earlier TEXT,
        verdict INTEGER REFERENCES events,
        result INTEGER REFERENCES events,
        run INTEGER REFERENCES runs,
        revision INTEGER NOT NULL DEFAULT 0
    );
    CREATE INDEX shots_by_flag ON shots (flag);
    CREATE INDEX shots_by_seq ON shots (source, seq);

    -- Kept apart, so that updating a shot's row never rewrites its data.
    CREATE TABLE messages (
        shot INTEGER PRIMARY KEY REFERENCES shots,
        crc INTEGER NOT NULL,
        body BLOB NOT NULL
    );
    CREATE TABLE events (
        number INTEGER PRIMARY KEY,
        type TEXT NOT NULL,
        shot INTEGER REFERENCES shots,
        run INTEGER NOT NULL REFERENCES runs,
        time REAL NOT NULL,
        crc INTEGER NOT NULL,
        body BLOB NOT NULL
    );

    CREATE TABLE backlog (
        shot INTEGER PRIMARY KEY REFERENCES shots,
        stage TEXT NOT NULL CHECK (stage IN ('screen', 'analyse')),
        source TEXT NOT NULL,
        live INTEGER NOT NULL
    );
    CREATE INDEX backlog_by_source ON backlog (stage, source, shot);
    CREATE INDEX backlog_live ON backlog (stage, shot) WHERE live;

    -- What the next shot of a source and sensor is judged against, as it stood after `shot`.
    CREATE TABLE carts (
        source TEXT NOT NULL,
        sensor TEXT NOT NULL,
        shot INTEGER NOT NULL REFERENCES shots,
        earlier TEXT NOT NULL,
        PRIMARY KEY (source, sensor)
    );
    CREATE TABLE sources (
        name TEXT PRIMARY KEY,
        seq INTEGER NOT NULL,
        shots INTEGER NOT NULL,
        last_contact REAL NOT NULL
    );
    CREATE INDEX sources_by_contact ON sources (last_contact);
    """,
    """
    -- Dig results are only ever added. A flag's newest counts, and one with no body withdraws the earlier.
    CREATE TABLE imports (number INTEGER PRIMARY KEY, time REAL NOT NULL, file TEXT NOT NULL);
    CREATE TABLE digs (import INTEGER NOT NULL REFERENCES imports, flag TEXT NOT NULL, body BLOB);

    -- Library entries that shots were analysed again for, and what that found beside each `result`.
    CREATE TABLE searches (digest TEXT PRIMARY KEY, body BLOB NOT NULL);
    CREATE TABLE second_looks (
        search TEXT NOT NULL REFERENCES searches,
        result INTEGER NOT NULL REFERENCES events,
        body BLOB NOT NULL,
        PRIMARY KEY (search, result)
    );

    CREATE TABLE dig_lists (number INTEGER PRIMARY KEY, time REAL NOT NULL, body BLOB NOT NULL);
    CREATE TABLE training_digs (flag TEXT PRIMARY KEY, list INTEGER NOT NULL REFERENCES dig_lists)
    """,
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
