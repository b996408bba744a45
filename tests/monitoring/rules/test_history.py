"""The history rule, through whole cycles. The noise is 1 and the weather 50."""

import json
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.seasons import warnings
from spanwatch.monitoring.alerts.acceptance import accept_present, accept_sensors
from spanwatch.monitoring.cycle import run_cycle
from spanwatch.monitoring.records.outcome import iso
from spanwatch.monitoring.records.storage import dump_state, load_state
from tests.monitoring.members import EVERY, Member, ended, named, pages, raised, structural

X = np.arange(16.0)
SHAPES = {
    "one sensor": (X == 5, "local_anomaly", 5, "s5 (x = 5 m) has risen"),
    "step": (X > 9, "changepoint", 9.5, "steps up by"),
    "the other side of a step": (-1.0 * (X < 9.5), "changepoint", 9.5, "steps up by"),
    "peak": (np.maximum(1 - abs(X - 6) / 2.5, 0), "local_anomaly", 6, "a peak at"),
    "bend": (np.maximum(X - 9, 0) / 6, "changepoint", 9, "bends near"),
    "lean": (X / 15, "deformation", 15, "leans"),
    "sag": (np.sin(np.pi * X / 15), "deformation", 7.5, "bows"),
}


@pytest.mark.parametrize("size", [25, 3000])
@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.rates
def test_a_change_is_one_alert_with_its_kind_place_size_and_onset_until_it_goes(grown, name, size):
    shape, kind, place, words = SHAPES[name]
    member = grown()
    onset = member.time
    member.change(size * shape)
    outcomes = member.run(40)
    (alert,) = raised(outcomes)
    assert (alert["kind"], alert["source"], alert["since"]) == (kind, "history", iso(onset))
    assert alert["time"] == iso(onset + 2 * EVERY)
    assert alert["position"] == pytest.approx(place, abs=1.1)
    assert alert["size"] == pytest.approx(size, rel=0.2)
    assert words in alert["message"]
    assert (len(pages(outcomes)), ended(outcomes)) == (1, [])
    member.change(-size * shape)
    outcomes = member.run(30)
    assert (raised(outcomes), [event["id"] for event in ended(outcomes)]) == ([], [alert["id"]])


@pytest.mark.parametrize(
    ("name", "kind"),
    [("one", "local_anomaly"), ("patch", "zone"), ("edge", "zone"), ("lean", "deformation")],
)
@pytest.mark.rates
def test_each_kind_is_found_on_a_surface(grown, name, kind):
    member = grown(36, across=6)
    x, y = member.positions.T
    shapes = {
        "one": member.at(14),
        "patch": np.hypot(x - 2, y - 2) < 1.5,
        "edge": x + y > 4.5,
        "lean": y / 5,
    }
    member.change(15 * shapes[name])
    (alert,) = raised(member.run(12))
    assert alert["kind"] == kind
    if name in ("one", "patch"):
        assert alert["position"] == pytest.approx([2, 2], abs=0.6)


def test_two_cracks_at_once_are_both_named_in_one_notification(grown):
    member = grown()
    member.change(500 * member.at(2) + 500 * member.at(12))
    outcomes = member.run(6)
    assert sorted(named(outcomes)) == [("local_anomaly", "s12"), ("local_anomaly", "s2")]
    assert len(pages(outcomes)) == 1


@pytest.mark.rates
def test_slow_growth_is_found_and_told_again_as_it_doubles(grown):
    member = grown(7)
    member.run(500)
    member.table[member.cycle :, 3] += 0.06 * np.arange(2000 - member.cycle)
    outcomes = member.run(500)
    assert named(outcomes[:150]) == named(outcomes) == [("local_anomaly", "s3")]
    sizes = [e["size"] for o in outcomes for e in warnings(o)]
    assert len(sizes) >= 2
    assert all(later >= 2 * earlier for earlier, later in pairwise(sizes))
    assert outcomes[-1].state.firing[0].finding.rate == pytest.approx(0.06 * 1461, rel=0.2)


