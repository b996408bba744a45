from dataclasses import replace

import numpy as np
import pytest

from spanwatch.daemon.status.view import site_view
from spanwatch.daemon.store import checkpoints
from spanwatch.daemon.workers import catching_up
from spanwatch.monitoring.running.lateness import START, Checkpoint, thinned
from spanwatch.report import status_page
from tests.gateway import Gateway, of_the_member
from tests.monitoring.members import Member

WHAT = ("kind", "state", "sensor", "since", "time")
ARRIVALS = {
    "twelve cycles at a time": lambda cycle, sensor: cycle % 12 == 11,
    "one of two loggers daily": lambda cycle, sensor: sensor < 3 or cycle % 4 == 3,
    "a week's outage of one logger": lambda cycle, sensor: sensor < 3 or not 36 <= cycle < 64,
    "all at the end": lambda cycle, sensor: cycle == 71,
}


def damaged():
    """A crack at s5 comes in cycle 42 and goes in cycle 54."""
    member = Member(6, weather=5.0)
    member.table[42:54, 5] += 100
    return member


@pytest.mark.parametrize("how", ARRIVALS)
@pytest.mark.rates
def test_every_window_is_assessed_and_the_alerts_are_those_of_replay(tmp_path, how):
    gateway = Gateway(tmp_path, damaged())
    found = of_the_member(gateway.run(72, ARRIVALS[how]), *WHAT)
    assert [(kind, state) for kind, state, *_ in found] == [
        ("local_anomaly", "firing"),
        ("local_anomaly", "resolved"),
    ]
    assert found == of_the_member(gateway.replayed(), *WHAT)
    assert [record["n"] for record in gateway.journal.records("assessment")] == [6] * 72


def test_a_backlog_gives_one_notification_however_many_jobs_it_takes(tmp_path, monkeypatch):
    monkeypatch.setattr(catching_up, "_MOST_CYCLES", 10)
    gateway = Gateway(tmp_path, damaged())
    gateway.run(71, lambda cycle, sensor: False)
    before = len(gateway.notifications)
    gateway.run(1)
    (note,) = gateway.notifications[before:]
    assert note.title == "[warning] beam: local anomaly"
    assert note.body.index("has risen by") < note.body.rindex("back to normal")


def test_a_late_logger_delays_no_other_and_what_was_told_is_not_told_again(tmp_path):
    member = Member(6, weather=5.0)
    member.table[42:, 1] += 100
    member.table[44:52, 2] += 100
    gateway = Gateway(tmp_path, member, 'severities = { sensor_silent = "off" }')
    late = ARRIVALS["a week's outage of one logger"]
    assert of_the_member(gateway.run(45, late), "sensor") == [("s1",)]
    assert of_the_member(gateway.run(19, late), "sensor", "state") == [
        ("s2", "firing"),
        ("s2", "resolved"),
    ]
    assert gateway.run(12, late) == []
    assert [alert.finding.sensors for alert in gateway.state.firing] == [("s1",)]


def test_a_logger_that_sends_batches_is_missed_only_when_a_batch_is_overdue(tmp_path):
    gateway = Gateway(tmp_path, Member(3))
    gateway.run(16, lambda cycle, sensor: cycle % 8 == 7)
    assert gateway.run(32, lambda cycle, sensor: cycle % 8 == 7) == []
    assert [event["kind"] for event in gateway.run(14, lambda *_: False)] == ["too_few_sensors"]


def test_the_checkpoints_and_their_tables_stay_few(tmp_path):
    gateway = Gateway(tmp_path, Member(3))
    gateway.run(150)
    assert len(checkpoints.listed(gateway.journal, "beam")) <= 12
    with gateway.journal.reading() as db:
        assert db.execute("SELECT count(*) FROM tables").fetchone()[0] < 60


def test_going_back_never_costs_much_more_than_the_lateness():
    kept = [START]
    for cycles in range(1, 5001):
        kept = thinned([*kept, Checkpoint(60.0 * cycles, cycles)])
        assert len(kept) <= 20
    for late in np.geomspace(1, 3000, 30).astype(int):
        start = max(one.cycles for one in kept if one.cycles <= 5000 - late)
        assert 5000 - start <= 3 * late + 2


@pytest.mark.parametrize(("delay", "stale"), [("", True), ('delay = "2d"', False)])
def test_a_long_delay_does_not_show_as_not_assessed(tmp_path, delay, stale):
    gateway = Gateway(tmp_path, Member(3), delay)
    gateway.run(3)
    view = site_view(gateway.site, [gateway.array], gateway.journal)
    page = status_page(replace(view, time=gateway.state.time + 2 * 86_400))
    assert ("not assessed for" in page) == stale


@pytest.mark.parametrize("phase", range(3))
def test_a_step_is_one_page_though_half_of_its_readings_come_late(tmp_path, phase):
    """The rows with and without the late logger are unlike, which is no garbage."""
    member = Member(12, seed=25, weather=10)
    member.table[70:, 6:] += 100
    gateway, late = Gateway(tmp_path, member, "silent_after = '9d'"), (0, 1, 2, 3, 6, 7, 10)
    gateway.run(60)
    gateway.run(16, lambda cycle, sensor: sensor not in late or cycle % 3 == phase)
    assert [one.title for one in gateway.notifications] == ["[warning] beam: changepoint"]
