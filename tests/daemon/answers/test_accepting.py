"""A crack at s3 and a new bearing at s7: accepting one, undoing it, and excluding bad readings."""

import shutil
import sqlite3
from copy import deepcopy

import pytest

from benchmarks.seasons import START
from spanwatch.daemon.answers.requests import AnswerError
from spanwatch.daemon.store import ledger
from spanwatch.daemon.store.journal import Journal
from spanwatch.monitoring.records.outcome import iso
from spanwatch.monitoring.records.state import StateError
from tests.gateway import Gateway, of_the_member, receiver
from tests.monitoring.members import EVERY, Member


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    member = Member(10, weather=10)
    gateway = Gateway(tmp_path_factory.mktemp("both"), member, receiver())
    for cycles, sensor in ((90, 3), (8, 7)):
        gateway.run(cycles)
        member.change(30 * member.at(sensor))
    gateway.run(8)
    gateway.journal.close()
    del gateway.journal
    return gateway


@pytest.fixture
def gateway(both, tmp_path):
    shutil.copytree(both.folder, tmp_path, dirs_exist_ok=True)
    gateway = deepcopy(both)
    gateway.folder = tmp_path
    gateway.edit(receiver())
    gateway.journal = Journal.open(tmp_path / "state", "own")
    return gateway


def firing(gateway):
    return {a.finding.sensors[0]: a.id for a in gateway.state.firing if a.severity != "info"}


def log(gateway):
    with gateway.journal.reading() as db:
        return [(entry.kind, entry.by, entry.alerts) for entry in ledger.read(db)]


@pytest.mark.parametrize("relearnt", [False, True])
def test_accepting_the_bearing_leaves_the_crack_firing(gateway, relearnt):
    ids = firing(gateway)
    gateway.answer("accept", alert=ids["s7"], note="new bearing")
    assert "accepted (new bearing) by ann" in gateway.told()[-1]["body"]
    assert gateway.told()[-1]["alerts"] == [ids["s7"]]
    if relearnt:
        gateway.answer("exclude", since=iso(START + 50 * EVERY), until=iso(START + 51 * EVERY))
    assert of_the_member(gateway.run(30), "sensor") == []
    assert firing(gateway) == {"s3": ids["s3"]}
    assert gateway.state.firing[0].finding.size == pytest.approx(30, abs=3)
    assert log(gateway)[0] == ("accept", "ann", (ids["s7"],))


@pytest.mark.parametrize("by", [20, -30])
def test_the_next_change_there_is_measured_from_the_new_normal(gateway, by):
    gateway.answer("accept", alert=firing(gateway)["s7"])
    gateway.run(10)
    gateway.member.change(by * gateway.member.at(7))
    assert of_the_member(gateway.run(4), "sensor", "size") == [("s7", pytest.approx(by, abs=4))]


def test_what_only_the_spatial_rule_knows_can_be_accepted_and_undone(tmp_path):
    member = Member(40, weather=1)
    member.table[:, 25:] += 400
    gateway = Gateway(tmp_path, member, receiver())
    gateway.run(5)
    (id_,) = firing(gateway).values()
    gateway.answer("accept", alert=id_)
    assert (of_the_member(gateway.run(40), "kind"), firing(gateway)) == ([], {})
    gateway.answer("accept", undo=True)
    gateway.run(2)
    assert list(firing(gateway).values()) == [id_]


def test_a_dry_run_lists_what_would_close_and_changes_nothing(gateway, spanwatch):
    before, ids = gateway.journal.state("beam"), firing(gateway)
    said = spanwatch("accept", gateway.path, "--dry-run").stdout
    assert all(f"resolved  local_anomaly #{id_}" in said for id_ in ids.values())
    assert (gateway.journal.state("beam"), log(gateway)) == (before, [])


@pytest.mark.parametrize("how", ["alert", "all", "sensors"])
def test_an_undone_acceptance_fires_again_and_the_change_is_measured_as_before(gateway, how):
    ids = firing(gateway)
    options = {"alert": {"alert": ids["s7"]}, "all": {}, "sensors": {"sensors": ["s7"]}}[how]
    gateway.answer("accept", **options)
    gateway.run(6)
    gateway.answer("accept", undo=True, by="bob")
    assert "Its acceptance was undone" in gateway.told()[-1]["body"]
    told = len(gateway.told())
    gateway.run(4)
    gateway.answer("exclude", since=iso(START + 50 * EVERY), until=iso(START + 51 * EVERY))
    gateway.run(10)
    assert (firing(gateway), len(gateway.told())) == (ids, told)
    sizes = [alert.finding.size for alert in gateway.state.firing if alert.id in ids.values()]
    assert sizes == pytest.approx([30, 30], abs=3)
    assert [entry[:2] for entry in log(gateway)[:2]] == [("accept", "ann"), ("undo", "bob")]


