"""The life of an alert, driven by findings made by hand."""

from dataclasses import replace

from spanwatch.config.watch import WatchSettings
from spanwatch.monitoring.alerts.backlog import watch_backlog
from spanwatch.monitoring.alerts.lifecycle import update_alerts
from spanwatch.monitoring.alerts.notifications import announce
from spanwatch.monitoring.records.state import Baseline, Finding, State


def step(at, p_value=1e-9, kind="changepoint", source="difference"):
    reach = tuple(f"s{i}" for i in range(at - 2, at + 4))
    return Finding(kind, source, f"at {at}", (at + 0.5,), reach[2:4], reach, 1.0, p_value)


def run(cycles, novelty=1.0, state=None, **settings):
    """Each cycle is a list of findings, or the standing of the alerts when there are none."""
    state, outcomes = state or State(), []
    for time, cycle in enumerate(cycles, start=int(state.time or 0) + 1):
        findings, standing = ([], cycle) if isinstance(cycle, str) else (cycle, "clear")
        update = update_alerts(
            "beam",
            WatchSettings(**settings),
            state,
            findings,
            lambda _, s=standing: s,
            time,
            novelty,
        )
        outcomes.append(announce("beam", update, time))
        state = outcomes[-1].state
    return outcomes


def events(outcomes):
    return [(outcome.time, event["state"]) for outcome in outcomes for event in outcome.events]


def titles(outcomes):
    return [note.title for outcome in outcomes for note in outcome.notifications]


def test_fires_on_the_third_rejection_and_resolves_on_the_sixth_clear_cycle():
    assert events(run([[step(9)]] * 4 + ["clear"] * 7)) == [(3, "firing"), (10, "resolved")]


def test_a_clear_cycle_restarts_the_count_to_fire():
    assert events(run([[step(9)], [step(9)], "clear"] * 5)) == []


def test_a_finding_restarts_the_count_to_resolve():
    cycles = [[step(9)]] * 3 + (["clear"] * 5 + [[step(9)]]) * 3
    assert events(run(cycles)) == [(3, "firing")]


def test_cycles_that_cannot_tell_change_no_count():
    cycles = [[step(9)], "unknown", [step(9)], "unknown", [step(9)], *["unknown"] * 20]
    assert events(run(cycles)) == [(5, "firing")]


def test_a_finding_that_moves_a_sensor_or_changes_its_name_is_the_same_alert():
    cycles = [[step(9)], [step(10, kind="local_anomaly")], [step(9)], [step(10)], [step(8)]]
    assert events(run(cycles * 3)) == [(3, "firing")]


def test_findings_at_three_different_places_are_not_three_in_a_row():
    assert events(run([[step(5)], [step(20)], [step(40)]])) == []


def test_marginal_findings_in_the_same_weather_need_more_cycles_and_sure_ones_do_not():
    assert events(run([[step(9, 0.001)]] * 12, novelty=0.25)) == [(9, "firing")]
    assert events(run([[step(9, 1e-9)]] * 12, novelty=0.25)) == [(3, "firing")]


def test_both_edges_of_a_patch_give_one_notification_and_one_all_clear():
    left, both, right = [step(9)], [step(9), step(30)], [step(30)]
    outcomes = run([left, both, both, both, right, *["clear"] * 6])
    assert [state for _, state in events(outcomes)] == ["firing"] * 2 + ["resolved"] * 2
    assert titles(outcomes) == ["[warning] beam: changepoint", "[resolved] beam: changepoint"]
    assert "at 30" in outcomes[2].notifications[0].body


def test_later_damage_elsewhere_is_announced_too():
    assert len(titles(run([[step(9)]] * 3 + [[step(9), step(30)]] * 3))) == 2


def test_new_damage_is_not_hidden_by_an_old_feature_at_the_same_place():
    old = step(9, source="snapshot")
    state = replace(run([[old]] * 4)[-1].state, baseline=Baseline(time=4))
    assert events(run([[step(9), old]] * 3, state=state)) == [(7, "firing")]


def test_severities_follow_the_site_file():
    cycles = [[step(9)]] * 3
    assert titles(run(cycles, severities={"changepoint": "critical"}))[0].startswith("[critical]")
    assert events(run(cycles, severities={"changepoint": "off"})) == []


def test_the_backlog_alerts_after_an_hour_or_at_once_when_room_runs_out():
    assert not watch_backlog("quay", State(), 3000, {"mqtt": (12, 0)}).events
    (late,) = watch_backlog("quay", State(), 3600, {"mqtt": (12, 0)}).events
    assert (late["kind"], late["severity"]) == ("backlog", "warning")
    (full,) = watch_backlog("quay", State(), 5, {}, "the disk is full").events
    assert "the disk is full" in full["message"]


def test_two_changes_that_take_over_one_pending_alert_are_told_together():
    both = [replace(step(9, source="history"), key=key, since=1) for key in "ab"]
    outcomes = run([[step(9)], [step(9)], both, both])
    assert (events(outcomes), len(titles(outcomes))) == ([(3, "firing")] * 2, 1)
