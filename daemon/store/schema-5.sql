-- Version 5: what people were told and what they answered. Times are in seconds.

CREATE TABLE ledger (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    kind TEXT NOT NULL,
    array TEXT NOT NULL,                -- empty for the whole site
    document TEXT NOT NULL              -- JSON: the rest of the entry
);
CREATE INDEX ledger_by_kind ON ledger (kind, time);

-- Only an array's name may change.
CREATE TRIGGER ledger_unchanged BEFORE UPDATE OF id, time, kind, document ON ledger BEGIN
    SELECT RAISE(ABORT, 'the ledger only grows');
END;

CREATE TRIGGER ledger_whole BEFORE DELETE ON ledger BEGIN
    SELECT RAISE(ABORT, 'the ledger only grows');
END;

INSERT INTO ledger (time, kind, array, document)
SELECT time / 1e6, json_extract(document, '$.type'), array, json_object(
    'message', json_extract(document, '$.message'),
    'note', coalesce(json_extract(document, '$.note'), ''),
    'sensors', json_extract(document, '$.sensors')
) FROM records WHERE kind = 'event' AND json_extract(document, '$.type') IN ('accept', 'edit')
ORDER BY time, id;

-- What each receiver knows of each open alert, and what is held back from it.
CREATE TABLE audience (
    array TEXT NOT NULL,
    alert INTEGER NOT NULL,
    receiver TEXT NOT NULL,
    told INTEGER NOT NULL,              -- whether it has heard of the alert
    since REAL NOT NULL,                -- from when the news has waited
    news TEXT,                          -- JSON, or null where nothing waits
    PRIMARY KEY (array, alert, receiver)
) WITHOUT ROWID;

-- The state before each of the last acceptances, to undo them.
CREATE TABLE undos (
    id INTEGER PRIMARY KEY,
    array TEXT NOT NULL,
    accept TEXT NOT NULL,               -- JSON: the acceptance's record
    state BLOB NOT NULL                 -- with its tables, compressed by zlib
);
