-- Version 1 of the journal. A released script never changes: add the next one instead.
-- Times are whole microseconds since 1970 in UTC.

-- Array and sensor names, stored once.
CREATE TABLE names (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE
);

CREATE TABLE readings (
    id INTEGER PRIMARY KEY,             -- rises in order of arrival
    array INTEGER NOT NULL,             -- names.id
    time INTEGER NOT NULL,
    sensor INTEGER NOT NULL,            -- names.id
    value REAL NOT NULL,                -- as sent, before calibration
    lag INTEGER NOT NULL,               -- whole seconds from its time to its arrival
    delivery INTEGER NOT NULL DEFAULT 0 -- to InfluxDB: 0 waiting, 1 written, 2 refused
);
CREATE UNIQUE INDEX readings_by_time ON readings (array, time, sensor);
CREATE INDEX readings_undelivered ON readings (delivery) WHERE delivery != 1;

-- What cycles found. The kind is 'assessment' or 'event'.
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    array TEXT NOT NULL,
    time INTEGER NOT NULL,
    document TEXT NOT NULL              -- JSON
);
CREATE INDEX records_by_time ON records (kind, array, time);

-- What an array carries from cycle to cycle. The revision guards against a second writer.
CREATE TABLE states (
    array TEXT PRIMARY KEY,
    revision INTEGER NOT NULL,
    time INTEGER NOT NULL,
    document TEXT NOT NULL              -- JSON, with a version of its own
);

-- Results and notifications that have yet to arrive somewhere.
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    channel TEXT NOT NULL,
    queued INTEGER NOT NULL,
    payload TEXT NOT NULL
);
CREATE INDEX outbox_by_channel ON outbox (channel, id, queued);

-- What was set aside: a 'message' that intake could not use, one from the 'future', a second value
-- in 'conflict' with the first, or a 'reading' or 'result' that InfluxDB refused.
CREATE TABLE rejected (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    filled INTEGER NOT NULL,            -- running total of bytes, by which the table is bounded
    kind TEXT NOT NULL,
    time INTEGER NOT NULL,
    topic TEXT NOT NULL,
    reason TEXT NOT NULL,
    length INTEGER NOT NULL,            -- of the payload as it came; an oversized one is cut
    payload BLOB NOT NULL
);
CREATE INDEX rejected_by_fill ON rejected (filled);

CREATE TABLE counters (
    name TEXT PRIMARY KEY,
    count INTEGER NOT NULL
) WITHOUT ROWID;

-- What the daemon leaves for its next start and for other commands.
CREATE TABLE notes (
    name TEXT PRIMARY KEY,
    document TEXT NOT NULL              -- JSON
);