@pytest.mark.rates
def test_damage_is_not_learnt_and_does_not_blunt_the_rule(grown):
    member = grown(7)
    before = member.state.sensitivity["local"]
    member.change(12 * member.at(3))
    outcomes = member.run(600)
    assert (named(outcomes), ended(outcomes)) == ([("local_anomaly", "s3")], [])
    assert member.state.firing[0].finding.size == pytest.approx(12, abs=3)
    assert member.state.sensitivity["local"] < 1.2 * before


def test_a_large_change_is_found_from_the_end_of_the_baseline():
    member = Member(5)
    assert {o.assessment["sensitivity"] for o in member.run(27)} == {None}
    member.run(1)
    member.change(300 * member.at(1))
    outcomes = member.run(3)
    assert named(outcomes) == [("local_anomaly", "s1")]
    young = outcomes[0].assessment["sensitivity"]["local"]
    assert member.run(170)[-1].assessment["sensitivity"]["local"] < min(young / 2, 5)


def test_accepting_ends_the_alert_and_keeps_the_weather(grown):
    member = grown()
    member.change(40 * (X > 4))
    member.run(5)
    member.state = accept_present(member.array, member.state, member.time, "new bearing").state
    assert not member.state.firing
    assert raised(member.run(8)) == []
    member.change(15 * member.at(11))
    assert named(member.run(4)) == [("local_anomaly", "s11")]


def test_accepting_does_not_hide_what_a_silent_sensor_has_yet_to_tell(grown):
    member = grown()
    member.change(40 * member.at(11))
    member.table[member.cycle : member.cycle + 8, 11] = np.nan
    member.run(6)
    member.state = accept_present(member.array, member.state, member.time, "").state
    assert [event["sensor"] for event in structural(member.run(8))] == ["s11"]


def dropouts(table, rng):
    table[rng.random(table.shape) < 0.15] = np.nan


def different_rates(table, rng):
    table[1::2, 2:5] = np.nan


def added_sensor(table, rng):
    table[:120, 3] = np.nan


def long_outage(table, rng):
    table[60:180] = np.nan


def wild_readings(table, rng):
    table += (rng.random(table.shape) < 0.005) * 300 * rng.standard_cauchy(table.shape)
    table[0, 3] = 1e6


@pytest.mark.parametrize(
    "trouble", [dropouts, different_rates, added_sensor, long_outage, wild_readings]
)
@pytest.mark.rates
def test_rough_data_raise_nothing_and_hide_no_crack(trouble):
    member = Member()
    trouble(member.table, np.random.default_rng(2))
    assert structural(member.run(280)) == []
    member.change(20 * member.at(3))
    assert [(e["kind"], e["sensor"]) for e in structural(member.run(10))] == [
        ("local_anomaly", "s3")
    ]


def test_a_sensor_that_jumps_to_its_rail_is_stuck_and_nothing_else(grown):
    member = grown()
    member.table[200:, 5] = 32_767
    assert named(member.run(20)) == [("sensor_stuck", "s5")]


def test_a_change_during_an_outage_is_found_after_it(grown):
    member = grown()
    member.table[member.cycle : member.cycle + 240] = np.nan
    member.change(30 * (X > 4))
    assert [event["position"] for event in structural(member.run(246))] == [4.5]


def test_a_replaced_sensor_learns_a_new_zero_and_is_watched_again(grown):
    member = grown(7)
    member.change(700 * member.at(3))
    member.run(4)
    member.state = accept_sensors(member.array, member.state, member.time, "", ["s3"]).state
    assert (member.state.firing, raised(member.run(80))) == ((), [])
    member.change(30 * member.at(3))
    assert named(member.run(4)) == [("local_anomaly", "s3")]


def test_a_fibre_with_more_gauges_than_cycles_is_watched():
    member = Member(600, settings={"min_sensors": 8, "severities": {"ergodicity": "off"}})
    member.run(30)
    member.change(200 * member.at(400))
    assert [(e["source"], e["sensor"]) for e in raised(member.run(3))] == [("history", "s400")]


