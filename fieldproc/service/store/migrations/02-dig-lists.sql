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
CREATE TABLE training_digs (flag TEXT PRIMARY KEY, list INTEGER NOT NULL REFERENCES dig_lists);
