-- What each run of `fieldproc validate` showed. The report gives the latest.
CREATE TABLE validations (number INTEGER PRIMARY KEY, body BLOB NOT NULL);
