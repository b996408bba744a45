"""The daemon's cycle, run over a history instead of the clock."""

import heapq
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from .store.database import micros
from .watch.cycle import run_cycle
from .watch.outcome import Outcome, WatchedArray
from .watch.snapshot import Reading
from .watch.state import State

_NEVER = -(2**63)


class History:
    """Readings in any order, sorted on disk so that memory does not grow with their number.

    As in the journal, the first value for a sensor and time stands.
    """

    def __init__(self, arrays: Sequence[WatchedArray], readings: Iterable[Reading]) -> None:
        self.unknown: Counter[str] = Counter()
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
            for sensor in array.sensors:
                owners.setdefault(sensor, []).append(array.name)
        for time, sensor, value in readings:
            if sensor not in owners:
                self.unknown[
                    sensor if sensor in self.unknown or len(self.unknown) < 5 else "…"
                ] += 1
            for name in owners.get(sensor, ()):
                self._offered += 1
                yield name, micros(time), sensor, value

    def close(self) -> None:
        self._db.close()

    def window(self, array: str, since: int, until: int) -> list[Reading]:
        query = (
            "SELECT time / 1e6, sensor, value FROM readings "
            "WHERE array = ? AND time > ? AND time <= ?"
        )
        return self._db.execute(query, (array, since, until)).fetchall()

    def first_after(self, array: str, time: int = _NEVER) -> int | None:
        query = "SELECT min(time) FROM readings WHERE array = ? AND time > ?"
        return self._db.execute(query, (array, time)).fetchone()[0]

    def fraction(self, time: float) -> float:
        """How far through the history a time lies."""
        return (micros(time) - self._first) / max(self._last - self._first, 1)


OnFailure = Callable[[str, float, Exception], None]


def replay(
    arrays: Sequence[WatchedArray],
    history: History,
    on_failure: OnFailure | None = None,
    *,
    estimates: bool = True,
    states: Mapping[str, State] | None = None,
) -> Iterator[Outcome]:
    """Every cycle of every array, in order of time, from its entry in `states` or else afresh.

    With `on_failure`, a cycle that raises is reported there and changes nothing, as in the daemon.
    """
    starts = states or {}
    each = (
        _replay_array(array, starts.get(array.name, State()), history, on_failure, estimates)
        for array in arrays
    )
    return heapq.merge(*each, key=lambda outcome: outcome.time)


def _replay_array(
    array: WatchedArray,
    state: State,
    history: History,
    on_failure: OnFailure | None,
    estimates: bool,
) -> Iterator[Outcome]:
    settings = array.settings
    every, span = (micros(length.total_seconds()) for length in (settings.every, settings.span))
    time = _NEVER
    while (upcoming := history.first_after(array.name, time)) is not None:
        # Once an outage has been reported and learnt from, more empty cycles change nothing.
        outage = state.health.too_few
        settled = outage.faulty and outage.length > 2 * outage.usual + settings.fire_after
        time = -(-upcoming // every) * every if time == _NEVER or settled else time + every
        try:
            readings = history.window(array.name, time - span, time)
            outcome = run_cycle(array, state, readings, time / 1e6, estimates=estimates)
        except Exception as error:
            if on_failure is None:
                raise
            on_failure(array.name, time / 1e6, error)
        else:
            state = outcome.state
            yield outcome
