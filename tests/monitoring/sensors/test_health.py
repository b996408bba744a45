import numpy as np
import pytest

from benchmarks.seasons import Scene
from spanwatch.monitoring.records.state import Health
from spanwatch.monitoring.sensors.health import check_sensors, conditions
from spanwatch.monitoring.sensors.snapshot import take_snapshot
from tests.monitoring.members import Member, named, raised

EVERY = 6 * 3600


def faults(table, **settings):
    """The first cycle of each (kind, sensor), for a table of cycles by sensors."""
    array, health, first = Scene(sensors=table.shape[1]).array(**settings), Health(), {}
    for cycle, row in enumerate(table):
        readings = [(cycle * EVERY, s, v) for s, v in zip(array.sensors, row, strict=True)]
        checkup = check_sensors(array, health, take_snapshot(array, readings), cycle * EVERY)
        health = checkup.health
        for finding in checkup.findings:
            first.setdefault((finding.kind, *finding.sensors), cycle)
    return first


@pytest.fixture
def table():
    return np.random.default_rng(1).normal(size=(120, 30))


def test_each_fault_is_named_in_its_third_cycle(table):
    table[50:, 3], table[60:, 7], table[70:, 9] = np.nan, table[59, 7], 99 + table[70:, 9]
    assert faults(table, valid_range=(-10, 10)) == {
        ("sensor_silent", "s03"): 52,
        ("sensor_stuck", "s07"): 62,
        ("sensor_out_of_range", "s09"): 72,
    }


def test_a_sensor_that_never_reported_is_not_yet_installed():
    member = Member()
    member.table[:20, 3] = member.table[30:, 3] = np.nan
    assert (raised(member.run(20)), conditions(member.state.health)["s3"]) == ([], "not_installed")
    assert named(member.run(20)) == [("sensor_silent", "s3")]


def test_dropouts_are_not_faults_but_a_dead_sensor_among_them_is():
    rng = np.random.default_rng(2)
    table = np.where(rng.random((500, 30)) < 0.1, np.nan, rng.normal(size=(500, 30)))
    table[480:, 3] = np.nan
    assert list(faults(table)) == [("sensor_silent", "s03")]


def test_a_coarse_logger_and_a_still_member_are_not_stuck(table):
    assert faults(np.round(table / 2)) == {}
    assert faults(np.ones_like(table)) == {}


def test_a_frozen_logger_is_stuck(table):
    table[100:] = table[99]
    assert {key[0] for key in faults(table)} == {"sensor_stuck", "too_few_sensors"}


def test_a_dead_array_is_one_fault(table):
    table[50:] = np.nan
    assert faults(table) == {("too_few_sensors",): 52}


def test_silent_after_overrides_what_was_learnt(table):
    table[50:, 3] = np.nan
    assert faults(table, silent_after="2d") == {("sensor_silent", "s03"): 57}


def test_a_disabled_sensor_is_not_missed(table):
    table[:, 3] = np.nan
    assert faults(table, sensors={"s03": {"disabled": True}}) == {}


def test_a_snapshot_is_the_median_of_the_calibrated_valid_readings():
    array = Scene().array(valid_range=(0, 100), sensors={"s01": {"scale": 2, "offset": 1}})
    readings = [(t, "s01", v) for t, v in enumerate([3, 1, 900, 2])] + [(0, "other", 5)]
    assert {s: heard.value for s, heard in take_snapshot(array, readings).items()} == {"s01": 5}
