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
