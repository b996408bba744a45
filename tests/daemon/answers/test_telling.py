"""Who is told what and when: routing, escalation, acknowledgements and silences."""

import numpy as np
import pytest

from benchmarks.seasons import START
from spanwatch.daemon.store import ledger
from spanwatch.daemon.store.journal import Batch
from spanwatch.monitoring.records.outcome import iso
from spanwatch.monitoring.records.state import StateError
from tests.gateway import Gateway, receiver
from tests.monitoring.members import EVERY, Member

HOUR = 3600
QUIET = "severities = { local_anomaly = 'off', deformation = 'off', changepoint = 'off' }\n"
LIMIT = "[[arrays.limits]]\non = 'value'\nabove = 10\nclear = 5\n"
CHIEF = receiver("chief", "after = '30m'")
BOTH = receiver() + CHIEF


def meters(folder, more=LIMIT + BOTH, keys="", seed=1):
    """Three crack meters that read about zero, watched by limits alone."""
    member = Member(3)
    member.table = np.random.default_rng(seed).normal(0, 0.3, member.table.shape)
    gateway = Gateway(folder, member, QUIET + keys + more)
    gateway.run(1)
    return gateway


def move(gateway, sensor, by, cycles=1):
    gateway.member.change(by * gateway.member.at(sensor))
    gateway.run(cycles)


def heard(gateway, name="duty"):
    return [(one["title"].split()[0], *one["alerts"]) for one in gateway.told(name)]


def test_each_receiver_gets_its_severity_arrays_and_subjects_and_no_url_is_queued(tmp_path):
    keys = {
        "all": "",
        "pager": "severity = 'critical'",
        "engineer": "subjects = ['structure']\narrays = ['beam']",
        "fitter": "subjects = ['sensors']",
        "elsewhere": "arrays = ['pier']",
    }
    red = "[[arrays.limits]]\non = 'value'\nabove = 20\nseverity = 'critical'\n"
    tables = LIMIT + red + "".join(receiver(*one) for one in keys.items())
    gateway = meters(tmp_path, tables, "valid_range = [-50, 50]\nfire_after = 1\n")
    gateway.member.change([12, -99, 0])
    gateway.run(1)
    move(gateway, 0, 9)
    titles = {name: [one["title"] for one in gateway.told(name)] for name in keys}
    assert titles == {
        "all": [
            "[warning] beam: limit and sensor out of range at quay",
            "[critical] beam: limit at quay",
        ],
        "pager": ["[critical] beam: limit at quay"],
        "engineer": ["[warning] beam: limit at quay", "[critical] beam: limit at quay"],
        "fitter": ["[warning] beam: sensor out of range at quay"],
        "elsewhere": [],
    }
    assert "s0" not in gateway.told("fitter")[0]["body"]
    assert "127.0.0.1" not in str(gateway.told("all"))


def test_only_what_nobody_has_acknowledged_is_escalated_and_cleared_there(tmp_path):
    gateway = meters(tmp_path)
    gateway.member.change([12, 12, 0])
    gateway.run(1)
    gateway.answer("ack", alert=1)
    gateway.prompt(gateway.now + 28 * 60)
    assert heard(gateway, "chief") == []
    for _ in range(2):
        gateway.prompt(gateway.now + 30 * 60)
    assert "Nobody has acknowledged it for 30m" in gateway.told("chief")[0]["body"]
    gateway.member.change([-12, -12, 0])
    gateway.run(7)
    gateway.prompt()
    assert heard(gateway) == [("[warning]", 1, 2), ("[resolved]", 1, 2)]
    assert heard(gateway, "chief") == [("[warning]", 2), ("[resolved]", 2)]


