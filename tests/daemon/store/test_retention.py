import time

import pytest

from spanwatch.daemon.store.journal import Journal
from spanwatch.daemon.store.rejects import Reject
from spanwatch.daemon.store.retention import Retention
from spanwatch.monitoring.records.state import State
from spanwatch.monitoring.records.storage import dump_state
from tests.sites import make_site, store, values

INFLUX = '[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "shm"\n'
DAY = 86_400
ASSESSED = '{"time": 1e11}'


@pytest.fixture
def journal(tmp_path):
    with Journal.open(tmp_path / "state", "own") as journal:
        yield journal


def deliver(journal):
    journal.mark_sent([reading.id for reading in journal.unsent(10**6)], {})


def test_old_readings_and_assessments_go_and_alerts_stay(journal, tmp_path):
    site, old = make_site(tmp_path, tables='[journal]\nretention = "2d"'), time.time() - 3 * DAY
    store(journal, range(5000), start=old)
    store(journal, [5000], start=old + 2 * DAY)
    journal.commit(
        "beam", old, ASSESSED, 0, records=[("assessment", old, {"n": 1}), ("event", old, {"n": 2})]
    )
    assert Retention(site, journal).prune() is None
    assert values(journal) == [5000]
    assert [*journal.records("assessment"), *journal.records("event")] == [{"n": 2}]
    assert journal.counters()["unsent"] == 1


def test_the_cap_takes_the_oldest_and_gives_the_room_back(journal, tmp_path):
    site = make_site(tmp_path, tables='[journal]\nmax_size = "1MB"')
    store(journal, range(50_000), start=time.time() - DAY)
    assert Retention(site, journal).prune() is None
    kept = values(journal)
    assert kept == list(range(50_000 - len(kept), 50_000))
    journal.close()
    assert 700_000 < journal.path.stat().st_size < 1_000_000


def test_undelivered_readings_outlast_age_and_cap_and_raise_a_warning(journal, tmp_path):
    site = make_site(tmp_path, tables=INFLUX + '[journal]\nretention = "1d"\nmax_size = "1MB"')
    store(journal, range(100), start=time.time() - 3 * DAY)
    deliver(journal)
    store(journal, range(100, 30_000), start=time.time() - 3 * DAY)
    retention = Retention(site, journal)
    assert "cannot be pruned" in retention.prune()
    assert values(journal) == list(range(100, 30_000))
    deliver(journal)
    assert (retention.prune(), values(journal)) == (None, [])


def test_refused_readings_outlast_age_and_cap(journal, tmp_path):
    site = make_site(tmp_path, tables=INFLUX + '[journal]\nretention = "1d"\nmax_size = "1MB"')
    store(journal, range(15_000), start=time.time() - 3 * DAY)
    ids = [reading.id for reading in journal.unsent(10**6)]
    journal.mark_sent(ids, dict.fromkeys(ids[:-100], Reject("reading", 0, "", "400", b"")))
    assert "cannot be pruned" in Retention(site, journal).prune()
    assert values(journal) == list(range(100, 15_000))


def assess(journal, times, size=0):
    for revision, when in enumerate(times):
        journal.commit(
            "beam",
            when,
            ASSESSED,
            revision,
            records=[("assessment", when, {"n": revision, "x": "x" * size})],
        )


def assessed(journal):
    return [record["n"] for record in journal.records("assessment")]


@pytest.mark.parametrize("newest_delivered", [False, True])
def test_assessments_stay_when_undelivered_readings_fill_the_journal(
    journal, tmp_path, newest_delivered
):
    site = make_site(tmp_path, tables=INFLUX + '[journal]\nmax_size = "1MB"')
    start = time.time() - 8 * DAY
    store(journal, range(30_000), start=start)
    assess(journal, [start + 3600 * hour for hour in range(150)])
    if newest_delivered:
        store(journal, range(12), start=start + 7 * DAY)
        journal.mark_sent([reading.id for reading in journal.unsent(12)], {})
    assert "cannot be pruned" in Retention(site, journal).prune()
    assert assessed(journal) == list(range(150))


def test_the_cap_takes_assessments_with_their_readings_but_not_the_newest(journal, tmp_path):
    site, start = make_site(tmp_path, tables='[journal]\nmax_size = "1MB"'), time.time() - DAY
    assess(journal, [start + second for second in range(350)], size=10_000)
    store(journal, range(12), start=start + 3600)
    Retention(site, journal).prune()
    assert assessed(journal) == list(range(250, 350))


def test_the_window_in_use_is_kept_whatever_the_retention(journal, tmp_path):
    site = make_site(tmp_path, tables='[journal]\nretention = "1s"', array='window = "6h"')
    store(journal, range(10), start=time.time() - 5 * 3600)
    Retention(site, journal).prune()
    assert len(values(journal)) == 10


def test_a_clock_that_jumps_years_ahead_erases_nothing(journal, tmp_path, monkeypatch):
    site, now = make_site(tmp_path), time.time()
    store(journal, range(10), start=now - DAY)
    Retention(site, journal).prune()
    monkeypatch.setattr(time, "time", lambda: now + 3650 * DAY)
    Retention(site, journal).prune()
    assert len(values(journal)) == 10


def test_a_reading_outlasts_the_cap_until_its_cycle_has_run(journal, tmp_path):
    site, start = make_site(tmp_path, tables='[journal]\nmax_size = "1MB"'), time.time() - DAY
    store(journal, range(50_000), start=start)
    behind, unseen = State(time=start, arrived=50_000), State(time=time.time(), arrived=1000)
    for revision, (state, first) in enumerate(((State(), 0), (behind, 0), (unseen, 1000))):
        journal.commit("beam", start, dump_state(state), revision)
        assert "cannot be pruned" in Retention(site, journal).prune()
        assert values(journal) == list(range(first, 50_000))