@pytest.mark.parametrize("sensors", [1, 2, 5])
def test_a_small_array_is_watched_and_is_not_too_few(sensors):
    member = Member(sensors, weather=0.0)
    assert raised(member.run(80)) == []
    member.change(20 * member.at(0))
    assert named(member.run(4)) == [("local_anomaly", "s0")]
    member.table[member.cycle :] = np.nan
    assert named(member.run(4)) == [("too_few_sensors", None)]


def test_a_min_sensors_that_is_set_still_counts():
    assert named(Member(5, settings={"min_sensors": 6}).run(4)) == [("too_few_sensors", None)]


@pytest.mark.parametrize(("covariates", "found"), [([], []), (["air"], ["deformation"])])
def test_a_shift_of_all_sensors_is_seen_with_a_covariate(covariates, found):
    member = Member(settings={"covariates": covariates})
    assert raised(member.run(200)) == []
    member.change(30 * np.polyfit(member.air, member.table, 1)[0])
    assert [event["kind"] for event in raised(member.run(12))] == found


@pytest.mark.rates
def test_a_covariate_at_a_record_low_raises_nothing_and_hides_no_gross_change():
    member, rows = Member(3, weather=0, settings={"covariates": ["air"]}), np.arange(2000)
    member.air = np.sin(rows / 7) + np.sin(rows / 17) / 2
    member.air[300:] = np.maximum(member.air[300] - rows[:-300] / 5, -2.5) + np.sin(rows[300:]) / 10
    member.table[:, 0] += 100 * np.maximum(member.air, 0)  # which no quartic follows far
    assert raised(member.run(330)) == []
    member.change(200 * member.at(0))
    assert named(member.run(4)) == [("local_anomaly", "s0")]


@pytest.mark.parametrize(
    ("sent", "kind"),
    [
        (np.nan, "sensor_silent"),
        (9999.0 * (-1) ** np.arange(60), "sensor_out_of_range"),
        (7.0, "sensor_stuck"),
    ],
)
def test_a_faulty_covariate_is_named_and_so_is_the_sensitivity_that_it_costs(sent, kind):
    member = Member(1, settings={"covariates": ["air"]})
    member.run(200)
    before = member.state.sensitivity["local"]
    member.air[200:260] = sent
    first, *others = named(member.run(60))
    assert first == (kind, "air")
    assert others == [("not_watched", "s0")]
    assert member.state.sensitivity["local"] > 5 * before
    assert (raised(member.run(100)), member.state.firing) == ([], ())
    assert member.state.sensitivity["local"] < 2 * before


def test_each_sensor_may_have_a_covariate_of_its_own():
    member, rng = Member(4, settings={"covariates": ["{sensor}_T"]}), np.random.default_rng(3)
    own = 10 * rng.normal(size=member.table.shape)
    member.table += 3 * own
    sent = member.readings

    def readings(cycle):
        heat = zip(member.names, (member.air[cycle] / 3 + own[cycle]).tolist(), strict=True)
        return sent(cycle) + [(member.time, f"{name}_T", value) for name, value in heat]

    member.readings = readings
    assert raised(member.run(200)) == []
    member.change(15 * member.at(2))
    assert named(member.run(6)) == [("local_anomaly", "s2")]


@pytest.mark.parametrize("garbage", ["random", -8888.0])
def test_a_day_of_garbage_is_told_under_its_own_name_and_is_not_learnt(grown, garbage):
    member = grown()
    before = member.state.sensitivity["local"]
    noise = 3000 * np.random.default_rng(1).normal(size=(4, 16))
    member.table[200:204] = noise if garbage == "random" else garbage
    outcomes = member.run(30)
    assert (named(outcomes)[0], structural(outcomes)) == (("sensor_out_of_range", None), [])
    assert not any(alert.severity != "info" for alert in member.state.firing)
    assert member.state.sensitivity["local"] < 1.2 * before


def test_a_noisy_sensor_is_a_fault_until_it_is_quiet_again(grown):
    member = grown(7)
    member.table[200:300, 3] += 12 * np.random.default_rng(1).normal(size=100)
    assert ("sensor_noisy", "s3") in named(member.run(100))
    assert [alert.finding.kind for alert in member.state.firing] == ["sensor_noisy"]
    sizes = member.state.sensitivity["sensors"]
    assert sizes["s3"] > 4 * sizes["s2"]
    member.run(40)
    assert not member.state.firing


