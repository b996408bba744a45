import sqlite3
from contextlib import closing

import pytest

from spanwatch.daemon.store import database, rejects
from spanwatch.daemon.store.database import JournalError, is_running
from spanwatch.daemon.store.journal import INFLUXDB, Batch, Journal
from spanwatch.daemon.store.rejects import Reject, kept_rejects
from tests.sites import PAST, store, values


@pytest.fixture
def journal(tmp_path):
    with Journal.open(tmp_path, "own") as journal:
        yield journal


def test_every_commit_is_synced(journal):
    with journal.writing() as db:
        assert db.execute("PRAGMA synchronous").fetchone() == (2,)


def test_a_reading_that_comes_twice_is_stored_once(journal):
    assert (store(journal, range(10)), store(journal, range(5, 15))) == (10, 5)
    assert values(journal) == list(range(15))
    assert journal.counters() == {"readings": 15, "unsent": 15, "duplicates": 5}


def test_a_second_value_for_one_time_is_set_aside(journal):
    journal.store(Batch([("beam", 5, "s0", 1.0, 0), ("beam", 5, "s0", 2.0, 0)]))
    (kept,) = kept_rejects(journal)
    assert values(journal) == [1.0]
    assert "s0 already has the value 1.0" in kept.reject.reason
    assert b'"value": 2.0' in kept.reject.payload


def test_late_readings_take_their_place_in_time(journal):
    store(journal, [30, 2, 17, 40])
    window = journal.readings("beam", since=PAST, until=PAST + 2)
    assert list(window) == [(PAST + 1, "s5", 17), (PAST + 2, "s6", 30)]


def test_a_cycle_is_stored_whole_and_only_on_the_state_it_started_from(journal):
    def commit(state, revision, outbox=(("mail", "hello"),)):
        found = [(kind, 1, {"of": state}) for kind in ("assessment", "event")]
        return journal.commit("beam", 1, state, revision, records=found, outbox=outbox)

    assert commit("first", 0)
    assert not commit("stale", 0)
    with pytest.raises(sqlite3.IntegrityError):
        commit("torn", 1, [("mail", None)])
    assert journal.state("beam") == ("first", 1)
    assert [*journal.records("assessment"), *journal.records("event")] == [{"of": "first"}] * 2
    assert journal.backlog()["mail"].count == 1


def test_records_of_all_arrays_come_in_order_of_time(journal):
    for time in range(6):
        journal.commit(
            "ab"[time % 2], time, "{}", time // 2, records=[("assessment", time, {"t": time})]
        )
    assert [r["t"] for r in journal.records("assessment", since=1, until=4)] == [2, 3, 4]
    assert [r["t"] for r in journal.records("assessment", last=3)] == [3, 4, 5]
    assert [r["t"] for r in journal.records("assessment", "a", last=2)] == [2, 4]


def test_without_influxdb_readings_are_no_backlog(journal):
    store(journal, range(3))
    assert journal.backlog() == {INFLUXDB: (3, PAST)}
    journal.leave_note("forwarding", False)
    assert journal.backlog() == {}


def test_set_aside_payloads_are_bounded_and_still_counted(journal, monkeypatch):
    monkeypatch.setattr(rejects, "ROOM", 50_000)
    for number in range(100):
        journal.store(Batch(rejects=[Reject("message", number, "t", "bad \ud800", b"x" * 5000)]))
    journal.store(Batch(rejects=[Reject("message", 100, "t", "huge", b"x" * 9_000_000)]))
    kept = list(kept_rejects(journal))
    assert sum(len(one.reject.payload) for one in kept) <= 55_000
    assert [(one.reject.time, one.whole) for one in kept[-2:]] == [(99, True), (100, False)]
    assert journal.counters()["rejected"] == 101


