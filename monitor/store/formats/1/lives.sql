-- A bearing's finished stay at a position, as JSON, in the order of recording. Its steps are those of its life.
CREATE TABLE stays (
    id INTEGER PRIMARY KEY,
    life INTEGER NOT NULL,
    train TEXT NOT NULL,
    position TEXT NOT NULL,
    serial TEXT,
    stay BLOB NOT NULL
);
CREATE INDEX stays_by_position ON stays (train, position);
CREATE INDEX stays_by_life ON stays (life);

-- What the fleet list last said of each position, as JSON, so that importing it again changes nothing.
CREATE TABLE listed (train TEXT NOT NULL, position TEXT NOT NULL, said BLOB NOT NULL, PRIMARY KEY (train, position));

-- Corrections of age that have yet to be written into a life's steps, up to the time `until`.
CREATE TABLE age_shifts (life INTEGER NOT NULL, until REAL NOT NULL, hours REAL NOT NULL);
CREATE INDEX age_shifts_by_life ON age_shifts (life);