def test_a_changed_response_pages_once_and_stands_whatever_the_weather(grown):
    member = grown(7)
    member.table[200:, 3] += 0.2 * member.air[200:]
    outcomes = member.run(200)
    assert (len(structural(outcomes)), len(pages(outcomes))) == (1, 1)
    (alert,) = member.state.firing
    assert alert.finding.kind == "response"
    assert float(re.findall(r"moves (\d+)% more", alert.message)[0]) == pytest.approx(20, abs=4)


@pytest.mark.rates
def test_a_crack_just_after_a_broad_change_has_its_own_size_and_onset():
    member = Member(40)
    member.table[600:] += 100 * np.maximum(1 - abs(member.x - 12) / 12, 0)
    member.table[602:, 33] += 30
    member.run(602)
    onset = iso(member.time)
    (crack,) = (one for one in raised(member.run(8)) if one["sensor"] == "s33")
    assert (crack["size"], crack["since"]) == (pytest.approx(30, abs=4), onset)


@pytest.mark.rates
def test_what_falls_just_short_is_on_the_watch_list_and_pages_nobody(grown):
    member = grown(7)
    member.run(300)
    member.table[500:, 3] += 0.06 * np.arange(1500)
    lines = [e for outcome in member.run(170) for e in outcome.events if e["state"] == "firing"]
    assert [(e["severity"], e["sensor"]) for e in lines[:2]] == [("info", "s3"), ("warning", "s3")]


def test_an_all_clear_quotes_what_was_told(grown):
    member = grown(7)
    member.table[200:210, 3] += 40
    member.table[210:220, 3] += 36
    outcomes = member.run(40)
    ((told,), (over,)) = raised(outcomes), ended(outcomes)
    assert re.findall(r"by [\d.]+", over["message"]) == re.findall(r"by [\d.]+", told["message"])


def test_a_fall_is_never_told_as_growth(grown):
    member = grown(7)
    member.change(100 * member.at(3))
    member.run(20)
    member.change(-50 * member.at(3))
    (event,) = (e for outcome in member.run(10) for e in outcome.events)
    assert (event["repeat"], event["size"]) == ("changed", pytest.approx(50, abs=4))


def test_sensors_without_positions_are_watched_and_given_none():
    member = Member(5)
    array, state, found = replace(member.array, placed=False), member.state, []
    member.table[100:, 2:4] += [30, -30]
    for member.cycle in range(110):
        outcome = run_cycle(array, state, member.readings(member.cycle), member.time)
        state, found = outcome.state, found + warnings(outcome)
    assert sorted((e["sensor"], e["position"]) for e in found) == [("s2", None), ("s3", None)]
    assert not any("x =" in event["message"] for event in found)


def test_a_season_that_the_sensors_feel_unequally_does_not_page():
    member = Member(16, weather=0.0)
    member.table += np.outer(np.sin(np.arange(2000) / 6), 40 * (X > 7))
    assert raised(member.run(28)[-1:] + member.run(200)) == []


def test_what_the_snapshot_shows_from_the_start_is_told_once_and_marked():
    member = Member(16)
    member.table[:, 6] += 2000
    outcomes = member.run(120)
    (alert,) = raised(outcomes)
    assert (alert["sensor"], alert["at_start"], len(pages(outcomes))) == ("s6", True, 1)
    assert "found at the start" in alert["message"]


