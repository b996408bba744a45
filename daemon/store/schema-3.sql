-- Version 3: the states' tables of numbers, and checkpoints.

-- Each is written once, and not in every cycle.
CREATE TABLE tables (
    array TEXT NOT NULL,
    key TEXT NOT NULL,                  -- a hash of the data, by which the state names it
    data BLOB NOT NULL,
    UNIQUE (array, key)
);

-- Earlier states, to go back to when readings come late.
CREATE TABLE checkpoints (
    array TEXT NOT NULL,
    time REAL NOT NULL,                 -- of the cycle that left this state, in seconds
    cycles INTEGER NOT NULL,
    keys TEXT NOT NULL,                 -- JSON: the tables that it names
    document BLOB NOT NULL,             -- compressed by zlib
    UNIQUE (array, time)
);
