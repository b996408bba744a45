"""A history's readings, sorted so that each cycle's window can be looked up."""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ..records.array import WatchedArray
from ..sensors.snapshot import Reading

NEVER = -(2**63)


def micros(seconds: float) -> int:
    return round(seconds * 1e6)


class SortedReadings:
    """Readings in any order, kept in a temporary file so that memory does not grow with them.

    As in the journal, the first value for a sensor and time stands.
    """

    def __init__(self, arrays: Sequence[WatchedArray], readings: Iterable[Reading]) -> None:
        self.unknown: Counter[str] = Counter()
        self.heard: set[str] = set()
        self._offered = 0
        self._db = sqlite3.connect("")
        self._db.execute(
            "CREATE TABLE readings (array, time, sensor, value, PRIMARY KEY (array, time, sensor)) "
            "WITHOUT ROWID"
        )
        insert = "INSERT OR IGNORE INTO readings VALUES (?, ?, ?, ?)"
        self.count = self._db.executemany(insert, self._rows(arrays, readings)).rowcount
        self.duplicates = self._offered - self.count
        extent = "SELECT min(time), max(time) FROM readings"
        self._first, self._last = self._db.execute(extent).fetchone()

    def _rows(
        self, arrays: Sequence[WatchedArray], readings: Iterable[Reading]
    ) -> Iterator[tuple[str, int, str, float]]:
        owners: dict[str, list[str]] = {}
        for array in arrays:
            for sensor in array.ids:
                owners.setdefault(sensor, []).append(array.name)
        for time, sensor, value in readings:
            if sensor not in owners:
                self.unknown[
                    sensor if sensor in self.unknown or len(self.unknown) < 5 else "…"
                ] += 1
            for name in owners.get(sensor, ()):
                self._offered += 1
                self.heard.add(sensor)
                yield name, micros(time), sensor, value

    def close(self) -> None:
        self._db.close()

    def window(self, array: str, since: int, until: int) -> list[Reading]:
        return list(self.between(array, since / 1e6, until / 1e6))

    def between(self, array: str, since: float | None, until: float | None) -> Iterator[Reading]:
        """With since < time ≤ until, in seconds, and in order of time."""
        bounds = (
            NEVER if since is None else micros(since),
            ~NEVER if until is None else micros(until),
        )
        query = (
            "SELECT time / 1e6, sensor, value FROM readings "
            "WHERE array = ? AND time > ? AND time <= ? ORDER BY time"
        )
        return self._db.execute(query, (array, *bounds))

    def first_after(self, array: str, time: int = NEVER) -> int | None:
        query = "SELECT min(time) FROM readings WHERE array = ? AND time > ?"
        return self._db.execute(query, (array, time)).fetchone()[0]

    def extent_of(self, array: WatchedArray) -> tuple[int, int]:
        """The times of its sensors' first and last reading, in microseconds."""
        query = (
            "SELECT min(time), max(time) FROM readings "
            "WHERE array = ? AND sensor NOT IN (SELECT value FROM json_each(?))"
        )
        first, last = self._db.execute(query, (array.name, json.dumps(array.covariates))).fetchone()
        return (NEVER + 1, NEVER) if first is None else (first, last)

    @property
    def extent(self) -> tuple[float, float]:
        """The times of the first and the last reading, in seconds."""
        return self._first / 1e6, self._last / 1e6

    def fraction(self, time: float) -> float:
        """How far through the history a time lies."""
        return (micros(time) - self._first) / max(self._last - self._first, 1)