def test_an_acknowledgement_stops_reminders_but_never_news_which_needs_a_new_one(tmp_path):
    gateway = meters(tmp_path, keys="remind_after = '1d'\n")
    move(gateway, 0, 12, 5)
    gateway.answer("ack", alert=1)
    move(gateway, 0, 8, 10)
    gateway.prompt()
    assert ["reminder" in one["body"] for one in gateway.told()] == [False, True]
    assert (gateway.state.firing[0].acknowledged.by, gateway.told("chief")) == ("ann", [])
    move(gateway, 0, 8)
    assert "It has grown" in gateway.told()[-1]["body"]
    gateway.prompt()
    assert (gateway.state.firing[0].acknowledged, gateway.told("chief")) == (None, [])
    gateway.prompt(gateway.now + HOUR)
    assert heard(gateway, "chief") == [("[warning]", 1)]


@pytest.mark.parametrize("early", [False, True])
def test_what_stands_at_the_end_of_a_silence_is_told_then_and_escalated_later(tmp_path, early):
    gateway = meters(tmp_path)
    end = gateway.answer("silence", **{"for": "30d" if early else "3d"}).entries[0].until
    gateway.member.change([12, 12, 0])
    gateway.run(2)
    gateway.member.change([3, -12, 0])
    gateway.run(9)
    gateway.prompt()
    assert (heard(gateway), len(gateway.state.firing)) == ([], 1)
    if early:
        end = gateway.answer("silence", end=True).entries[0].time
    gateway.prompt(end)
    assert (heard(gateway), heard(gateway, "chief")) == ([("[warning]", 1)], [])
    assert "reads 15" in gateway.told()[0]["body"] or "reads 14" in gateway.told()[0]["body"]
    gateway.prompt(end + 1800)
    assert (heard(gateway), heard(gateway, "chief")) == ([("[warning]", 1)],) * 2


def test_a_sensor_s_silence_covers_no_other_and_holds_its_all_clear(tmp_path):
    gateway = meters(tmp_path, LIMIT + receiver())
    move(gateway, 0, 12)
    end = gateway.answer("silence", sensors=["s0"], **{"for": "3d"}).entries[0].until
    gateway.member.change([-12, 12, 0])
    gateway.run(8)
    assert heard(gateway) == [("[warning]", 1), ("[warning]", 2)]
    gateway.prompt(end)
    assert heard(gateway)[2:] == [("[resolved]", 1)]


def arrive(gateway, *values, sensor="s0", after=0):
    time = START + (gateway.cycle - 1) * EVERY + after
    rows = [("beam", (time + 1 + i) * 10**6, sensor, one, 0) for i, one in enumerate(values)]
    gateway.journal.store(Batch(rows))
    gateway.prompt()


def test_readings_fire_as_they_arrive_and_their_cycle_does_not_tell_them_again(tmp_path):
    gateway = meters(tmp_path, LIMIT + "readings = 2\n" + receiver())
    arrive(gateway, 50, 0, 50)
    assert heard(gateway) == []
    arrive(gateway, 51, *[0] * 20, after=3)
    assert (heard(gateway), gateway.told()[0]["time"]) == ([("[warning]", 1)], None)
    arrive(gateway, 50, 50, after=100)
    gateway.run(8)
    assert heard(gateway) == [("[warning]", 1), ("[resolved]", 1)]
    assert [e["state"] for e in gateway.replayed() if e["kind"] == "limit"] == [
        "firing",
        "resolved",
    ]


def test_late_readings_do_not_tell_again_of_many_alerts_that_have_ended(tmp_path):
    member = Member(30)
    member.table = np.random.default_rng(1).normal(0, 0.3, member.table.shape)
    member.table[5:7, 1:] += 12
    keys = "severities = { stationarity = 'off' }\nmin_sensors = 31\nsilent_after = '9d'\n"
    gateway = Gateway(tmp_path, member, keys.replace("31", "1") + LIMIT + receiver())
    gateway.run(18, lambda cycle, sensor: sensor or cycle in (0, 1, 16, 17))
    limits = [one["title"][:10] for one in gateway.told() if "limit" in one["title"]]
    assert limits == ["[warning] ", "[resolved]"]