@pytest.mark.rates
def test_the_state_is_bounded_and_a_cycle_writes_only_a_part_of_it(grown):
    member, sizes, written = grown(7), [], []
    before = {}
    for outcome in member.run(1700):
        tables = {}
        document = dump_state(outcome.state, tables)
        written.append(sum(len(data) for key, data in tables.items() if key not in before))
        sizes.append(sum(map(len, tables.values())))
        before = tables
    assert max(sizes[1000:]) < 1.2 * max(sizes[:1000])
    assert np.median(written) < 0.8 * sizes[-1]
    assert load_state(document, tables) == member.state


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.rates
def test_no_odd_array_or_reading_makes_a_cycle_fail(seed):
    rng = np.random.default_rng(seed)
    settings = {"baseline": str(rng.choice(["6h", "1d", "7d"])), "covariates": ["air"] * (seed % 2)}
    settings |= {"transform": "log"} if seed % 5 == 0 else {}
    member = Member(int(rng.integers(1, 8)), seed, int(rng.integers(1, 4)), settings=settings)
    member.positions = member.positions.round(-1 if seed % 7 == 0 else 0)
    member.table = (member.table * rng.choice([1e-3, 1, 1e9])).round(int(rng.choice([-2, 2])))
    for _ in range(8):
        rows, columns = slice(*np.sort(rng.integers(0, 120, 2))), rng.random(member.sensors) < 0.5
        member.table[rows, columns] = rng.choice([np.nan, 0.0, 1e17, 1e99, -5.0])
        member.table[rng.integers(120) :, columns] *= rng.choice([1.01, 2])
    for outcome in member.run(140):
        json.dumps([outcome.assessment, outcome.events], allow_nan=False)
        assert not any(" fail" in event["message"] for event in outcome.events)
    assert load_state(dump_state(member.state)) == member.state


@pytest.mark.parametrize("size", [8, 40])
def test_a_change_that_comes_back_fires_again_at_once(grown, size):
    member = grown()
    member.table[200:215, 5] += 8
    member.table[240:, 5] += size
    assert [event["severity"] for event in ended(member.run(40))] == ["warning"]
    assert [cycle for cycle, outcome in enumerate(member.run(45)) if raised([outcome])] == [2]


@pytest.mark.rates
def test_an_array_that_keeps_changing_raises_its_bar_and_still_tells_a_gross_change():
    member = Member(12)
    member.run(200)
    before = member.state.sensitivity["local"]
    for sensor in range(7):
        member.change(15 * member.at(sensor))
        member.run(30)
    assert 2 * before < member.state.sensitivity["local"] < 10 * before
    member.change(30 * member.at(10))
    assert [event["sensor"] for event in raised(member.run(4)) if event["source"] == "history"] == [
        "s10"
    ]


def test_the_last_sensors_go_on_watching_when_those_that_showed_the_weather_are_lost():
    member, random = Member(10), np.random.default_rng(0)
    member.table += 20 * random.normal(size=(2000, 3)) @ random.normal(size=(3, 10))
    member.table[120:, 2:] = np.nan
    member.run(200)
    assert member.state.sensitivity["local"] < 10 * member.table[:, 0].std()


@pytest.mark.rates
def test_a_crack_that_closes_slowly_gets_its_all_clear_when_little_is_left(grown):
    member = grown(16)
    start, left = member.cycle, np.clip(1 - (np.arange(900) - 100) / 600, 0, 1)
    member.table[start : start + 900, 3] += 30 * left
    outcomes = member.run(900)
    (cleared,) = (
        cycle
        for cycle, one in enumerate(outcomes)
        if any(event["severity"] == "warning" for event in ended([one]))
    )
    assert named(outcomes) == [("local_anomaly", "s3")]
    assert 30 * left[cleared] < 3


def test_two_wild_readings_do_not_last_because_the_next_is_a_little_to_their_side(grown):
    member = grown(16)
    member.table[member.cycle : member.cycle + 3, 3] += (5000, 5000, 4)
    assert raised(member.run(30)) == []


def test_a_crack_under_a_sensor_that_came_back_shifted_is_told_as_the_member_s(grown):
    member = grown(16)
    member.table[member.cycle : member.cycle + 12, 3] = np.nan
    member.change(200 * member.at(3))
    assert named(member.run(40))[-1] == ("sensor_shifted", "s3")
    member.change(30 * member.at(3))
    (again,) = (event for outcome in member.run(6) for event in warnings(outcome))
    assert (again["kind"], again["sensor"]) == ("local_anomaly", "s3")
    assert "accept" not in again["message"]
