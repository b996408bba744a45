-- Version 3: a state's larger tables of numbers, each written once and not in every cycle.

CREATE TABLE tables (
    array TEXT NOT NULL,
    key TEXT NOT NULL,                  -- a hash of the data, by which the state names it
    data BLOB NOT NULL,
    UNIQUE (array, key)
);
