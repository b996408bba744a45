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

-- What each sensor read and was expected to read: one cycle, or the extremes of several.
CREATE TABLE traces (
    array TEXT NOT NULL,
    coarsest INTEGER NOT NULL,          -- the levels of detail at which this row is read
    finest INTEGER NOT NULL,
    time REAL NOT NULL,                 -- of the cycle, or the start of the stretch, in seconds
    first REAL NOT NULL,                -- of the cycles that it holds
    last REAL NOT NULL,
    every REAL NOT NULL,
    sensitivity TEXT NOT NULL,          -- JSON: that of its last cycle
    labels INTEGER NOT NULL,            -- trace_labels.id
    data BLOB NOT NULL,
    UNIQUE (array, coarsest, time)
);

CREATE TABLE trace_labels (
    id INTEGER PRIMARY KEY,
    document TEXT NOT NULL UNIQUE       -- JSON: the channels and the ids of a trace
);
