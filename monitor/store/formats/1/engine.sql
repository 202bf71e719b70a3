-- Each train's state as of a journal entry.
CREATE TABLE trains (name TEXT PRIMARY KEY, entry INTEGER NOT NULL, state BLOB NOT NULL);

-- The readings of each commit, kept until every train that they touch has been saved again.
CREATE TABLE journal (entry INTEGER PRIMARY KEY, content BLOB NOT NULL);

-- Samples that wait for the rest of their window.
CREATE TABLE windows (stream TEXT PRIMARY KEY, state BLOB NOT NULL);

-- Single values, by name.
CREATE TABLE notes (name TEXT PRIMARY KEY, value BLOB NOT NULL);

-- A bounded selection of each life's model steps, for trends and export.
CREATE TABLE steps (
    life INTEGER NOT NULL,
    time REAL NOT NULL,
    age_h REAL NOT NULL,
    step BLOB NOT NULL,
    outlook BLOB NOT NULL,
    PRIMARY KEY (life, time)
) WITHOUT ROWID;
