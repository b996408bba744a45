"""The whole cycle on a simulated member. Damage starts on day 3, after a two-day baseline."""

import json
from itertools import groupby
from operator import itemgetter

import numpy as np
import pytest

from benchmarks.alerts import Trial, detection_delays, false_warnings, step
from benchmarks.seasons import DAY, START, Scene, first_warnings
from spanwatch.daemon.delivery.points import points
from spanwatch.estimation import assess
from spanwatch.monitoring.alerts.acceptance import accept_present, accept_sensors
from spanwatch.monitoring.cycle import run_cycle
from spanwatch.monitoring.records.state import Snapshot, State, StateError
from spanwatch.monitoring.records.storage import dump_state, load_state
from spanwatch.monitoring.reference.baseline import typical

INDEX = np.arange(60)
ASSESSED = {}


@pytest.fixture(autouse=True)
def each_field_is_assessed_once(monkeypatch):
    """Most of these tests begin with the same sound days."""

    def once(*data, **options):
        key = (*(array.tobytes() for array in data), *options.items())
        if key not in ASSESSED:
            ASSESSED[key] = assess(*data, **options)
        return ASSESSED[key]

    monkeypatch.setattr("spanwatch.monitoring.rules.spatial.assess", once)


def watch(
    damage, days=6, *, start=0, state=None, scene=None, restart=False, full=False, **settings
):
    scene, state, outcomes = scene or Scene(), state or State(), []
    array = scene.array(baseline="2d", **settings)
    windows = {t: list(w) for t, w in groupby(scene.readings(1, days, damage), itemgetter(0))}
    for time in START + DAY * np.arange(start, days, 0.25):
        outcomes.append(run_cycle(array, state, windows.get(time, []), float(time), estimates=full))
        state = load_state(dump_state(outcomes[-1].state)) if restart else outcomes[-1].state
    return outcomes


def raised(outcomes):
    return [event for outcome in outcomes for event in first_warnings(outcome)]


def named(outcomes):
    return [(event["kind"], event["sensor"]) for event in raised(outcomes)]


def resolved(outcomes):
    return [e["kind"] for o in outcomes for e in o.events if e.get("state") == "resolved"]


def stepped(size, until=99):
    return lambda day, values: values + size * (INDEX >= 20) * (3 <= day < until)


def one_sensor(change):
    return lambda day, values: np.where((INDEX == 40) & (day >= 3), change(day, values), values)


@pytest.mark.parametrize("size", [1.5, 8, 1000])
def test_a_step_is_one_alert_that_says_where_how_much_and_since_when(size):
    outcomes = watch(stepped(size), unit="mm")
    (alert,) = raised(outcomes)
    assert (alert["kind"], alert["sensors"]) == ("changepoint", ["s19", "s20"])
    assert (alert["since"], alert["time"]) == ("2026-01-04T00:00:00Z", "2026-01-04T12:00:00Z")
    assert alert["size"] == pytest.approx(size, abs=0.4)
    for words in (
        "beam:",
        "steps up",
        " mm ",
        "s19 and s20",
        "x = 9.92 m",
        "2026-01-04",
        "Inspect",
    ):
        assert words in alert["message"]
    assert sum(n.severity != "info" for o in outcomes for n in o.notifications) == 1


def test_a_step_that_goes_away_resolves():
    assert "changepoint" in resolved(watch(stepped(1.5, until=4)))


def test_a_step_that_was_always_there_alerts_before_there_is_a_baseline_and_goes_on():
    outcomes = watch(lambda day, values: values + 8 * (INDEX >= 20))
    (alert,) = raised(outcomes)
    assert (alert["source"], alert["time"]) == ("snapshot", "2026-01-01T12:00:00Z")
    assert "changepoint" not in resolved(outcomes)


def test_a_restart_between_any_two_cycles_changes_nothing():
    damage = stepped(1.5, until=4)
    assert watch(damage, restart=True) == watch(damage)


def test_the_alerts_are_the_same_without_the_estimates():
    full, lean = (watch(stepped(1.5), 3.75, full=full) for full in (True, False))
    assert [outcome.state for outcome in full] == [outcome.state for outcome in lean]


def test_missing_data_never_resolves_an_alert():
    for lost in (INDEX >= 0, INDEX >= 20):
        outcomes = watch(
            lambda d, v, lost=lost: np.where(lost & (d >= 4), np.nan, stepped(2)(d, v)), 7
        )
        assert named(outcomes)[0][0] == "changepoint"
        assert "changepoint" not in resolved(outcomes)


def test_min_change_silences_what_is_smaller():
    assert named(watch(stepped(8), 4, min_change=10)) == []
    assert named(watch(stepped(8), 4, min_change=6)) == [("changepoint", None)]


def test_under_a_transform_the_size_is_in_the_readings_unit():
    outcomes = watch(lambda d, v: 100 * np.exp(0.05 * stepped(4)(d, v)), 4, transform="log")
    assert [event["size"] for event in raised(outcomes)] == [pytest.approx(22, abs=4)]


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda day, values: np.nan, "sensor_silent"),
        (lambda day, values: 50.0, "sensor_stuck"),
        (lambda day, values: values + day - 3, "local_anomaly"),
    ],
)
def test_a_faulty_sensor_is_named_and_nothing_else_fires(change, kind):
    assert named(watch(one_sensor(change))) == [(kind, "s40")]


