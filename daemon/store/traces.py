"""Each cycle's trace, and the extremes over ever longer stretches up to a day.

A picture of any period is then drawn from a few thousand rows at most. The days outlive the
journal's retention.
"""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator

from ...monitoring.records.outcome import Trace
from .database import Database
from .extremes import Extremes, Labels, merged, of_trace, pack, unpack

WIDTHS = (0, 20, 300, 3600, 86_400)
"""The seconds that a row spans at each level of detail."""

DAYS = len(WIDTHS) - 1
_FEWEST = 4  # cycles in a stretch. At the levels where it would have fewer, the cycles are read.
_BATCH = 200
_FINER = ", ".join(map(str, range(DAYS)))


def write(
    db: sqlite3.Connection, array: str, traces: Iterable[Trace], *, replacing: bool = True
) -> None:
    """Unless `replacing`, a trace is left out where the journal has one for about that time."""
    stale: set[tuple[int, float]] = set()
    written: dict[float, Trace] = {}

    def whole(one: Extremes) -> Extremes:
        if one.last in written:
            return one._replace(sensitivity=json.dumps(written[one.last].sensitivity))
        return one._replace(sensitivity=daily_sensitivity(db, array, one.last) or one.sensitivity)

    for trace in traces:
        time, near = trace.time, 0.99 * trace.every
        if not replacing and (
            next(_rows(db, array, 0, time - near, time + near), None) or _pruned(db, array, time)
        ):
            continue
        own = sum(width < _FEWEST * trace.every for width in WIDTHS) - 1
        one, written[time] = of_trace(trace), trace
        _put(db, array, own, 0, time, whole(one) if own == DAYS else one)
        stale |= {(level, _floor(time, level)) for level in range(own + 1, DAYS + 1)}
    for level, start in sorted(stale):
        finer = _rows(db, array, level - 1, start, start + WIDTHS[level], coarsest=level - 1)
        one = merged(list(finer))
        _put(db, array, level, level, start, whole(one) if level == DAYS else one)


def daily_sensitivity(db: sqlite3.Connection, array: str, time: float) -> str | None:
    """As JSON, with each sensor's figure: that of the last cycle in the day's row of this time."""
    query = (
        "SELECT sensitivity FROM traces WHERE array = ?1 AND coarsest = ?2 "
        "AND time BETWEEN ?3 AND ?4 AND last >= ?4"
    )
    row = db.execute(query, (array, DAYS, _floor(time, DAYS), time)).fetchone()
    return row[0] if row else None


class Batches:
    """Takes the traces of a long history, and writes those that the journal lacks."""

    def __init__(self, journal: Database, array: str) -> None:
        self._journal, self._array = journal, array
        self._waiting: list[Trace] = []

    def add(self, trace: Trace) -> None:
        self._waiting.append(trace)
        if len(self._waiting) >= _BATCH:
            self.close()

    def close(self) -> None:
        with self._journal.writing() as db:
            write(db, self._array, self._waiting, replacing=False)
        self._waiting = []


def read(
    db: sqlite3.Connection, array: str, since: float, until: float, level: int
) -> Iterator[Extremes]:
    """The cycles with since ≤ time < until, in order, in stretches of this level.

    The ends of the period come in finer stretches, and what has been pruned comes in whole days.
    """
    query = f"SELECT min(time) FROM traces WHERE array = ? AND coarsest IN ({_FINER})"
    (oldest,) = db.execute(query, (array,)).fetchone()
    detailed = until if oldest is None else min(max(_floor(oldest, DAYS), since), until)
    if since < detailed:
        days = _rows(db, array, DAYS, _floor(since, DAYS), detailed)
        yield from (day for day in days if day.last >= since)
    yield from _cut(db, array, level, detailed, until)


def extent(db: sqlite3.Connection, array: str) -> tuple[float, float] | None:
    """The times of the array's first and last cycle with readings."""
    query = "SELECT first, last FROM traces WHERE array = ? AND coarsest = ? ORDER BY time"
    first, last = (db.execute(query + way, (array, DAYS)).fetchone() for way in ("", " DESC"))
    return (first[0], last[1]) if first else None


def prune(db: sqlite3.Connection, before: float, *, days: bool = False) -> bool:
    """Delete the detail of the oldest day that ended by then, or with `days` the day itself."""
    levels = f"array = ? AND coarsest IN ({DAYS if days else _FINER})"
    deleted = 0
    for (array,) in db.execute("SELECT array FROM states").fetchall():
        (oldest,) = db.execute(f"SELECT min(time) FROM traces WHERE {levels}", (array,)).fetchone()
        if oldest is not None and (end := _floor(oldest, DAYS) + WIDTHS[DAYS]) <= before:
            query = f"DELETE FROM traces WHERE {levels} AND time < ?"
            deleted += db.execute(query, (array, end)).rowcount
    return bool(deleted)


def _pruned(db: sqlite3.Connection, array: str, time: float) -> bool:
    """Whether only the extremes of this day are left. A trace of its mean would replace them."""
    query = (
        f"SELECT finest FROM traces WHERE array = ? AND coarsest IN ({_FINER}, {DAYS}) "
        "AND time >= ? AND time < ? ORDER BY coarsest LIMIT 1"
    )
    start = _floor(time, DAYS)
    return db.execute(query, (array, start, start + WIDTHS[DAYS])).fetchone() == (DAYS,)


def _floor(time: float, level: int) -> float:
    return float(math.floor(time / WIDTHS[level]) * WIDTHS[level]) if level else time


def _cut(
    db: sqlite3.Connection, array: str, level: int, since: float, until: float
) -> Iterator[Extremes]:
    start, end = -_floor(-since, level), _floor(until, level)
    if start < end:
        yield from _cut(db, array, level - 1, since, start)
        yield from _rows(db, array, level, start, end)
        yield from _cut(db, array, level - 1, end, until)
    elif since < until:
        yield from _cut(db, array, level - 1, since, until)


def _rows(
    db: sqlite3.Connection, array: str, level: int, since: float, until: float, coarsest: int = DAYS
) -> Iterator[Extremes]:
    levels = ", ".join(map(str, range(level, coarsest + 1)))
    # Only the keys are sorted, so that a long period's data is never in memory at once.
    keys = db.execute(
        f"SELECT rowid FROM traces WHERE array = ? AND coarsest IN ({levels}) AND finest <= ? "
        "AND time >= ? AND time < ? ORDER BY time",
        (array, level, since, until),
    )
    known: dict[int, Labels] = {}
    for key in keys.fetchall():
        query = "SELECT first, last, every, sensitivity, labels, data FROM traces WHERE rowid = ?"
        first, last, every, stated, labels, data = db.execute(query, key).fetchone()
        if labels not in known:
            query = "SELECT document FROM trace_labels WHERE id = ?"
            known[labels] = Labels(
                *map(tuple, json.loads(*db.execute(query, (labels,)).fetchone()))
            )
        yield unpack(first, last, every, known[labels], data)._replace(sensitivity=stated)


def _put(
    db: sqlite3.Connection, array: str, coarsest: int, finest: int, time: float, one: Extremes
) -> None:
    labels = json.dumps(one.labels)
    db.execute("INSERT OR IGNORE INTO trace_labels (document) VALUES (?)", (labels,))
    db.execute(
        "REPLACE INTO traces "
        "SELECT ?, ?, ?, ?, ?, ?, ?, ?, id, ? FROM trace_labels WHERE document = ?",
        (array, coarsest, finest, time, *one[:3], one.sensitivity, pack(one), labels),
    )