@pytest.mark.parametrize(
    "seed", [0, 3, *(pytest.param(seed, marks=pytest.mark.rates) for seed in range(4, 16))]
)
def test_whatever_people_and_loggers_do_nothing_is_told_twice_lost_or_silenced_too_long(
    tmp_path, seed
):
    """Three meters pass their limit and return, amid random answers, late readings, reloads that
    edit the site file, and restarts that lose all that was not stored."""
    rng, level = np.random.default_rng(seed), np.zeros(3)
    tables = LIMIT + f"readings = {1 + seed % 2}\n" * (seed % 4 > 1) + receiver() + CHIEF
    keys = "silent_after = '30d'\n"
    gateway, answers, silences, acked = meters(tmp_path, tables, keys, seed), [], [], {}
    sent = {"duty": [], "chief": []}

    def look():
        gateway.prompt(now := gateway.now + 40 * 60)
        for name, before in sent.items():
            for new in gateway.told(name)[len(before) :]:
                before.append(new)
                for id_ in (
                    new["alerts"] if name == "chief" and "resolved" not in new["title"] else ()
                ):
                    assert id_ not in acked, "an acknowledged alert was escalated"
        # The meters never double, so each alert is told once, and its end once.
        known = {id_ for one in sent["duty"] for id_ in one["alerts"]}
        for alert in gateway.state.firing:
            covered = (end > now and of in ([], [*alert.finding.sensors]) for end, of in silences)
            assert alert.id in known or any(covered), "it is silenced beyond its silence"
            assert bool(alert.acknowledged) == (alert.id in acked), "an answer was lost"

    late = rng.random((200, 3)) < 0.3
    for _ in range(60):
        flips = rng.random(3) < 0.08
        gateway.member.change(flips * (13 - 2 * level))
        level = np.where(flips, 13 - level, level)
        gateway.run(1, lambda cycle, sensor: not late[cycle, sensor])
        what, firing = rng.integers(8), gateway.state.firing
        if what == 0 and firing:
            acked[id_ := firing[rng.integers(len(firing))].id] = True
            answers += gateway.answer("ack", alert=id_).entries
        elif what == 1:
            sensors = [f"s{rng.integers(3)}"] * rng.integers(2)
            answers += gateway.answer(
                "silence", sensors=sensors, **{"for": f"{rng.integers(1, 40)}h"}
            ).entries
            silences.append((answers[-1].until, sensors))
        elif what == 2:
            answers += gateway.answer("note", note=str(rng.random())).entries
        elif what == 3:
            gateway.edit(QUIET + keys + f"min_change = {rng.random()}\n" + tables)
        elif what == 4:
            gateway.restart()
        elif what == 5 and firing:
            with pytest.raises(StateError):
                gateway.answer("accept", alert=firing[0].id)
        elif what == 6:
            stretch = {"since": iso(gateway.now - 9 * EVERY), "until": iso(gateway.now - 8 * EVERY)}
            answers += gateway.answer("exclude", **stretch).entries
        look()

    assert sent["duty"]
    for told in sent.values():
        lines = [line for one in told for line in one["body"].split("\n\n")]
        for sensor in ("s0 (", "s1 (", "s2 ("):
            ends = ["The alert, from" in line for line in lines if sensor in line]
            ids = [(line.rpartition("(")[2], "The alert, from" in line) for line in lines]
            assert len(ids) == len(set(ids)), "the same thing was told twice"
            assert ends[:1] != [True], "an all-clear came for what was never told"
    # No more alerts than the meters really had spells beyond the limit.
    beyond = gateway.member.table[: gateway.cycle] > 10
    assert gateway.state.next_id - 1 <= (beyond[1:] & ~beyond[:-1]).sum()
    with gateway.journal.reading() as db:
        kept = ledger.read(db, "ack", "silence", "note", "exclude")
    assert [one.message for one in kept] == [one.message for one in answers]
