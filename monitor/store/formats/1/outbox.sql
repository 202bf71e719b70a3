-- Line protocol that waits for InfluxDB: a table per lane, a row per commit. `lines` is zlib data, and
-- `size` the bytes that the row takes in the file. There are no indexes, which would cost a page per commit.
CREATE TABLE outbox_alarms (id INTEGER PRIMARY KEY, points INTEGER NOT NULL, size INTEGER NOT NULL, lines BLOB NOT NULL);
CREATE TABLE outbox_derived (id INTEGER PRIMARY KEY, points INTEGER NOT NULL, size INTEGER NOT NULL, lines BLOB NOT NULL);
CREATE TABLE outbox_raw (id INTEGER PRIMARY KEY, points INTEGER NOT NULL, size INTEGER NOT NULL, lines BLOB NOT NULL);

-- Sums over each lane's rows up to `last_id`, so that start-up reads only the few rows after it.
CREATE TABLE outbox_totals (
    lane TEXT PRIMARY KEY,
    last_id INTEGER NOT NULL DEFAULT 0,
    points INTEGER NOT NULL DEFAULT 0,
    size INTEGER NOT NULL DEFAULT 0,
    shed INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;
INSERT INTO outbox_totals (lane) VALUES ('alarms'), ('derived'), ('raw');

-- Points that InfluxDB refused, a row per batch and reason. `alarms` marks the rows that are never dropped.
CREATE TABLE refused (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time REAL NOT NULL,
    alarms INTEGER NOT NULL,
    points INTEGER NOT NULL,
    size INTEGER NOT NULL,
    reason TEXT NOT NULL,
    lines BLOB NOT NULL
);
CREATE INDEX refused_sums ON refused (alarms, id, time, points, size);

CREATE TABLE refused_dropped (points INTEGER NOT NULL);
INSERT INTO refused_dropped VALUES (0);