def test_a_late_sensor_with_its_own_zero_is_not_damage_and_is_watched_afterwards():
    def late(day, values):
        return np.where(INDEX == 40, np.nan if day < 3 else values + 9 + 2 * (day >= 7), values)

    outcomes = watch(late, 8, severities={"sensor_silent": "off"})
    assert [(e["kind"], e["since"][:10]) for e in raised(outcomes)] == [
        ("local_anomaly", "2026-01-08")
    ]


def test_a_recalibrated_sensor_is_not_damage():
    state = watch(None, 3)[-1].state
    assert named(watch(None, start=3, state=state, sensors={"s40": {"offset": 9}})) == []


def test_a_replaced_sensor_is_not_called_damage_and_accepting_it_keeps_the_baseline():
    replaced = one_sensor(lambda day, values: np.nan if day < 4 else values + 9)
    before = watch(replaced, 5)
    assert named(before) == [("sensor_silent", "s40"), ("sensor_shifted", "s40")]
    state = accept_sensors(Scene().array(), before[-1].state, 0, "", ["s40"]).state
    after = watch(replaced, 8, start=5, state=state)
    assert named(after) == []
    assert "s40" in after[-1].state.baseline.values
    assert after[-1].state.baseline.time == before[-1].state.baseline.time


def test_after_accepting_a_step_only_new_damage_alerts():
    def damage(day, values):
        return stepped(8)(day, values) + 1.5 * (INDEX >= 45) * (day >= 6)

    before = watch(damage, 3.75)[-1]
    accepted = accept_present(Scene().array(), before.state, before.time, "new bearing")
    assert [event.get("state") for event in accepted.events] == [None, "resolved"]
    assert "new bearing" in accepted.events[1]["message"]
    after = watch(damage, 7, start=3.75, state=accepted.state)
    assert [event["sensors"] for event in raised(after)] == [["s44", "s45"]]


def test_there_is_nothing_to_accept_before_the_first_snapshot():
    with pytest.raises(StateError, match="no snapshot"):
        accept_present(Scene().array(), State(), 0, "")


def test_precision_alerts_only_where_a_target_is_set():
    assert named(watch(None, 1)) == []
    assert named(watch(None, 1, epsilon=0.001)) == [("precision", None)]


def test_damage_that_spoils_the_precision_is_told_once():
    assert named(watch(stepped(3), 4.5, epsilon=3.0)) == [("changepoint", None)]


def test_noise_free_readings_are_quiet_until_they_step():
    field = np.random.default_rng(3).normal(size=60)
    assert named(watch(lambda day, values: stepped(1)(day, field))) == [("changepoint", None)]


def test_a_flip_of_a_coarse_loggers_last_digit_is_not_damage():
    field = np.random.default_rng(3).normal(size=60)
    assert named(watch(lambda day, values: np.round(field + 0.002 * day, 1))) == []


def test_a_crack_across_a_surface_is_a_zone_that_says_where():
    outcomes = watch(lambda d, v: v + 2 * (INDEX >= 30) * (d >= 3), 4, scene=Scene(surface=True))
    (alert,) = raised(outcomes)
    assert alert["kind"] == "zone"
    assert alert["position"][0] == pytest.approx(2.25, abs=0.5)


def test_a_sensor_that_missed_the_warm_hours_gets_the_same_reference():
    array = Scene(sensors=5).array()
    warmth = [0, 0, 0, 10, 10, 10, 10]
    samples = [Snapshot(0, dict.fromkeys(array.sensors[i >= 5 :], w)) for i, w in enumerate(warmth)]
    assert len(set(typical(array, samples).values())) == 1


def test_every_cycle_gives_strict_json_and_a_point_for_every_kind_and_sensor():
    outcomes = watch(lambda day, values: values if day < 3 else values * np.nan, 4, full=True)
    for outcome in outcomes:
        json.dumps([outcome.assessment, outcome.events], allow_nan=False)
        found = points(Scene().array(), outcome)
        assert sum(point.measurement == "sensor_state" for point in found) == 60
        assert all(type(v) in (float, str) for point in found for v in point.fields.values())
    firing = {p.tags["kind"]: p.fields["firing"] for p in found if p.measurement == "alert"}
    assert (firing["too_few_sensors"], firing["changepoint"]) == (1.0, 0.0)


@pytest.mark.rates
def test_a_sound_member_is_quiet_for_a_month():
    assert not false_warnings(Scene(dropouts=0.1, heavy_tails=True), seed=1, days=30)


def test_a_step_of_one_sigma_is_found_within_three_days():
    ((delay, notifications),) = detection_delays(
        Trial(Scene(), step, (1.0,), 3, 1, young=True), seed=1
    )
    assert delay <= 3
    assert notifications == 1
