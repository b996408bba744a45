import numpy as np
import pytest
from pydantic import ValidationError

from spanwatch.config.watch import Limit
from spanwatch.monitoring.alerts.acceptance import accept_present
from spanwatch.monitoring.cycle import run_cycle
from tests.monitoring.members import Member, ended, named, pages, raised


def meter(values, *limits, **settings):
    """One crack meter, with only its limits switched on."""
    off = dict.fromkeys(["local_anomaly", "sensor_shifted"], "off")
    member = Member(1, settings={"limits": limits, "severities": off} | settings)
    member.table[: len(values), 0] = values
    return member


def noise(count, size=0.1):
    return np.random.default_rng(1).normal(0, size, count)


def test_a_value_limit_fires_in_the_first_cycle_with_its_severity():
    (alert,) = raised(
        meter([5.01], {"on": "value", "above": 5, "severity": "critical"}, unit="mm").run(1)
    )
    assert (alert["kind"], alert["severity"], alert["size"]) == ("limit", "critical", 5.01)
    assert "s0 (x = 0 m) reads 5.01 mm, above the limit of 5 mm" in alert["message"]


def test_each_level_pages_when_it_is_passed():
    limits = {"on": "value", "below": -2}, {"on": "value", "below": -3, "severity": "critical"}
    outcomes = meter([0, -2.5, -2.6, -3.5], *limits).run(4)
    assert [note.severity for note in pages(outcomes)] == ["warning", "critical"]


def test_a_limit_on_some_sensors_leaves_the_others_alone():
    member = Member(3, settings={"limits": [{"on": "value", "above": 0, "sensors": ["s1"]}]})
    assert named(member.run(2)) == [("limit", "s1")]


@pytest.mark.parametrize("onset", [2, 60])
def test_a_change_counts_from_the_baseline_or_before_it_from_the_first_value(onset):
    values = 100 + noise(70) + 3 * (np.arange(70) >= onset)
    outcomes = meter(values, {"on": "change", "above": 2, "below": -2}).run(onset + 1)
    assert (raised(outcomes[:-1]), raised(outcomes)[0]["size"]) == ([], pytest.approx(3, abs=0.4))


def test_accepting_ends_a_limit_on_change_but_not_one_on_the_value():
    member = meter(
        noise(60) + 3 * (np.arange(60) >= 35),
        {"on": "change", "above": 2},
        {"on": "value", "above": 2},
    )
    member.run(45)
    member.state = accept_present(member.array, member.state, member.time, "").state
    assert raised(member.run(10)) == []
    assert [alert.finding.key.split()[0] for alert in member.state.firing] == ["value"]


@pytest.mark.parametrize(("per_cycle", "fires"), [(0.2, False), (0.3, True)])
def test_a_rate_is_the_change_over_its_period_whatever_the_daily_swing(per_cycle, fires):
    cycles = np.arange(80)
    values = 0.4 * np.sin(np.pi * cycles / 2) + per_cycle * np.maximum(cycles - 40, 0)
    outcomes = meter(values + noise(80, 0.01), {"on": "rate", "above": 1, "per": "1d"}).run(80)
    assert bool(raised(outcomes)) == fires
    assert len(outcomes[-1].state.trail.rows) <= 10


def test_a_rate_sees_a_sensor_that_reports_seldom():
    values = np.where(np.arange(60) % 8 == 0, 0.5 * np.arange(60), np.nan)
    member = meter(values, {"on": "rate", "above": 1, "per": "1d"}, silent_after="9d")
    assert [event["size"] for event in raised(member.run(20))] == [2.0]


@pytest.mark.parametrize("swing", [0, 1])
def test_a_sensor_that_hovers_at_its_limit_pages_once(swing):
    cycles = np.arange(400)
    values = 4.7 - swing / 2 + swing * np.sin(np.pi * cycles / 12) + noise(400, 0.3)
    member = meter(np.where(cycles < 380, values, noise(400)), {"on": "value", "above": 5})
    outcomes = member.run(380)
    assert (len(raised(outcomes)), ended(outcomes)) == (1, [])
    assert len(ended(member.run(8))) == 1


def test_a_sensor_just_inside_its_limit_is_clear_after_a_baseline():
    outcomes = meter([5.1, *(4.6 + noise(40))], {"on": "value", "above": 5}).run(40)
    assert (len(ended(outcomes[:28])), len(ended(outcomes))) == (0, 1)


@pytest.mark.parametrize("settings", [{"valid_range": [-10, 10]}, {}])
def test_a_reading_beyond_a_limit_counts_though_it_is_out_of_range_or_stuck(settings):
    member = meter([*noise(30), *[32.767] * 40], {"on": "value", "above": 5}, **settings)
    outcomes = member.run(70)
    assert named(outcomes)[0] == ("limit", "s0")
    assert ended(outcomes) == []