def test_the_work_of_a_cycle_does_not_grow_with_the_journal(journal, monkeypatch):
    connect, steps = database._connect, []

    def counting(*arguments):
        db = connect(*arguments)
        db.set_progress_handler(lambda: steps.append(1), 10)
        return db

    def cost(size):
        store(journal, range(size))
        journal.commit("pier", size, "{}", journal.state("pier")[1], outbox=[("mail", "")] * size)
        steps.clear()
        assert len(list(journal.readings("beam", PAST + 10, PAST + 20))) == 120
        journal.state("beam"), journal.backlog(), journal.size(), journal.unsent(50)
        return len(steps)

    monkeypatch.setattr(database, "_connect", counting)
    assert 0 < cost(500) == cost(50_000)


def test_a_second_daemon_is_refused_and_other_commands_are_not(journal, tmp_path):
    with pytest.raises(JournalError, match="another spanwatch daemon"):
        Journal.open(tmp_path, "own")
    with Journal.open(tmp_path, "write") as other:
        other.enqueue("mail", "hello")
    assert is_running(tmp_path)
    assert journal.oldest("mail").payload == "hello"
    journal.close()
    assert not is_running(tmp_path)


def test_only_the_daemon_creates_a_journal(tmp_path):
    with pytest.raises(JournalError, match="start `spanwatch run` first"):
        Journal.open(tmp_path / "state")
    assert not (tmp_path / "state").exists()


def _sql(statement):
    def spoil(path):
        with closing(sqlite3.connect(path)) as db:
            db.execute(statement)

    return spoil


def _scribble(path):
    content = path.read_bytes()
    path.write_bytes(content[:-30_000] + b"\xff" * 20_000 + content[-10_000:])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (_sql("PRAGMA user_version = 99"), "from a newer spanwatch"),
        (_sql("PRAGMA application_id = 1"), "not a spanwatch journal"),
        (lambda path: path.write_bytes(b"not a database" * 100), "corrupt"),
        (lambda path: path.write_bytes(path.read_bytes()[:90_000]), "corrupt"),
        (_scribble, "corrupt"),
    ],
)
def test_a_newer_or_corrupt_journal_is_refused_and_left_intact(journal, tmp_path, spoil, message):
    store(journal, range(5000))
    journal.close()
    spoil(journal.path)
    before = journal.path.read_bytes()
    with pytest.raises(JournalError, match=message):
        Journal.open(tmp_path, "own")
    assert journal.path.read_bytes() == before


def test_corruption_that_a_command_runs_into_is_named(journal, tmp_path):
    store(journal, range(5000))
    journal.close()
    _scribble(journal.path)
    with pytest.raises(JournalError, match="corrupt"), Journal.open(tmp_path) as reader:
        values(reader)


def test_a_journal_of_version_1_opens_whole(tmp_path, monkeypatch):
    with monkeypatch.context() as then:
        then.setattr(database, "MIGRATIONS", database.MIGRATIONS[:1])
        with Journal.open(tmp_path, "own") as old:
            store(old, range(3))
            old.commit("beam", 1, "state", 0, outbox=[("mail", "a"), ("mail", "b"), ("chat", "c")])
    with Journal.open(tmp_path, "own") as journal:
        assert (values(journal), journal.state("beam")) == ([0, 1, 2], ("state", 1))
        journal.dequeue(journal.oldest("chat").id)
        journal.enqueue("mail", "d")
        waiting = {channel: one.count for channel, one in journal.backlog().items()}
    assert waiting == {"mail": 3, INFLUXDB: 3}


def test_a_migration_keeps_the_data_and_a_failed_one_changes_nothing(
    journal, tmp_path, monkeypatch
):
    store(journal, range(3))
    journal.close()
    released, step = database.MIGRATIONS, "ALTER TABLE readings ADD COLUMN quality"
    monkeypatch.setattr(database, "MIGRATIONS", (*released, f"{step}; DROP TABLE absent"))
    with pytest.raises(JournalError):
        Journal.open(tmp_path, "own")
    monkeypatch.setattr(database, "MIGRATIONS", (*released, step))
    with Journal.open(tmp_path, "own") as newer, newer.reading() as db:
        assert db.execute("SELECT count(*), count(quality) FROM readings").fetchone() == (3, 0)
