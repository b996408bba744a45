"""The journal: readings, results, each array's state, and what has yet to be delivered."""

import heapq
import json
import sqlite3
import time as clock
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from ...monitoring.running.windows import micros
from .database import Database, Mode, count
from .rejects import Reject, set_aside

INFLUXDB = "influxdb"
"""The outbox channel whose items are line protocol."""

_FOREVER = 2**63 - 1
_NAME = "(SELECT id FROM names WHERE name = ?)"
# SQLite uses the partial index only where a query repeats its condition.
_WAITING = "delivery != 1 AND delivery = 0"


class Item(NamedTuple):
    id: int
    channel: str
    queued: float
    payload: str


class Waiting(NamedTuple):
    count: int  # type: ignore[assignment]
    oldest: float


class Unsent(NamedTuple):
    id: int
    array: str
    sensor: str
    micros: int
    value: float


@dataclass
class Batch:
    """The readings, rejects and counts from some messages, to be stored in one transaction."""

    readings: list[tuple[str, int, str, float, int]] = field(default_factory=list)
    """Array, time in microseconds, sensor, value, and seconds of lag."""
    rejects: list[Reject] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


def _between(since: float | None, until: float | None) -> tuple[int, int]:
    return (
        -_FOREVER if since is None else micros(since),
        _FOREVER if until is None else micros(until),
    )


def queue(db: sqlite3.Connection, items: Iterable[tuple[str, str]]) -> None:
    now = micros(clock.time())
    db.executemany(
        "INSERT INTO outbox (channel, queued, payload) VALUES (?, ?, ?)",
        [(channel, now, payload) for channel, payload in items],
    )


def _forget_rejects(db: sqlite3.Connection, ids: Iterable[int]) -> None:
    db.executemany("DELETE FROM rejected WHERE id = ?", [(id_,) for id_ in ids])


