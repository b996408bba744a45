"""The readings that came after a backup. Their cycles run when the daemon starts."""

import itertools
import sqlite3
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from ...config.site import COVARIATES, Site
from ...monitoring.running.windows import micros
from ..delivery.queries import Reader
from ..store.journal import Batch, Journal
from ..store.means import DAY

_BATCH = 20_000
_OF_ARRAY = "array = (SELECT id FROM names WHERE name = ?)"


def starts(journal: Journal, site: Site, backed_up: float) -> dict[str, int]:
    """For each array, the time from which the journal should have every reading.

    A late reading may be far older than the backup, but what was pruned is not to come back.
    """
    oldest = micros(min(backed_up, time.time() - site.journal.retention.total_seconds()))
    pruned, found = journal.counters()["pruned"], {}
    for name in (COVARIATES, *(array.name for array in site.arrays)):
        with journal.reading() as db:
            query = f"SELECT min(time) FROM readings WHERE {_OF_ARRAY} AND delivery = 1"
            (first,) = db.execute(
                query if site.influxdb else query.partition(" AND")[0], (name,)
            ).fetchone()
        found[name] = (
            max(oldest, min(first or micros(backed_up), micros(backed_up))) if pruned else oldest
        )
    return found


def from_influxdb(journal: Journal, reader: Reader, since: dict[str, int]) -> None:
    """Only the days are fetched of which InfluxDB has more than the journal has sent it."""
    query = f"SELECT total(delivery = 1) FROM readings WHERE {_OF_ARRAY} AND time >= ? AND time < ?"
    first = min(since.values())
    for day in range(first - first % DAY, micros(time.time()) + DAY, DAY):
        for name, count in reader.counts(day, day + DAY).items():
            if since.get(name, day + DAY) >= day + DAY:
                continue
            with journal.reading() as db:
                (sent,) = db.execute(query, (name, day, day + DAY)).fetchone()
            if count > sent:
                readings = reader.readings(name, max(day, since[name]), day + DAY)
                _store(journal, name, readings, sent=True)


def from_journal(journal: Journal, old: Path, since: dict[str, int]) -> None:
    """The journal that is being replaced may hold some that never left it."""
    query = (
        "SELECT time, name, value FROM readings CROSS JOIN names n ON n.id = sensor "
        f"WHERE {_OF_ARRAY} AND time >= ? ORDER BY time"
    )
    with closing(sqlite3.connect(f"{old.absolute().as_uri()}?mode=ro", uri=True)) as db:
        for name, start in since.items():
            _store(journal, name, db.execute(query, (name, start)), sent=False)


def _store(
    journal: Journal, array: str, readings: Iterable[tuple[int, str, float]], *, sent: bool
) -> None:
    rows = ((array, when, sensor, value, 0) for when, sensor, value in readings)
    while batch := list(itertools.islice(rows, _BATCH)):
        journal.register({array, *(row[2] for row in batch)})
        journal.store(Batch(batch), sent=sent)
