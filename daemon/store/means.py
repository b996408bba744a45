"""Each day's mean of each sensor and covariate, which outlives the readings.

A day is averaged whole when the first of its readings is pruned, so the order in which the rest go
does not matter. A reading between the first and the last that a mean holds counts as held, so a
file that is imported again adds nothing.
"""

import heapq
import json
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby

from ...monitoring.records.array import WatchedArray
from ...monitoring.running.windows import NEVER, micros
from ...monitoring.sensors.snapshot import Reading
from .database import Database

DAY = 86_400_000_000  # microseconds

# Loggers write 9.9e37 or 3.4e38 for "over range", and no instrument means such a value.
_UNCOUNTED = (
    "abs(r.value) < 1e30 AND NOT EXISTS (SELECT 1 FROM means m WHERE (m.array, day, m.sensor) = "
    f"(r.array, r.time / {DAY}, r.sensor) AND r.time % {DAY} BETWEEN first AND last)"
)

Row = tuple[float, ...]


def uncounted(db: sqlite3.Connection, readings: Sequence[int]) -> list[Row]:
    """What `add` must be given before these readings are deleted. It may read a whole day."""
    days = db.execute(
        f"SELECT DISTINCT array, time / {DAY} FROM readings r "
        f"WHERE id IN (SELECT value FROM json_each(?)) AND {_UNCOUNTED}",
        (json.dumps(readings),),
    ).fetchall()
    query = (
        f"SELECT array, ?2, sensor, count(*), avg(value), round(avg(time % {DAY})), "
        f"min(time % {DAY}), max(time % {DAY}) FROM readings r WHERE array = ?1 "
        f"AND time >= ?2 * {DAY} AND time < (?2 + 1) * {DAY} AND {_UNCOUNTED} GROUP BY sensor"
    )
    return [row for day in days for row in db.execute(query, day)]


def add(db: sqlite3.Connection, rows: Sequence[Row]) -> None:
    share = "excluded.count / (0.0 + count + excluded.count)"
    db.executemany(
        "INSERT INTO means VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (array, day, sensor) "
        f"DO UPDATE SET value = value + (excluded.value - value) * {share}, "
        f"time = round(time + (excluded.time - time) * 1.0 * {share}), "
        "count = count + excluded.count, "
        "first = min(first, excluded.first), last = max(last, excluded.last)",
        rows,
    )


def day_means(
    journal: Database, array: WatchedArray, since: float | None, until: float | None
) -> Iterator[Reading]:
    """The means whose readings are gone, with since < time ≤ until, in order of time.

    Those of one day all have the mean time of the array's own sensors, and so share a cycle.
    """
    after = NEVER if since is None else micros(since)
    end = ~NEVER if until is None else micros(until)
    every, span = (micros(d.total_seconds()) for d in (array.settings.every, array.settings.span))

    def under(name: str) -> Iterator[tuple[int, int, str, float]]:
        with journal.reading() as db:
            # While the readings from the first half of a mean are there, they stand in its place.
            rows = db.execute(
                "SELECT day, time, name, value FROM means m CROSS JOIN names n ON n.id = sensor "
                "WHERE array = (SELECT id FROM names WHERE name = ?) AND day BETWEEN ? AND ? "
                "AND NOT EXISTS (SELECT 1 FROM readings r WHERE r.array = m.array "
                f"AND r.time BETWEEN day * {DAY} + first AND day * {DAY} + m.time "
                "AND r.sensor = m.sensor) ORDER BY day",
                (name, (after - min(every, DAY)) // DAY, end // DAY),
            )
            yield from (row for row in rows if array.lenders.get(row[2], array.name) == name)

    merged = heapq.merge(*map(under, {array.name, *array.lenders.values()}), key=lambda row: row[0])
    for day, group in groupby(merged, key=lambda row: row[0]):
        rows = list(group)
        times = [row[1] for row in rows if row[2] in array.index] or [row[1] for row in rows]
        time = day * DAY + sum(times) // len(times)
        if span < every <= DAY:  # between two windows no cycle would see them
            time += -time % every
        if after < time <= end:
            yield from ((time / 1e6, sensor, value) for _, _, sensor, value in rows)
