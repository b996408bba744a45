-- Version 2: the outbox keeps its own count, so that a cycle's cost does not grow with a backlog.

CREATE TABLE channels (
    name TEXT PRIMARY KEY,
    waiting INTEGER NOT NULL
) WITHOUT ROWID;

INSERT INTO channels SELECT channel, count(*) FROM outbox GROUP BY channel;

CREATE TRIGGER enqueued AFTER INSERT ON outbox BEGIN
    INSERT INTO channels VALUES (new.channel, 1)
    ON CONFLICT (name) DO UPDATE SET waiting = waiting + 1;
END;

CREATE TRIGGER dequeued AFTER DELETE ON outbox BEGIN
    UPDATE channels SET waiting = waiting - 1 WHERE name = old.channel;
END;
