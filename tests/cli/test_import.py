"""`import`, and learning from a journal that an earlier release filled."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from spanwatch.daemon.delivery.results import commit_outcome
from spanwatch.daemon.store.arrays import read_state
from spanwatch.daemon.store.journal import Batch
from spanwatch.daemon.workers import jobs
from spanwatch.monitoring.alerts.acceptance import accept_present
from spanwatch.monitoring.records.outcome import Outcome, iso
from tests.gateway import Gateway, of_the_member
from tests.monitoring.members import Member

RECEIVER = '[[notify.receivers]]\nname = "duty"\nurl = "json://127.0.0.1:1"'


def write(member, path, cycles, ids):
    rows = [one for cycle in cycles for one in member.readings(cycle) if one[1] in ids]
    path.write_text("time,sensor,value\n" + "".join(f"{iso(t)},{s},{v}\n" for t, s, v in rows))
    return path


def queued(gateway):
    with closing(sqlite3.connect(gateway.journal.path)) as db:
        return db.execute("SELECT count(*) FROM outbox WHERE channel LIKE 'notify%'").fetchone()[0]


@pytest.mark.parametrize("site", ["new", "stopped", "running"])
@pytest.mark.rates
def test_an_import_pages_nobody_and_the_next_small_crack_is_found(tmp_path, spanwatch, site):
    member = Member(5)
    member.table[120:, 1] += 40
    gateway = Gateway(tmp_path, member, f'covariates = ["air"]\n{RECEIVER}')
    gateway.cycle = member.cycle = 200
    if site != "new":
        gateway.run(3)
    if site != "running":
        gateway.journal.close()
    files = [
        write(member, tmp_path / f"{name}.csv", range(200), ids)
        for name, ids in (("strain", member.names), ("air", ["air"]))
    ]
    done = spanwatch("import", gateway.path, *files)
    assert "Stored 1,200 new readings" in done.stdout, done.stderr
    assert "nobody is paged about it: against its own past, s1 (x = 1 m) has risen" in done.stdout
    gateway.restart()
    gateway.run(4)
    assert [alert.finding.sensors for alert in gateway.state.firing] == [("s1",)]
    assert queued(gateway) == 0
    member.change(15 * member.at(3))
    assert of_the_member(gateway.run(6), "sensor") == [("s3",)]
    assert queued(gateway) == 1
    assert "Stored 0 new readings" in spanwatch("import", gateway.path, *files).stdout
    status = json.loads(spanwatch("status", gateway.path, "--json").stdout)
    assert status["arrays"][0]["sensitivity"]["local"] < 25


def test_readings_from_the_future_are_refused_whole(tmp_path, spanwatch):
    gateway = Gateway(tmp_path, Member(3))
    (tmp_path / "old.csv").write_text("time,s0\n2026-01-01T00:00Z,1\n2126-01-01T00:00Z,2\n")
    done = spanwatch("import", gateway.path, tmp_path / "old.csv")
    assert (done.returncode, "--timezone" in done.stderr) == (2, True)
    assert not list(gateway.journal.readings("beam"))


def test_after_an_upgrade_the_past_is_learnt_from_the_journal_without_what_was_accepted(tmp_path):
    member = Member(5)
    member.table[100:, 1] += 60
    gateway = Gateway(tmp_path, member)
    readings = [one for cycle in range(200) for one in member.readings(cycle)]
    gateway.journal.store(Batch([("beam", round(t * 1e6), s, v, 0) for t, s, v in readings]))
    member.run(110)
    accepted = accept_present(member.array, member.state, member.time, "known")
    member.state = accepted.state
    member.run(90)
    released = Outcome(
        "beam",
        member.state.time,
        replace(member.state, history=None, setup=None),
        events=accepted.events,
    )
    assert commit_outcome(gateway.journal, gateway.site, released, [], 0)

    unfinished = jobs.cycle(gateway.site.site.state_dir, gateway.array, member.time, 0.0)
    assert unfinished.state.history.relearning
    gateway.cycle = 200
    assert gateway.run(2) == []
    assert read_state(gateway.journal, "beam")[0].sensitivity["local"] < 15
    member.change(15 * member.at(3))
    assert of_the_member(gateway.run(6), "sensor") == [("s3",)]
