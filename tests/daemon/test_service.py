"""The daemon under faults, in this process, where they can be arranged."""

import os
import shutil
import signal
import time
from datetime import datetime

import pytest
from apscheduler.schedulers import base as apscheduler_base

from spanwatch.config import ConfigError
from spanwatch.daemon import watch as watch_module
from spanwatch.daemon.service import Service, ServiceError
from spanwatch.daemon.store.journal import Journal
from spanwatch.daemon.workers import jobs
from spanwatch.daemon.workers.pool import WorkerError
from spanwatch.monitoring.records.state import State
from spanwatch.monitoring.records.storage import dump_state
from tests.daemon.services import FAST, ask
from tests.servers import wait_for
from tests.sites import make_site, send, store, timed, values

YEAR = 365 * 86_400


def cycles(service, array="beam"):
    return service.journal.state(array)[1]


def test_the_status_server_is_read_only_and_private(start, tmp_path):
    service = start()
    assert service.status_address[0] == "127.0.0.1"
    assert ask(service, "/healthz").json()["status"] == "ok"
    assert [ask(service, "/", method).status for method in ("HEAD", "POST", "PUT")] == [
        200,
        405,
        405,
    ]
    assert ask(service, "/state/journal.sqlite").status == 404
    assert ask(service, "/", Host="elsewhere.example").status == 403
    taken = f"[status]\nlisten = {service.status_address[1]}"
    with pytest.raises(ConfigError, match=r"status\.listen: cannot listen on 127\.0\.0\.1"):
        Service(make_site(tmp_path / "other", tables=taken)).start()


def test_a_dead_thread_never_looks_healthy(start):
    service = start()
    service.check()
    service.journal.store = lambda batch: 1 / 0
    send(service.site, [timed(1)])
    wait_for(lambda: ask(service, "/healthz").status == 503)
    assert b"spanwatch_healthy 0.0" in ask(service, "/metrics").data
    with pytest.raises(ServiceError, match="intake thread has died"):
        service.check()


def test_a_stalled_thread_never_looks_healthy(start):
    service = start()
    service.vitals.beat("forwarder", within=0)
    assert ask(service, "/healthz").json()["problems"] == {"forwarder": "has died or stalled"}


def test_on_a_full_disk_readings_stay_with_the_broker_and_an_alert_says_so(start, monkeypatch):
    service, usage = start(array=FAST), shutil.disk_usage
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage(path)._replace(free=1000))
    send(service.site, map(timed, range(100)))
    wait_for(lambda: "the disk is full" in service.vitals.problems().get("journal", ""))
    wait_for(lambda: "the disk is full" in str(list(service.journal.records("event", "_site"))))
    assert (values(service.journal), ask(service, "/healthz").status) == ([], 503)
    monkeypatch.setattr(shutil, "disk_usage", usage)
    wait_for(lambda: len(values(service.journal)) == 100)
    service.check()


def test_a_commit_that_sqlite_refuses_loses_nothing(start):
    service = start()

    def limit(pages):
        with service.journal.writing() as db:
            db.execute(f"PRAGMA max_page_count = {pages}")

    limit(1)
    send(service.site, map(timed, range(1000)))
    wait_for(lambda: "disk is full" in service.vitals.problems().get("journal", ""))
    limit(10**6)
    wait_for(lambda: values(service.journal) == list(range(1000)))


def test_a_hung_or_killed_worker_holds_up_neither_intake_nor_other_arrays(start, monkeypatch):
    # No spare may start for a cycle that is merely slow, before the worker hangs.
    monkeypatch.setattr(watch_module, "_LEAST_PATIENCE", 3600)
    monkeypatch.setattr(watch_module, "_MOST_PATIENCE", 3600)
    service = start(inline=False, arrays=("beam", "pier"), array=FAST)
    wait_for(lambda: cycles(service) and cycles(service, "pier"))
    (worker,) = service.workers.pids()
    os.kill(worker, signal.SIGSTOP)
    monkeypatch.setattr(service.workers, "_patience", 0.5)
    send(service.site, map(timed, range(50)))
    wait_for(lambda: len(values(service.journal)) == 50)
    before = {name: cycles(service, name) for name in ("beam", "pier")}
    (free,) = wait_for(lambda: [n for n in before if cycles(service, n) > before[n] + 3])
    (held,) = before.keys() - {free}
    os.kill(worker, signal.SIGKILL)
    wait_for(lambda: cycles(service, held) > before[held] + 3)
    assert f'{{array="{held}",result="failed"}} 1.0' in ask(service, "/metrics").data.decode()


def test_a_failing_cycle_shows_and_raises_not_watched(start, monkeypatch):
    def failing(*_):
        raise WorkerError("it took over 600 s and was stopped")

    monkeypatch.setattr(jobs, "cycle", failing)
    service = start(array=FAST, tables='[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "shm"\n')
    wait_for(lambda: " ok=0.0," in str(service.journal.newest("influxdb", 100)))
    wait_for(lambda: "took over 600 s" in service.vitals.problems().get("array beam", ""))
    (event,) = wait_for(lambda: list(service.journal.records("event", "beam")))
    assert (event["kind"], "took over 600 s" in event["message"]) == ("not_watched", True)
    assert ask(service, "/healthz").status == 503


def test_a_cycle_starts_again_if_an_engineer_accepts_meanwhile(start, monkeypatch):
    cycle, times = jobs.cycle, []

    def interrupted(state_dir, array, when, *more):
        result = cycle(state_dir, array, when, *more)
        times.append(when)
        if len(times) == 1:
            with Journal.open(state_dir, "write") as journal:
                assert journal.commit("beam", when, dump_state(State()), 0)
        return result

    monkeypatch.setattr(jobs, "cycle", interrupted)
    service = start(array=FAST)
    wait_for(lambda: cycles(service) >= 3)
    assert times[0] == times[1] < times[2]


def test_cycles_that_were_missed_run_at_the_next_start(start, tmp_path):
    hour = time.time() // 3600 * 3600 - 10 * 3600
    with Journal.open(tmp_path / "state", "own") as journal:
        journal.commit("beam", hour, dump_state(State(time=hour)), 0)
        for late in (0, 1, 2, 5):
            store(journal, range(12), start=hour + late * 3600)
    service = start()
    wait_for(lambda: service.journal.last_cycle("beam") >= hour + 9 * 3600)
    times = [
        datetime.fromisoformat(r["time"]).timestamp() for r in service.journal.records("assessment")
    ]
    assert times == [hour + late * 3600 for late in (1, 2, 5)]


def test_cycles_follow_a_clock_that_jumps_years_either_way(start, monkeypatch):
    real, offset = time.time, 0

    class Shifted(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(time.time(), tz)

    monkeypatch.setattr(time, "time", lambda: real() + offset)
    monkeypatch.setattr(apscheduler_base, "datetime", Shifted)
    service = start(array=FAST)
    send(service.site, [timed(1, start=real() + YEAR)])
    wait_for(lambda: service.journal.counters()["rejected"] and cycles(service))
    for offset in (10 * YEAR, 0):  # noqa: B007 (the clock above reads it)
        wait_for(lambda: abs(service.journal.last_cycle("beam") - time.time()) < 600)
        wait_for(lambda: values(service.journal) == [1], "the reading that was ahead of the clock")
    assert cycles(service) < 1000
    service.check()
