"""One alert never hides another, and a monitor that cannot see says so."""

import numpy as np
import pytest

from benchmarks.seasons import Scene, first_warnings, replayed
from spanwatch.config import load_site
from spanwatch.formats import read_readings
from spanwatch.monitoring import replay
from spanwatch.monitoring.alerts.backlog import watch_backlog
from spanwatch.monitoring.alerts.failures import failed_cycle
from spanwatch.monitoring.records.state import State
from spanwatch.monitoring.running.summary import Tally
from tests.monitoring.members import EVERY, Member, ended, named, pages, raised, structural


@pytest.mark.parametrize("cycles", [28, 200])
def test_a_large_step_pages_where_a_small_drift_is_firing(grown, cycles):
    member = grown() if cycles == 200 else Member(16, weather=0.0)
    member.settings["severities"] = {"changepoint": "critical"}
    member.run(cycles - member.cycle)
    member.change(15 * member.at(8))
    assert named(member.run(8)) == [("local_anomaly", "s8")]
    member.change(50 * (member.x >= 8))
    assert [note.severity for note in pages(member.run(4))] == ["critical"]


@pytest.mark.parametrize("onset", [1, 10])
@pytest.mark.rates
def test_a_second_patch_on_a_surface_pages(onset):
    scene = Scene(surface=True)
    array = scene.array()

    def patches(day, values):
        first, second = (
            np.linalg.norm(array.positions - (x, 1.25), axis=1) < 0.8 for x in (0.75, 3.5)
        )
        return values + 10 * first * (day >= onset) + 20 * second * (day >= onset + 2)

    found = [
        e
        for o in replayed(array, scene.readings(1, onset + 3.5, patches))
        for e in first_warnings(o)
    ]
    assert [event["position"][0] > 2.2 for event in found] == [False, True]


def test_an_alert_pages_again_when_it_doubles_or_jumps(grown):
    member = grown()
    for by, told in ((100, ["firing"]), (0, []), (30, ["grown"]), (1000, ["grown"])):
        member.change(by * member.at(8))
        outcomes = member.run(20)
        assert [e.get("repeat", e["state"]) for o in outcomes for e in o.events] == told
        assert len(pages(outcomes)) == len(told)


def test_an_alert_pages_again_when_its_severity_rises_and_as_a_reminder(grown):
    member = grown()
    member.change(30 * member.at(8))
    member.run(3)
    member.settings |= {"severities": {"local_anomaly": "critical"}, "remind_after": "2d"}
    outcomes = member.run(18)
    assert [(i, e["repeat"]) for i, o in enumerate(outcomes) for e in o.events] == [
        (0, "severity"),
        (8, "reminder"),
        (16, "reminder"),
    ]
    assert [note.severity for note in pages(outcomes)] == ["critical"] * 3


@pytest.mark.parametrize("settings", [{"min_change": 25}, {"severities": {"local_anomaly": "off"}}])
def test_a_finding_that_is_not_reported_hides_no_tilt(grown, settings):
    member = grown()
    member.settings |= settings
    member.change(20 * member.at(8))
    assert raised(member.run(6)) == []
    member.change(40 * member.x / 15)
    assert [event["kind"] for event in raised(member.run(4))] == ["deformation"]


def test_steps_below_min_change_add_up_to_an_alert(grown):
    member = grown()
    member.settings["min_change"] = 50
    found = []
    for _ in range(3):
        member.change(20 * member.at(8))
        found.append(len(raised(member.run(40))))
    assert found == [0, 0, 1]


def test_a_firing_backlog_hides_no_full_disk():
    state = watch_backlog("quay", State(), 3600, {"mqtt": (12, 0)}).state
    for crowded in ("the journal holds 9 MB of its 9 MB", "the disk is full"):
        outcome = watch_backlog("quay", state, 3660, {"mqtt": (12, 0)}, crowded)
        (note,), state = outcome.notifications, outcome.state
        assert crowded in note.body
    (note,) = watch_backlog(
        "quay", state, 9000, {"mqtt": (12, 0), "influxdb": (5, 5000)}
    ).notifications
    assert "for influxdb" in note.body