def test_a_level_s_name_and_action_go_with_its_alert():
    limit = {"on": "value", "above": 5, "name": "amber", "action": "Inspect within 24 h"}
    outcomes = meter([6], limit).run(1)
    (alert,), (page,) = raised(outcomes), pages(outcomes)
    assert (alert["name"], alert["action"]) == ("amber", "Inspect within 24 h")
    assert page.title == "[warning] beam: limit amber"
    assert 'above the limit "amber" of 5.' in page.body
    assert "Action: Inspect within 24 h. (Alert 1)" in page.body


def test_an_alert_says_what_the_gauge_reads_now_and_its_all_clear_what_was_told():
    member = meter([516, *[375] * 8], {"on": "value", "above": 500, "clear": 400})
    member.run(3)
    (alert,) = member.state.firing
    assert "reads 375 now, after it was above the limit of 500" in alert.message
    assert "reads 516, above" in ended(member.run(6))[0]["message"]


@pytest.mark.parametrize("sign", [1, -1])
def test_an_alert_ends_at_its_clear_level_and_not_before(sign):
    values = sign * np.array([11, *[8.1] * 60, *[7.9] * 6]) + noise(67, 0.01)
    outcomes = meter(values, {"on": "value", "above": 10, "below": -10, "clear": 8}).run(67)
    assert (len(raised(outcomes)), len(ended(outcomes[:-1])), len(ended(outcomes))) == (1, 0, 1)


def test_a_gauge_that_returns_far_inside_has_not_grown():
    outcomes = meter([99, 250, 260], {"on": "value", "below": 100}).run(3)
    assert len(pages(outcomes)) == 1


@pytest.mark.rates
def test_each_season_s_surge_of_a_landslide_is_told():
    """It never rests, so its value scatters far more than its rate does."""
    days = np.arange(1600) / 4
    surges = [(60, 90), (190, 279), (320, 100)]
    slide = 0.9 * days + sum(by * np.clip((days - day) / 25, 0, 1) for day, by in surges)
    member = meter(slide + noise(1600, 2), {"on": "rate", "above": 60, "per": "30d"})
    outcomes = member.run(1600)
    fired = [day for day, outcome in zip(days, outcomes, strict=True) if raised([outcome])]
    assert [round(day, -1) for day in fired] == [70, 190, 330]
    assert len(ended(outcomes)) == 3


def minutes(values, limit, cycles=1):
    """One reading a minute, shared evenly among so many cycles."""
    member, outcomes = meter([], limit, unit="mm"), []
    for part in np.array_split(np.array(values, float), cycles):
        readings = [(member.time - 60 * i, "s0", one) for i, one in enumerate(part[::-1].tolist())]
        outcomes.append(run_cycle(member.array, member.state, readings, member.time))
        member.state, member.cycle = outcomes[-1].state, member.cycle + 1
    return outcomes


@pytest.mark.parametrize(("readings", "fires"), [(None, False), (1, True), (5, True), (6, False)])
def test_five_readings_of_50_mm_fire_a_limit_that_judges_readings(readings, fires):
    values = [*[1.0] * 20, *[50] * 5, *[1.09] * 35]
    alerts = raised(minutes(values, {"on": "value", "above": 10, "readings": readings}))
    assert [alert["size"] for alert in alerts] == [50] * fires
    assert all("read 50 mm at" in a["message"] and "now reads 1.09" in a["message"] for a in alerts)


@pytest.mark.parametrize(
    ("values", "fires"),
    [([0, 0, 0, 11, 11, 0], [1]), ([0, 0, 11, 11, 0, 0], [1]), ([11, 0] * 3, [])],
)
def test_readings_count_in_a_row_across_cycles(values, fires):
    outcomes = minutes(values, {"on": "value", "above": 10, "readings": 2}, cycles=2)
    assert [at for at, outcome in enumerate(outcomes) if raised([outcome])] == fires


def test_a_limit_on_readings_ends_in_the_first_cycle_that_has_enough_clear_ones():
    limit = {"on": "change", "above": 10, "readings": 1, "clear": 8}
    outcomes = minutes([*[0] * 15, 11, *[0] * 8], limit, cycles=3)
    assert [(len(raised([one])), len(ended([one]))) for one in outcomes] == [(0, 0), (1, 0), (0, 1)]


@pytest.mark.parametrize(
    ("limit", "cure"),
    [
        ({"on": "value", "above": 10, "clear": 11}, "on its safe side"),
        ({"on": "change", "above": 10, "clear": -1}, "nearer the level"),
        ({"on": "value", "above": 10, "readings": 0}, "greater than or equal to 1"),
        ({"on": "value"}, "give above, below or both"),
        ({"on": "value", "above": 1, "below": 2}, "below must be less"),
        ({"on": "rate", "above": 1}, 'per = "1d"'),
        ({"on": "value", "above": 1, "per": "1d"}, 'on = "rate"'),
        ({"on": "change", "below": 15}, "below = -5"),
        ({"on": "value", "above": 1, "sensors": []}, "remove it"),
    ],
)
def test_a_wrong_limit_names_its_cure(limit, cure):
    with pytest.raises(ValidationError, match=cure):
        Limit.model_validate(limit)
