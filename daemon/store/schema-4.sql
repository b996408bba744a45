-- Version 4: each day's mean of the readings that were pruned, for the life of the structure.

CREATE TABLE means (
    array INTEGER NOT NULL,             -- names.id
    day INTEGER NOT NULL,               -- whole days since 1970 in UTC
    sensor INTEGER NOT NULL,            -- names.id
    count INTEGER NOT NULL,
    value REAL NOT NULL,                -- as sent, before calibration
    time INTEGER NOT NULL,              -- the mean of the readings' times, from the day's start
    first INTEGER NOT NULL,             -- the first and the last of those times, likewise
    last INTEGER NOT NULL,
    PRIMARY KEY (array, day, sensor)
) WITHOUT ROWID;