def test_acceptances_are_undone_last_first(gateway):
    ids = firing(gateway)
    for sensor in ("s3", "s7"):
        gateway.answer("accept", alert=ids[sensor])
    with pytest.raises(AnswerError, match="Undo that one first"):
        gateway.answer("accept", alert=ids["s3"], undo=True)
    for sensor in ("s7", "s3"):
        gateway.answer("accept", alert=ids[sensor], undo=True)
    assert firing(gateway) == ids
    with pytest.raises(AnswerError, match="no acceptance that can be undone"):
        gateway.answer("accept", undo=True)


def test_a_limit_on_the_change_is_accepted_apart_and_one_on_the_value_never(tmp_path):
    limits = "[[arrays.limits]]\non = 'change'\nabove = 20\n"
    member = Member(7, weather=1)
    member.table[:, 2] += 500
    gateway = Gateway(tmp_path, member, limits + "[[arrays.limits]]\non = 'value'\nabove = 1700")
    gateway.run(90)
    member.change(300 * member.at(2))
    gateway.run(5)

    def alerts():
        warnings = (one for one in gateway.state.firing if one.severity != "info")
        return {a.finding.key[:8].rstrip("0123456789 "): a.id for a in warnings}

    ids = alerts()
    with pytest.raises(StateError, match="edit the level in the site file"):
        gateway.answer("accept", alert=ids["value ab"])
    gateway.answer("accept", alert=ids.pop("change"))
    gateway.run(8)
    assert alerts() == ids
    gateway.answer("accept", alert=ids.pop("change a"))
    gateway.run(8)
    assert alerts() == ids


@pytest.mark.rates
def test_excluded_readings_stay_stored_and_are_unlearnt(tmp_path):
    """For the first weeks a loose cable made s2 drift far off, and back."""
    bad, good = Member(7, weather=10), Member(7, weather=10)
    bad.table[:50, 2] += 200 + 40 * bad.table[100:150, 0] % 300
    gateways = [Gateway(tmp_path / name, one) for name, one in (("bad", bad), ("good", good))]
    for gateway in gateways:
        gateway.run(120)
    spoilt, sound = gateways
    before = spoilt.state.baseline.values["s2"]
    stretch = {"since": iso(START), "until": iso(START + 50 * EVERY), "sensors": ["s2"]}
    (entry,) = spoilt.answer("exclude", **stretch).entries
    assert "50 readings of s2" in entry.message
    for gateway in gateways:
        gateway.run(40)
    assert len(list(spoilt.journal.readings("beam"))) == 160 * 7
    own, usual = (one.state.sensitivity["sensors"]["s2"] for one in gateways)
    assert (own < 1.5 * usual, firing(spoilt)) == (True, {})
    assert before > sound.state.baseline.values["s2"] + 150 > spoilt.state.baseline.values["s2"]


def test_an_exclusion_can_be_undone(gateway):
    baseline = gateway.state.baseline
    gateway.answer("exclude", since=iso(START), until=iso(START + 9 * EVERY), sensors=["s1"])
    assert gateway.state.baseline != baseline
    gateway.answer("exclude", undo=True)
    gateway.run(2)
    assert gateway.state.baseline.values == pytest.approx(baseline.values)
    assert gateway.state.history.past.kept.values[:9, 1].min() > 0


@pytest.mark.parametrize("statement", ["DELETE FROM ledger", "UPDATE ledger SET document = '{}'"])
def test_the_ledger_only_grows(gateway, statement):
    gateway.answer("note", note="crane on span 2")
    with pytest.raises(sqlite3.IntegrityError, match="only grows"), gateway.journal.writing() as db:
        db.execute(statement)


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("ack --alert 99", "choose from"),
        ("accept --alert 1 --sensor s1", "either --alert or --sensor"),
        ("silence", "--for 4h"),
        ("silence --for 4hours", 'write "4h"'),
        ("silence --for 1y", "31 days at most"),
        ("silence --for 1h --sensor s99", "give an id from a layout"),
        ("silence --end", "no such silence"),
        ("exclude --since 2026-01-02", "--until is missing"),
        ("exclude --since 2099-01-01 --until 2099-01-02", "spanwatch silence"),
        ("note --note x --at 01/02/2026", "write it as"),
        ("note --note x --array pier", "choose from beam"),
    ],
)
def test_a_wrong_answer_names_its_cure(gateway, spanwatch, arguments, cure):
    command, *options = arguments.split()
    done = spanwatch(command, gateway.path, *options)
    assert (done.returncode, cure in done.stderr, log(gateway)) == (2, True, [])
