"""Each day's mean outlives its readings, and the past is learnt from it."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.seasons import START
from spanwatch.daemon import importing
from spanwatch.daemon.store import database, retention, traces
from spanwatch.daemon.store.arrays import readings_of, remembered
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.daemon.store.renaming import rename
from spanwatch.daemon.workers import catching_up
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.monitoring.running.windows import SortedReadings
from tests.gateway import Gateway
from tests.monitoring.members import Member
from tests.sites import make_site

HOUR, DAY = 3600, 86_400
MIDNIGHT = 20_000 * DAY
HOURLY = [(hour, sensor, hour) for hour in range(72) for sensor in ("s0", "s1")]
INFLUX = '[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "shm"\n'


@pytest.fixture
def journal(tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "_CHUNK", 7)
    with Journal.open(tmp_path / "state", "own") as journal:
        yield journal


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path)


@pytest.fixture
def beam(site):
    return read_arrays(site)["beam"]


def put(journal, rows, array="beam"):
    journal.store(Batch([(array, (MIDNIGHT + h * HOUR) * 10**6, s, v, 0) for h, s, v in rows]))


def prune(journal, site, before=MIDNIGHT + 9 * DAY):
    keeper = retention.Retention(site, journal)
    keeper._now = lambda: before + site.journal.retention.total_seconds()
    keeper.prune()


def recalled(journal, array, since=None, until=None):
    bounds = (None if hour is None else MIDNIGHT + hour * HOUR for hour in (since, until))
    found = [((t - MIDNIGHT) / HOUR, s, v) for t, s, v in remembered(journal, array, *bounds)]
    assert [one[0] for one in found] == sorted(one[0] for one in found)
    return sorted((round(hour, 6), sensor, round(value, 6)) for hour, sensor, value in found)


def counts(journal):
    with journal.reading() as db:
        return [count for (count,) in db.execute("SELECT count FROM means")]


def means_at(*hours):
    return [(hour, sensor, hour) for hour in hours for sensor in ("s0", "s1")]


def test_the_means_of_pruned_days_come_before_the_readings(journal, site, beam):
    put(journal, HOURLY)
    prune(journal, site, MIDNIGHT + 2 * DAY)
    assert recalled(journal, beam) == means_at(11.5, 35.5) + HOURLY[96:]
    assert recalled(journal, beam, 11.5, 35.5) == means_at(35.5)
    assert recalled(journal, beam, 11, 35) == means_at(11.5)
    assert len(list(readings_of(journal, beam, None, None))) == 48


@pytest.mark.parametrize(("hour", "means"), [(6, []), (18, means_at(11.5))])
def test_a_day_becomes_its_mean_once_half_of_it_is_gone(journal, site, beam, hour, means):
    put(journal, HOURLY)
    prune(journal, site, MIDNIGHT + hour * HOUR)
    assert recalled(journal, beam) == means + HOURLY[2 * hour :]


def test_the_order_of_delivery_does_not_change_a_mean(journal, tmp_path, beam):
    site = make_site(tmp_path, tables=INFLUX)
    put(journal, HOURLY)
    ids = np.random.default_rng(0).permutation([one.id for one in journal.unsent(999)])
    for some in np.array_split(ids, 5):
        journal.mark_sent(some.tolist(), {})
        prune(journal, site)
    assert (recalled(journal, beam), counts(journal)) == (means_at(11.5, 35.5, 59.5), [24] * 6)


def test_a_file_that_is_imported_again_counts_once(journal, site, beam):
    put(journal, HOURLY[:60])
    prune(journal, site)
    put(journal, HOURLY)
    assert recalled(journal, beam) == HOURLY
    prune(journal, site)
    assert (recalled(journal, beam), counts(journal)) == (means_at(11.5, 35.5, 59.5), [24] * 6)


@pytest.mark.parametrize("absurd", [1e300, -1.7e308, 9.9e37, math.inf, -math.inf])
def test_an_absurd_value_is_left_out(journal, site, beam, absurd):
    put(journal, [(1, "s0", 4), (2, "s0", absurd), (3, "s0", 6), (3, "s1", absurd)])
    prune(journal, site)
    assert recalled(journal, beam) == [(2, "s0", 5)]


def test_a_day_s_sensors_and_covariates_share_one_time(journal, site, beam):
    put(journal, [(8, "s0", 1), (10, "s1", 2)])
    put(journal, [(20, "air", 10), (22, "air", 20), (20, "s0", 99)], "mast")
    prune(journal, site)
    lent = replace(beam, lenders={"air": "mast"})
    assert recalled(journal, lent) == [(9, "air", 15), (9, "s0", 1), (9, "s1", 2)]


def test_the_means_fall_inside_a_short_window(journal, tmp_path):
    site = make_site(tmp_path, array='every = "1d"\nwindow = "1h"')
    put(journal, HOURLY)
    prune(journal, site)
    assert recalled(journal, read_arrays(site)["beam"], 47, 48) == [
        (48, sensor, 35.5) for sensor in ("s0", "s1")
    ]


def test_the_means_follow_a_new_name(journal, site, beam):
    put(journal, HOURLY)
    prune(journal, site)
    rename(journal, "beam", "girder")
    assert recalled(journal, replace(beam, name="girder")) == means_at(11.5, 35.5, 59.5)


@pytest.mark.parametrize("version", [2, 3])
def test_an_older_journal_gains_means(tmp_path, monkeypatch, site, beam, version):
    with monkeypatch.context() as then:
        then.setattr(database, "MIGRATIONS", database.MIGRATIONS[:version])
        with Journal.open(tmp_path / "old", "own") as old:
            put(old, HOURLY)
    with Journal.open(tmp_path / "old", "own") as journal:
        assert recalled(journal, beam) == HOURLY
        prune(journal, site)
        assert recalled(journal, beam) == means_at(11.5, 35.5, 59.5)


@pytest.fixture
def gateway(tmp_path):
    """Ten days of four cycles, of which the first six days are pruned."""
    gateway = Gateway(tmp_path, Member(3))
    gateway.run(40)
    prune(gateway.journal, gateway.site, START + 6 * DAY)
    with gateway.journal:
        yield gateway


def offered(monkeypatch, module, function):
    """The days, from the start, of all the readings of s0 that relearning is given."""
    days, real = [], getattr(module, function)

    def spy(array, state, source, *others):
        days[:] = [(t - START) / DAY for t, sensor, _ in source(None, None) if sensor == "s0"]
        return real(array, state, source, *others)

    monkeypatch.setattr(module, function, spy)
    return days


def test_an_edit_relearns_the_pruned_days_and_keeps_their_extremes(gateway, monkeypatch):
    def pruned_days():
        with gateway.journal.reading() as db:
            days = traces.read(db, "beam", START, START + 6 * DAY, traces.DAYS)
            return [(day.low[0].tolist(), day.high[0].tolist()) for day in days]

    days, before = offered(monkeypatch, catching_up, "caught_up"), pruned_days()
    gateway.edit('covariates = ["air"]')
    gateway.run(1)
    assert days == [*np.arange(0.375, 6), *np.arange(6, 10.1, 0.25)]
    assert (len(before), pruned_days()) == (6, before)


def test_an_import_relearns_from_the_means_that_its_files_lack(gateway, monkeypatch):
    days, array = offered(monkeypatch, importing, "relearn"), gateway.array
    rows = [one for cycle in range(8) for one in gateway.member.readings(cycle)]
    with closing(SortedReadings([array], rows)) as files:
        now = gateway.member.time
        importing.learn(gateway.journal, gateway.site, array, files, now, False, lambda _: None)
    assert days == [*np.arange(0, 2, 0.25), *np.arange(2.375, 6), *np.arange(6, 10, 0.25)]