def test_whoever_heard_of_an_incident_hears_of_its_end(grown):
    member = grown()
    member.settings["severities"] = {"changepoint": "critical"}
    member.change(60 * member.at(2) + 60 * (member.x > 9))
    outcomes = member.run(14)
    member.change(-60 * (member.x > 9))
    outcomes += member.run(14)
    member.change(-60 * member.at(2))
    outcomes += member.run(14)
    assert [(note.title.split()[0], note.severity) for note in pages(outcomes)] == [
        ("[critical]", "critical"),
        ("[resolved]", "critical"),
    ]


def test_a_rule_that_fails_raises_not_watched_and_silences_no_other():
    member = Member(8, weather=0.0, settings={"anisotropic": True})
    (alert,) = raised(member.run(40))
    assert (alert["kind"], "the spatial rule fails" in alert["message"]) == ("not_watched", True)
    member.change(50 * member.at(3))
    assert named(member.run(3)) == [("local_anomaly", "s3")]
    member.settings.clear()
    assert [event["kind"] for event in ended(member.run(6))] == ["not_watched"]


def test_cycles_that_give_no_outcome_raise_not_watched_and_keep_their_readings_at_first():
    member = Member(3)
    member.run(2)
    last, times = member.state.time, []
    for cycle in range(3):
        outcome = failed_cycle(member.array, member.state, member.time + cycle * EVERY, "timed out")
        member.state = outcome.state
        times.append(outcome.state.time == last)
    assert (named([outcome]), times) == ([("not_watched", None)], [True, True, False])


def test_a_step_on_a_few_gauges_is_not_drowned_by_a_guess_at_the_last_digit():
    member = Member(12, weather=0.0, settings={"baseline": "12h"})
    zeros = 90.0 * np.random.default_rng(0).permutation(12)
    member.table = zeros + 0.1 * (member.table - member.table.mean(axis=0))
    member.run(2)
    member.change(60 * (member.x > 5))
    assert [event["position"] for event in raised(member.run(3))] == [5.5]


def test_snapshots_around_an_outage_do_not_complete_the_baseline():
    member = Member(3)
    member.table[2:122] = np.nan
    member.run(124)
    assert member.state.baseline.time is None
    member.run(22)
    assert member.state.baseline.time is not None


def outcomes_of(folder):
    readings = read_readings(folder / "readings.csv")
    return replay(load_site(folder / "site.toml"), readings, estimates=False)


def test_a_sag_is_a_deformation(cases):
    (alert,) = raised(outcomes_of(cases / "alerts/sag"))
    assert (alert["kind"], alert["time"][:10]) == ("deformation", "2025-01-23")
    assert alert["size"] == pytest.approx(10, abs=0.2)


def test_sensors_that_report_every_second_cycle_are_watched(cases):
    (alert,) = raised(outcomes_of(cases / "alerts/mixed-rates"))
    assert (alert["time"] < "2026-01-11", 10 < alert["position"] < 15) == (True, True)


def test_every_outage_is_reported_within_a_few_cycles(cases):
    found = raised(outcomes_of(cases / "alerts/outage"))
    assert [event["kind"] for event in found] == ["too_few_sensors"] * 5
    waits = [np.datetime64(e["time"][:10]) - np.datetime64(e["since"][:10]) for e in found]
    assert max(waits) <= np.timedelta64(3, "D")


def test_a_wide_peak_is_told_with_its_width_and_not_as_one_sensor(cases):
    (alert,) = raised(outcomes_of(cases / "alerts/wide-peak"))
    assert alert["size"] == pytest.approx(2000, rel=0.05)
    assert "above its foot, and is 0.0" in alert["message"]
    assert "check the sensor" not in alert["message"]


@pytest.mark.rates
@pytest.mark.parametrize(("name", "most"), [("glacier", 7), ("roof", 0)])
def test_sound_sensors_that_barely_move_or_saturate_are_not_stuck(real_data, name, most):
    outcomes = list(outcomes_of(real_data / "records" / name))
    assert "sensor_stuck" not in {event["kind"] for event in raised(outcomes)}
    assert ("too_few_sensors" in {event["kind"] for event in raised(outcomes)}) == (name == "roof")
    assert sum(event["kind"] != "not_watched" for event in structural(outcomes)) <= most


@pytest.mark.parametrize(("size", "words"), [(15, "also any real damage"), (300, "Do not silence")])
def test_advice_on_min_change_says_what_would_be_missed(grown, size, words):
    member = grown()
    member.table[200:215, 3] += size
    tally = Tally(member.array)
    for outcome in member.run(30):
        tally.add(outcome)
    assert words in tally.hints()[0]
