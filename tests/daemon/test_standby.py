"""A disk that is full. benchmarks/durability.py fills a real one."""

import json
import shutil
import time

import pytest

from spanwatch.daemon.runtime import vitals
from spanwatch.daemon.status.document import status_document
from spanwatch.daemon.store import ledger
from spanwatch.daemon.store.arrays import read_state
from tests.daemon.services import ask
from tests.servers import wait_for
from tests.sites import send, values
from tests.standins import Webhook

LIMITS = """
every = "500ms"
silent_after = "1h"
limits = [
    { on = "value", above = 500, readings = 1, clear = 400, severity = "critical" },
    { on = "value", below = -500 },
]
"""


@pytest.fixture
def fill(monkeypatch):
    """`fill(service, free)` leaves so many bytes. With none, SQLite refuses every write."""
    monkeypatch.setattr(vitals, "_UNWRITABLE_SECONDS", 2)
    usage = shutil.disk_usage

    def fill(service, free):
        monkeypatch.setattr(shutil, "disk_usage", lambda path: usage(path)._replace(free=free))
        with service.journal._turn:
            service.journal._writer.execute(f"PRAGMA query_only = {not free}")

    return fill


def told(hook, kind="limit"):
    alerts = (one for message in hook.received for one in message["alerts"])
    return [(one["sensor"], one["state"]) for one in alerts if one["kind"] == kind]


def states(hook):
    return [(one["array"], one["state"]) for told in hook.received for one in told["alerts"]]


def reading(sensor, value, when=None):
    return f"quay/beam/{sensor}", json.dumps({"value": value, "time": when or time.time()})


@pytest.mark.parametrize("free", [0, 1000])
def test_people_are_told_limits_are_judged_and_nothing_is_lost_or_told_twice(
    start, fill, running, free
):
    hook = running(Webhook())
    service = start(tables=hook.table(), array=LIMITS)
    site, journal = service.site, service.journal
    fill(service, free)
    send(site, [reading("s0", 1), reading("s1", 600)])
    wait_for(lambda: told(hook) and told(hook, "backlog"))
    send(site, [reading("s2", -600)])
    wait_for(lambda: len(told(hook)) == 2)
    assert "the disk is full" in str(hook.received)
    assert (values(journal), ask(service, "/healthz").status) == ([], 503)
    assert "the disk is full" in status_document(site, journal)["problems"]["journal"]

    fill(service, 10**12)
    now = time.time()
    wait_for(lambda: (journal.last_cycle("beam") or 0) > now + 1 and not journal.backlog())
    assert values(journal) == [-600, 1, 600]
    assert told(hook) == [("s1", "firing"), ("s2", "firing")]
    limits = [one for one in read_state(journal, "beam")[0].firing if one.finding.kind == "limit"]
    ids = [one["id"] for told in hook.received for one in told["alerts"] if one["kind"] == "limit"]
    assert [one.id for one in limits] == ids
    assert [e["sensor"] for e in journal.records("event") if e["kind"] == "limit"] == ["s1", "s2"]
    with journal.reading() as db:
        assert sum("limit" in entry.message for entry in ledger.read(db, "told")) == 2
    wait_for(lambda: send(site, [reading("s1", 0)]) or ("s1", "resolved") in told(hook), pause=0.2)
    service.check()


def test_readings_that_come_after_their_cycle_are_judged_too(start, fill, running):
    hook = running(Webhook())
    service = start(tables=hook.table(), array=LIMITS)
    fill(service, 0)
    send(service.site, [reading("s0", -600, began := time.time())])
    wait_for(lambda: told(hook) == [("s0", "firing")])
    late = [reading("s1", 600, began - 5), reading("s2", -600, began - 5)]
    send(service.site, late)
    wait_for(lambda: len(told(hook)) == 3)
    fill(service, 10**12)
    wait_for(lambda: len(values(service.journal)) == 3 and ("_site", "resolved") in states(hook))
    assert sorted(told(hook)) == [(sensor, "firing") for sensor in ("s0", "s1", "s2")]
    assert "_site" not in str([(one["title"], one["message"]) for one in hook.received])


def test_a_logger_s_file_is_judged_too(start, fill, running, tmp_path):
    hook, folder = running(Webhook()), tmp_path / "incoming"
    folder.mkdir()
    service = start(tables=f'{hook.table()}[[folders]]\npath = "incoming"\n', array=LIMITS)
    fill(service, 0)
    (folder / "a.csv").write_text(f"time,sensor,value\n{time.time():.3f},s3,700\n")
    wait_for(lambda: told(hook) == [("s3", "firing")])
    assert not values(service.journal)
    fill(service, 10**12)
    wait_for(lambda: values(service.journal) == [700])
