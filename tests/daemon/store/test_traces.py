import time
from contextlib import closing

import numpy as np
import pytest

from spanwatch.daemon.store import traces
from spanwatch.daemon.store.extremes import merged
from spanwatch.daemon.store.journal import Journal
from spanwatch.daemon.store.renaming import rename
from spanwatch.daemon.store.retention import Retention
from spanwatch.monitoring.records.outcome import CHANNELS, Trace
from tests.sites import PAST, make_site

DAY = 86_400


@pytest.fixture
def journal(tmp_path):
    with Journal.open(tmp_path / "state", "own") as journal:
        journal.commit("beam", PAST, "{}", 0)
        yield journal


def trace(when, every, values, ids=("a", "b")):
    return Trace(when, every, ids, CHANNELS, np.tile(np.array(values, float), (len(CHANNELS), 1)))


def write(journal, found, **options):
    with journal.writing() as db:
        traces.write(db, "beam", found, **options)


def read(journal, since, until, level, array="beam"):
    with journal.reading() as db:
        return list(traces.read(db, array, since, until, level))


@pytest.mark.parametrize("every", [2, 60, 2700, 21_600, 7 * DAY])
def test_every_level_gives_the_exact_extremes_and_counts_of_any_period(journal, every):
    rng = np.random.default_rng(every)
    times, values = PAST // every * every + every * np.arange(500.0), rng.normal(5e6, 1, (500, 2))
    values[rng.random((500, 2)) < 0.1] = np.nan
    with closing(traces.Batches(journal, "beam")) as batches:
        for when, row in zip(times, values, strict=True):
            batches.add(trace(when, every, row))
    for level in range(traces.DAYS + 1):
        first, last = rng.integers(100), rng.integers(400, 500)
        found = merged(read(journal, times[first], times[last], level))
        assert found.low[0].tolist() == np.nanmin(values[first:last], axis=0).tolist()
        assert found.high[0].tolist() == np.nanmax(values[first:last], axis=0).tolist()
        assert (found.heard / every).tolist() == np.isfinite(values[first:last]).sum(0).tolist()


def test_a_cycle_that_is_run_again_replaces_itself_and_one_learnt_again_does_not(journal):
    write(journal, [trace(PAST + 60 * i, 60, [i, 99]) for i in range(10)])
    write(journal, [trace(PAST + 540, 60, [3, 7, 1], ("a", "c", "b"))])
    write(journal, [trace(PAST + 30, 60, [-50, 0]), trace(PAST - 60, 60, [-1, 2])], replacing=False)
    (day,) = read(journal, 0, PAST + 9 * DAY, traces.DAYS)
    assert day.labels.ids == ("a", "b", "c")
    assert (day.low[0].tolist(), day.high[0].tolist()) == ([-1, 1, 7], [8, 99, 7])
    assert (day.heard / 60).tolist() == [11, 11, 1]


def test_whole_days_outlive_the_retention_and_a_new_name(journal, tmp_path):
    start = (time.time() // DAY - 6) * DAY
    write(journal, [trace(start + 3600 * i, 3600, [i, 0]) for i in range(6 * 24)])
    Retention(make_site(tmp_path, tables='[journal]\nretention = "3d"'), journal).prune()
    rename(journal, "beam", "girder")
    found = read(journal, 0, time.time(), 0, "girder")
    assert [(one.low[0, 0], one.high[0, 0]) for one in found] == [
        *((24 * day, 24 * day + 23) for day in range(3)),
        *((hour, hour) for hour in range(72, 144)),
    ]
