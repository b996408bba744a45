"""A site for each release, with a journal that the release wrote, and further cycles on it.

9be38df, in `site/`: twelve hourly cycles of 24 sensors, of which s23 falls silent in the seventh
and s12 to s23 step up by 2 mm in the eighth. Neither InfluxDB nor the receiver was reachable, so
the outbox is full.

4e4eb29, in `site-4e4eb29/`: cycles 0 to 199 of `Member(12)`, six hours apart, with the air as a
covariate. s2 rises by 40 in cycle 90, which is alert 1, and is accepted after cycle 110. s7 rises
by 30 in cycle 170, which is alert 2, and its page is still in the outbox. All but the last four
assessments were deleted, to keep the file small. `later.csv` holds the member's next 60 cycles.
"""

import csv
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

from spanwatch.config import load_site
from spanwatch.daemon.delivery.results import commit_progress
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.daemon.workers import jobs
from spanwatch.monitoring.records.layouts import read_arrays
from tests.sites import PAST

HERE = Path(__file__).parent
SITES = {"9be38df": HERE / "site", "4e4eb29": HERE / "site-4e4eb29"}
HOUR = 3600


def copied(folder, release):
    return Path(shutil.copytree(SITES[release], folder / release))


def opened(folder, release):
    """A copy of the release's site, after this version's daemon has opened its journal."""
    copy = copied(folder, release)
    Journal.open(copy / "state", "own").close()
    return copy


def outbox(folder, channel):
    with closing(sqlite3.connect(folder / "state/journal.sqlite")) as db:
        query = "SELECT payload FROM outbox WHERE channel = ? ORDER BY id"
        return [payload for (payload,) in db.execute(query, (channel,))]


def row_at(folder, time):
    """Each sensor's reading in the hour up to this time."""
    with Journal.open(folder / "state") as journal:
        return {sensor: value for _, sensor, value in journal.readings("beam", time - HOUR, time)}


def repeated(folder, hours):
    """Further rows for 9be38df's site, with the readings of these earlier hours."""
    return [
        (PAST + (12 + number) * HOUR, row_at(folder, PAST + hour * HOUR))
        for number, hour in enumerate(hours)
    ]


def later(**changes):
    """Further rows for 4e4eb29's site, with `changes` added to the sensors that they name."""
    with (SITES["4e4eb29"] / "later.csv").open(encoding="utf-8", newline="") as file:
        return [
            (
                datetime.fromisoformat(row.pop("time")).timestamp(),
                {sensor: float(value) + changes.get(sensor, 0) for sensor, value in row.items()},
            )
            for row in csv.DictReader(file)
        ]


def go_on(folder, rows, late=()):
    """Run a cycle for each (time, {sensor: value}), and return the state after each.

    The `late` readings, as (time, sensor, value), arrive before the first.
    """
    site, states = load_site(folder / "site.toml"), []
    array = read_arrays(site)["beam"]
    with Journal.open(folder / "state", "own") as journal:

        def store(readings):
            journal.store(Batch([("beam", round(t * 1e6), s, v, 0) for t, s, v in readings]))

        store(late)
        for time, values in rows:
            store((time, *pair) for pair in values.items())
            while True:
                progress = jobs.cycle(folder / "state", array, float(time))
                assert commit_progress(journal, site, progress)
                if progress.time == time:
                    break
            states.append(progress.state)
    return states
