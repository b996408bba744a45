"""What was set aside, with the reason. Beyond 10 MB the oldest entries are deleted."""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from ...monitoring.running.windows import micros
from .database import Database, count

Kind = Literal["message", "future", "conflict", "reading", "result"]

ROOM = 10_000_000
"""Bytes for the whole table."""
_LONGEST_WHOLE = 256 * 1024
_EXCERPT = 1024
_ROW_OVERHEAD = 60


class Reject(NamedTuple):
    kind: Kind
    time: float
    topic: str
    reason: str
    payload: bytes


class Kept(NamedTuple):
    id: int
    reject: Reject
    whole: bool


class Refused(NamedTuple):
    readings: int
    results: int


def set_aside(db: sqlite3.Connection, rejects: Sequence[Reject]) -> None:
    """Keep and count these, inside the caller's transaction."""
    if not rejects:
        return
    (filled,) = db.execute("SELECT coalesce(max(filled), 0) FROM rejected").fetchone()
    rows = []
    for kind, time, topic, reason, payload in rejects:
        kept = payload if len(payload) <= _LONGEST_WHOLE else payload[:_EXCERPT]
        # A reason may quote the payload, and JSON can hold a lone surrogate, which SQLite refuses.
        reason = reason[:_EXCERPT].encode(errors="backslashreplace").decode()
        filled += len(kept) + len(topic) + len(reason) + _ROW_OVERHEAD
        rows.append((filled, kind, micros(time), topic, reason, len(payload), kept))
    db.executemany("INSERT INTO rejected VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", rows)
    trim(db, ROOM)
    by_influxdb = ("reading", "result")
    count(db, Counter("refused" if r.kind in by_influxdb else "rejected" for r in rejects))


def trim(db: sqlite3.Connection, room: int) -> None:
    db.execute(
        "DELETE FROM rejected WHERE filled <= (SELECT max(filled) FROM rejected) - ?", (room,)
    )


def discard(db: sqlite3.Connection) -> tuple[int, int]:
    """Forget all that is set aside. Returns how many readings that was, and how many others.

    A reading that InfluxDB refused stays in the journal, and is pruned like any other.
    """
    settle = "UPDATE readings SET delivery = 1 WHERE delivery != 1 AND delivery = 2"
    (others,) = db.execute("SELECT count(*) FROM rejected WHERE kind != 'reading'").fetchone()
    db.execute("DELETE FROM rejected")
    return db.execute(settle).rowcount, others


def kept_rejects(database: Database) -> Iterator[Kept]:
    """Everything that is set aside, oldest first."""
    with database.reading() as db:
        for id_, *fields, length in db.execute(
            "SELECT id, kind, time / 1e6, topic, reason, payload, length FROM rejected ORDER BY id"
        ):
            reject = Reject._make(fields)
            yield Kept(id_, reject, len(reject.payload) == length)


def standing_refused(database: Database) -> Refused:
    """How many lines InfluxDB has refused that have not been queued again."""
    # SQLite uses the partial index only where a query repeats its condition.
    query = (
        "SELECT (SELECT count(*) FROM readings WHERE delivery != 1 AND delivery = 2), "
        "(SELECT count(*) FROM rejected WHERE kind = 'result')"
    )
    with database.reading() as db:
        return Refused._make(db.execute(query).fetchone())
