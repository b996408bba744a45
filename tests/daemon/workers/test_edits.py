"""A step of 60 stands between s3 and s4 when the site file is edited."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from spanwatch.daemon.preflight import preflight
from spanwatch.daemon.service import Service
from spanwatch.monitoring.records.state import Setup, Streak
from tests.gateway import Gateway, of_the_member
from tests.monitoring.members import Member


def stepped():
    member = Member(8, weather=3.0)
    member.table[50:, 4:] += 60
    return member


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    gateway = Gateway(tmp_path_factory.mktemp("site"), stepped())
    assert of_the_member(gateway.run(56), "kind") == [("changepoint",)]
    gateway.journal.close()
    return gateway.folder


@pytest.fixture
def gateway(before, tmp_path):
    gateway = Gateway(shutil.copytree(before, tmp_path / "site"), stepped())
    gateway.cycle = gateway.member.cycle = 56
    return gateway


X = np.arange(8.0)
RECALIBRATED = "".join(f"[arrays.sensors.s{i}]\nscale = 0.001\n" for i in range(8))
EDITS = {
    "a transform": ({"more": 'transform = "log"'}, "judged as ratios", 3.5),
    "a millimetre": ({"positions": X + 0.001 * (X == 4)}, "positions of s4 have changed", 3.5),
    "a new origin": ({"positions": X + 12_340}, "references are kept", 12_343.5),
    "another unit of length": ({"positions": X * -1000}, "references are kept", -3500),
    "another unit": ({"more": RECALIBRATED}, "the calibration has changed", 3.5),
    "a covariate": ({"more": 'covariates = ["air"]'}, "learnt again from the journal", 3.5),
}


@pytest.mark.parametrize("name", EDITS)
@pytest.mark.rates
def test_an_edit_is_foretold_and_told_and_keeps_the_alert_and_the_watch(gateway, spanwatch, name):
    edit, words, place = EDITS[name]
    based = gateway.state.baseline.time
    gateway.edit(**edit)
    assert words in spanwatch("check", gateway.path).stdout
    (event,) = [event for event in gateway.run(12) if event.get("severity") != "info"]
    assert (event["type"], words in event["message"]) == ("edit", True)
    (alert,) = [alert for alert in gateway.state.firing if alert.severity != "info"]
    assert alert.finding.position == pytest.approx((place,), abs=0.01)
    assert (gateway.state.baseline.time, len(gateway.state.baseline.values)) == (based, 8)
    gateway.member.change(40 * gateway.member.at(1))
    assert of_the_member(gateway.run(4), "sensor") == [("s1",)]


def test_a_sensor_that_really_moved_learns_a_new_reference_and_says_so(gateway):
    gateway.edit(positions=np.where(X == 0, 2.5, X))
    gateway.member.change(500 * gateway.member.at(0))
    events = [event for event in gateway.run(12) if event.get("severity") != "info"]
    assert [(event["type"], event["sensors"]) for event in events] == [("edit", ["s0"])]


def test_a_renamed_array_keeps_its_baseline_its_alert_and_its_readings(gateway, spanwatch):
    state = gateway.state
    gateway.journal.close()
    gateway.edit(name="girder")
    assert "goes on from the array beam" in spanwatch("check", gateway.path).stdout
    with Service(gateway.site):
        pass
    gateway.restart()
    assert (gateway.state.baseline, gateway.state.firing) == (state.baseline, state.firing)
    assert len(list(gateway.journal.readings("girder"))) == 56 * 8
    assert "goes on from the array beam" in spanwatch("export", gateway.path, "alerts").stdout


def test_check_names_an_array_that_will_no_longer_be_watched(gateway, spanwatch):
    gateway.member.names = tuple(f"t{i}" for i in range(8))
    gateway.edit(name="pier")
    assert "beam: it is no longer in the site file" in spanwatch("check", gateway.path).stdout


def test_a_longer_cycle_does_not_lengthen_the_silence_that_is_tolerated():
    member = Member(3)
    member.run(5)
    # What a gateway with a cycle of a minute has learnt from pauses of 55 minutes.
    health = replace(member.state.health, too_few=Streak(usual=55))
    member.state = replace(member.state, health=health, setup=Setup(False, 60.0))
    member.table[5:] = np.nan
    member.run(4)
    assert [alert.finding.kind for alert in member.state.firing] == ["too_few_sensors"]


def test_a_stored_line_stays_one_when_its_layout_has_offsets(tmp_path):
    gateway = Gateway(tmp_path, Member(7))
    rows = "".join(f"s{i},{i},{i % 2}\n" for i in range(7))

    def is_line(header):
        (tmp_path / "layout.csv").write_text(f"{header}\n{rows}")
        return preflight(gateway.site)["beam"].is_line

    assert not is_line("sensor,x,offset")
    gateway.run(2)
    assert is_line("sensor,x,offset")
    assert not is_line("sensor,x,y")
