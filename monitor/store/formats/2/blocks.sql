-- Each train's samples by the hour, its checkpoints, and the steps of each of its lives.
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY,
    train TEXT NOT NULL,
    kind TEXT NOT NULL,
    time REAL NOT NULL,
    content BLOB NOT NULL,
    UNIQUE (train, kind, time)
);
