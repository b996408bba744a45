"""What the journal holds for one array, in the form that its cycles take."""

import heapq
import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...monitoring.records.array import DAY, WatchedArray
from ...monitoring.records.outcome import Record, in_force
from ...monitoring.records.state import State
from ...monitoring.running.windows import micros
from ...monitoring.sensors.snapshot import Exclusion, Reading, not_excluded
from . import ledger
from .checkpoints import whole
from .database import Database
from .journal import Journal
from .means import day_means


def read_state(journal: Journal, name: str) -> tuple[State, int]:
    """The state, and the revision that a commit must be given."""
    with journal.reading() as db:
        db.execute("BEGIN")
        query = "SELECT document, revision FROM states WHERE array = ?"
        document, revision = db.execute(query, (name,)).fetchone() or (None, 0)
        return whole(db, name, document), revision


def readings_of(
    journal: Journal,
    array: WatchedArray,
    since: float | None,
    until: float | None,
    bad: Sequence[Exclusion] | None = None,
) -> Iterator[Reading]:
    """The array's readings and its covariates' with since < time ≤ until, in order of time.

    The `bad` ones are left out: by default, all that are excluded.
    """

    def under(name: str) -> Iterator[Reading]:
        found = journal.readings(name, since, until)
        return (one for one in found if array.lenders.get(one[1], array.name) == name)

    merged = heapq.merge(*map(under, {array.name, *array.lenders.values()}), key=lambda one: one[0])
    return not_excluded(merged, exclusions(journal, array) if bad is None else bad)


def remembered(
    journal: Journal, array: WatchedArray, since: float | None, until: float | None
) -> Iterator[Reading]:
    """As `readings_of`, with each day's means where its readings are gone. For relearning only."""
    parts = good_means(journal, array, since, until), readings_of(journal, array, since, until)
    return heapq.merge(*parts, key=lambda one: one[0])


def good_means(
    journal: Journal, array: WatchedArray, since: float | None, until: float | None
) -> Iterator[Reading]:
    """Those of the days that have no excluded readings."""
    means = day_means(journal, array, since, until)
    return not_excluded(means, exclusions(journal, array), DAY)


def exclusions(journal: Database, array: WatchedArray) -> list[Exclusion]:
    with journal.reading() as db:
        return [exclusion_of(array, entry) for entry in ledger.exclusions(db, array.name)]


def exclusion_of(array: WatchedArray, entry: ledger.Entry) -> Exclusion:
    """Without sensors, it is of all that comes on the array's own topic."""
    ids = entry.sensors or (name for name in array.ids if name not in array.lenders)
    return Exclusion(entry.since or 0.0, entry.until or 0.0, frozenset(ids))


def acceptances(journal: Journal, name: str) -> list[Record]:
    """The records of every `accept`, and of the edits that gave sensors a new reference."""
    return [
        event
        for event in in_force(journal.records("event", name))
        if event["type"] == "accept" or (event["type"] == "edit" and event["sensors"])
    ]


class Arrivals(NamedTuple):
    """The number of the journal's `newest` reading, the time of the `earliest` that came late, and
    the seconds by which each sensor's latest delivery lagged."""

    newest: int
    earliest: float | None
    lags: dict[str, float]


def arrivals(
    journal: Journal, array: WatchedArray, seen: int | None, since: float, until: float | None
) -> Arrivals:
    """What has come for the array after reading number `seen`. Late is since < time ≤ until."""
    with journal.reading() as db:
        (newest,) = db.execute("SELECT coalesce(max(id), 0) FROM readings").fetchone()
        rows = db.execute(
            "SELECT a.name, s.name, max(lag), min(time) / 1e6 FROM readings r NOT INDEXED "
            "CROSS JOIN names a ON a.id = array CROSS JOIN names s ON s.id = sensor "
            "WHERE r.id > ? AND r.id <= ? AND time > ? "
            "AND a.name IN (SELECT value FROM json_each(?)) GROUP BY array, sensor",
            # The numbers start again once the journal has been pruned empty.
            (
                newest if seen is None else seen * (seen <= newest),
                newest,
                micros(since),
                json.dumps([array.name, *array.lenders.values()]),
            ),
        ).fetchall()
    ids = set(array.ids)
    own = [row for row in rows if row[1] in ids and array.lenders.get(row[1], array.name) == row[0]]
    late = {
        sensor: (lag, time) for _, sensor, lag, time in own if until is not None and time <= until
    }
    lags = {sensor: float(late[sensor][0]) if sensor in late else 0.0 for _, sensor, _, _ in own}
    return Arrivals(newest, min((time for _, time in late.values()), default=None), lags)


def arrived_since(
    journal: Journal, array: WatchedArray, seen: int | None, since: float
) -> tuple[int, list[Reading]]:
    """The number of the newest reading, and of those after number `seen` each sensor's lowest and
    highest in each half of a cycle. With None, they are all the readings `since` that time."""
    with journal.reading() as db:
        (newest,) = db.execute("SELECT coalesce(max(id), 0) FROM readings").fetchone()
        if seen is None or seen > newest:
            return newest, list(journal.readings(array.name, since))
        rows = db.execute(
            "SELECT max(time) / 1e6, name, min(value), max(value) FROM readings r NOT INDEXED "
            "CROSS JOIN names n ON n.id = sensor WHERE r.id > ? AND r.id <= ? "
            "AND array = (SELECT id FROM names WHERE name = ?) GROUP BY sensor, (time - 1) / ?",
            (seen, newest, array.name, micros(array.settings.every.total_seconds() / 2)),
        )
        return newest, [(time, sensor, one) for time, sensor, *ends in rows for one in set(ends)]