class Journal(Database):
    """Safe to share between threads. Times are seconds since the epoch."""

    def __init__(self, state_dir: Path, mode: Mode) -> None:
        super().__init__(state_dir, mode)
        self._ids: dict[str, int] = {}

    @classmethod
    def open(cls, state_dir: Path, mode: Mode = "read") -> Self:
        return cls(state_dir, mode)

    def _id(self, name: str) -> int:
        if name not in self._ids:
            with self.writing() as db:
                db.execute("INSERT OR IGNORE INTO names (name) VALUES (?)", (name,))
                (id_,) = db.execute(f"SELECT {_NAME}", (name,)).fetchone()
            self._ids[name] = id_
        return self._ids[name]

    def register(self, names: Iterable[str]) -> None:
        """Give many arrays and sensors their ids at once, sparing a synced commit for each."""
        with self.writing() as db:
            db.executemany("INSERT OR IGNORE INTO names (name) VALUES (?)", [(n,) for n in names])
            ids = dict(db.execute("SELECT name, id FROM names"))
        self._ids = ids

    def store(self, batch: Batch, *, replacing: Iterable[int] = (), sent: bool = False) -> int:
        """Commit a batch and return how many readings were new.

        The first value for a sensor and time is kept. `replacing` names the set-aside messages
        that the batch was made from. InfluxDB already has readings that were `sent`.
        """
        id_ = self._id
        rows = [(id_(a), t, id_(s), value, lag) for a, t, s, value, lag in batch.readings]
        with self.writing() as db:
            new = db.executemany(
                "INSERT OR IGNORE INTO readings (array, time, sensor, value, lag, delivery) "
                f"VALUES (?, ?, ?, ?, ?, {sent:d})",
                rows,
            ).rowcount
            conflicts = 0 if new == len(rows) else sum(self._conflicts(db, row) for row in rows)
            totals = {
                "readings": new,
                "unsent": new * (not sent),
                "duplicates": len(rows) - new - conflicts,
            }
            count(db, {**batch.counts, **totals})
            _forget_rejects(db, replacing)
            set_aside(db, batch.rejects)
        return new

    @staticmethod
    def _conflicts(db: sqlite3.Connection, row: tuple[int, int, int, float, int]) -> bool:
        """Set a reading aside if a different value is already stored for its sensor and time."""
        other = db.execute(
            "SELECT a.name, s.name, value FROM readings, names a, names s "
            "WHERE (array, time, sensor) = (?, ?, ?) AND value != ? "
            "AND a.id = array AND s.id = sensor",
            row[:4],
        ).fetchone()
        if other:
            array, sensor, value = other
            reason = f"{array}: {sensor} already has the value {value!r} at this time"
            payload = json.dumps({"time": row[1] / 1e6, "sensor": sensor, "value": row[3]})
            set_aside(db, [Reject("conflict", clock.time(), "", reason, payload.encode())])
        return bool(other)

    def readings(
        self, array: str, since: float | None = None, until: float | None = None
    ) -> Iterator[tuple[float, str, float]]:
        """Time, sensor and value with since < time ≤ until, in order of time."""
        with self.reading() as db:
            yield from db.execute(
                "SELECT time / 1e6, name, value FROM readings CROSS JOIN names n ON n.id = sensor "
                f"WHERE array = {_NAME} AND time > ? AND time <= ? ORDER BY time",
                (array, *_between(since, until)),
            )

    def newest_reading(self, arrays: Iterable[str]) -> float | None:
        """Its time."""
        with self.reading() as db:
            query = f"SELECT max(time) / 1e6 FROM readings WHERE array = {_NAME}"
            times = [db.execute(query, (name,)).fetchone()[0] for name in set(arrays)]
        return max((time for time in times if time is not None), default=None)

    def state(self, array: str) -> tuple[str | None, int]:
        """The array's state, and the revision that `commit` must be given."""
        with self.reading() as db:
            query = "SELECT document, revision FROM states WHERE array = ?"
            return db.execute(query, (array,)).fetchone() or (None, 0)

    def revision(self, array: str) -> int:
        with self.reading() as db:
            query = "SELECT coalesce(max(revision), 0) FROM states WHERE array = ?"
            return db.execute(query, (array,)).fetchone()[0]

    def last_cycle(self, array: str) -> float | None:
        with self.reading() as db:
            query = "SELECT max(time) / 1e6 FROM states WHERE array = ?"
            return db.execute(query, (array,)).fetchone()[0]

    def commit(
        self,
        array: str,
        time: float,
        state: str | Callable[[sqlite3.Connection], str],
        revision: int,
        *,
        records: Iterable[tuple[str, float, Mapping[str, Any]]] = (),
        outbox: Iterable[tuple[str, str]] = (),
    ) -> bool:
        """Store all of an array's cycles, or nothing if its state has changed since it was read.

        `state` is the document, or a function that stores what goes with it and returns it. Each of
        the `records` has its kind and time. An assessment replaces the one of the same time.
        """
        rows = [
            (kind, array, micros(when), json.dumps(record, separators=(",", ":")))
            for kind, when, record in records
        ]
        with self.writing() as db:
            found = db.execute("SELECT revision FROM states WHERE array = ?", (array,)).fetchone()
            if (found[0] if found else 0) != revision:
                return False
            db.execute(
                "REPLACE INTO states VALUES (?, ?, ?, ?)",
                (array, revision + 1, micros(time), state if isinstance(state, str) else state(db)),
            )
            db.executemany(
                "DELETE FROM records WHERE kind = ? AND array = ? AND time = ?",
                [row[:3] for row in rows if row[0] == "assessment"],
            )
            db.executemany(
                "INSERT INTO records (kind, array, time, document) VALUES (?, ?, ?, ?)", rows
            )
            queue(db, outbox)
        return True

    def records(
        self,
        kind: Literal["assessment", "event"],
        array: str | None = None,
        since: float | None = None,
        until: float | None = None,
        *,
        last: int | None = None,
    ) -> Iterator[dict[str, Any]]:
        """Records with since < time ≤ until, oldest first; with `last`, that many of the newest."""
        query = (
            "SELECT time, id, document FROM records "
            "WHERE kind = ? AND array = ? AND time > ? AND time <= ? ORDER BY "
        ) + ("time, id" if last is None else f"time DESC, id DESC LIMIT {last:d}")
        with self.reading() as db:
            arrays = [(array,)] if array else db.execute("SELECT array FROM states").fetchall()
            cursors = [db.execute(query, (kind, *a, *_between(since, until))) for a in arrays]
            if last is None:
                rows = heapq.merge(*cursors)
            else:
                rows = reversed(heapq.nlargest(last, (row for rows in cursors for row in rows)))
            for _, _, document in rows:
                yield json.loads(document)

    def enqueue(self, channel: str, payload: str) -> None:
        with self.writing() as db:
            queue(db, [(channel, payload)])

    def _items(self, channel: str, order: str, limit: int) -> list[Item]:
        with self.reading() as db:
            rows = db.execute(
                "SELECT id, channel, queued / 1e6, payload FROM outbox "
                f"WHERE channel = ? ORDER BY id {order} LIMIT ?",
                (channel, limit),
            )
            return list(map(Item._make, rows))

    def oldest(self, channel: str) -> Item | None:
        return next(iter(self._items(channel, "ASC", 1)), None)

    def newest(self, channel: str, limit: int) -> list[Item]:
        return self._items(channel, "DESC", limit)

    def dequeue(self, *ids: int, refused: Sequence[Reject] = ()) -> None:
        with self.writing() as db:
            db.executemany("DELETE FROM outbox WHERE id = ?", [(id_,) for id_ in ids])
            set_aside(db, refused)

    def unsent(self, limit: int) -> list[Unsent]:
        """The readings that InfluxDB lacks, last arrived first."""
        with self.reading() as db:
            rows = db.execute(
                "SELECT r.id, a.name, s.name, time, value FROM readings r "
                "CROSS JOIN names a ON a.id = array CROSS JOIN names s ON s.id = sensor "
                f"WHERE {_WAITING} ORDER BY r.id DESC LIMIT ?",
                (limit,),
            )
            return list(map(Unsent._make, rows))

    def mark_sent(self, ids: Sequence[int], refused: Mapping[int, Reject]) -> None:
        """Mark these readings as written to InfluxDB, except those in `refused`."""
        update = "UPDATE readings SET delivery = ? WHERE id IN (SELECT value FROM json_each(?))"
        with self.writing() as db:
            settled = db.execute(update, (1, json.dumps(ids))).rowcount
            db.execute(update, (2, json.dumps(list(refused))))
            count(db, {"unsent": -settled})
            set_aside(db, list(refused.values()))

    def requeue_refused(self) -> int:
        """Queue again everything that InfluxDB refused, and return how many lines that is."""
        with self.writing() as db:
            readings = db.execute(
                "UPDATE readings SET delivery = 0 WHERE delivery != 1 AND delivery = 2"
            ).rowcount
            count(db, {"unsent": readings})
            results = db.execute("SELECT payload FROM rejected WHERE kind = 'result'").fetchall()
            queue(db, [(INFLUXDB, line.decode()) for (line,) in results])
            db.execute("DELETE FROM rejected WHERE kind IN ('reading', 'result')")
        return readings + len(results)

    def backlog(self) -> dict[str, Waiting]:
        """By channel, how much is undelivered and since when."""
        with self.reading() as db:
            rows = db.execute(
                "SELECT name, waiting, (SELECT queued / 1e6 FROM outbox WHERE channel = name "
                "ORDER BY id LIMIT 1) FROM channels WHERE waiting"
            )
            backlog = {channel: Waiting(*rest) for channel, *rest in rows}
            readings = db.execute(
                "SELECT (SELECT count FROM counters WHERE name = 'unsent'), time / 1e6 + lag "
                f"FROM readings WHERE {_WAITING} ORDER BY id LIMIT 1"
            ).fetchone()
        if readings:
            number, oldest = backlog.get(INFLUXDB, (0, readings[1]))
            backlog[INFLUXDB] = Waiting(number + readings[0], min(oldest, readings[1]))
        if self.note("forwarding") is False:
            backlog.pop(INFLUXDB, None)
        return backlog

    def counters(self) -> Counter[str]:
        with self.reading() as db:
            return Counter(dict(db.execute("SELECT name, count FROM counters")))

    def note(self, name: str) -> Any:
        with self.reading() as db:
            row = db.execute("SELECT document FROM notes WHERE name = ?", (name,)).fetchone()
        return json.loads(row[0]) if row else None

    def notes(self, prefix: str) -> dict[str, Any]:
        with self.reading() as db:
            rows = db.execute("SELECT * FROM notes WHERE instr(name, ?) = 1", (prefix,))
            return {name: json.loads(document) for name, document in rows}

    def drop_notes(self, names: Iterable[str]) -> None:
        with self.writing() as db:
            db.executemany("DELETE FROM notes WHERE name = ?", [(name,) for name in names])

    def leave_note(self, name: str, document: object) -> None:
        with self.writing() as db:
            db.execute("REPLACE INTO notes VALUES (?, ?)", (name, json.dumps(document)))
