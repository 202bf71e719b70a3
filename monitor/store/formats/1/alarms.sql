-- A bearing's latest alarm of each rule, and what each route has heard of them. Both are JSON.
CREATE TABLE alarms (
    train TEXT NOT NULL,
    position TEXT NOT NULL,
    alarms BLOB NOT NULL,
    heard BLOB NOT NULL,
    PRIMARY KEY (train, position)
);

-- Who did what. Rows follow a bearing that moves, until it is retired; the event says where it was then.
CREATE TABLE alarm_history (
    id INTEGER PRIMARY KEY,
    train TEXT NOT NULL,
    position TEXT NOT NULL,
    retired INTEGER NOT NULL DEFAULT 0,
    by_crew INTEGER NOT NULL,
    entry BLOB NOT NULL
);
CREATE INDEX alarm_history_by_bearing ON alarm_history (train, position);

-- The latest message of each alarm topic. A newer message gets a new id, so a late confirmation misses it.
CREATE TABLE alarm_topics (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    topic TEXT NOT NULL UNIQUE,
    payload BLOB NOT NULL,
    cleared_at REAL,
    published INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX alarm_topics_unpublished ON alarm_topics (id) WHERE NOT published;
