"""What each sensor is expected to read."""

import numpy as np
import pytest

from spanwatch.monitoring.alerts.acceptance import accept_present
from spanwatch.monitoring.records.outcome import rate_channel
from tests.monitoring.members import Member, structural


def table(outcomes, channel):
    return np.array([o.trace.table[o.trace.channels.index(channel)] for o in outcomes])


def test_the_band_holds_the_weather_and_a_crack_stays_outside_until_it_is_accepted():
    member = Member()
    assert np.isnan(table(member.run(20), "expected")).all()
    member.run(100)
    sound = member.run(150)
    assert (abs(table(sound, "departure")) > table(sound, "margin")).mean() < 0.015
    assert np.median(table(sound, "margin")) < 5 < table(sound, "value").std(axis=0).min() / 5

    member.change(20 * member.at(3))
    cracked = member.run(80)
    departures = table(cracked, "departure")
    assert (abs(departures - 20 * member.at(3)) < 1.5 * table(cracked, "margin")).all()
    assert departures[-30:].mean(axis=0) == pytest.approx(20 * member.at(3), abs=1.5)

    member.state = accept_present(member.array, member.state, member.time, "").state
    assert abs(table(member.run(20)[4:], "departure").mean(axis=0)).max() < 2


def test_a_sag_shows_from_its_first_cycle_though_neighbours_agree():
    member = Member(sensors=30)
    member.run(100)
    sag = -200 * np.sin(np.pi * member.x / 29) + 15 * (-1) ** member.x
    member.change(sag)
    for departures in table(member.run(6), "departure"):
        assert np.corrcoef(departures, sag)[0, 1] > 0.9
        assert np.ptp(departures) > 150


def test_under_a_transform_all_is_in_the_unit_of_the_values():
    member = Member(settings={"transform": "log"})
    member.run(150)
    member.change(30 * member.at(2))
    outcomes = member.run(10)
    assert table(outcomes, "departure").mean(axis=0) == pytest.approx(30 * member.at(2), abs=3)
    assert 2 < np.median(table(outcomes, "margin")) < 8


def test_a_trace_holds_the_covariates_and_what_the_limits_saw():
    limits = [{"on": "rate", "per": "12h", "above": 1e6}]
    member = Member(settings={"covariates": ["air"], "limits": limits})
    member.table[59, 1] = np.nan
    trace = member.run(60)[-1].trace
    assert trace.of("value")["air"] == pytest.approx(member.air[59], abs=0.01)
    rate = member.table[59, 0] - member.table[57, 0]
    assert trace.of(rate_channel(43_200))["s0"] == pytest.approx(rate, abs=0.02)
    assert "s1" in trace.of("expected").keys() - trace.of("departure").keys()


@pytest.mark.rates
def test_the_weather_before_an_outage_is_not_taken_for_that_just_past():
    member = Member(settings={"covariates": ["air"]})
    lagging = np.convolve(member.air, np.ones(16) / 16)[:2000]
    member.table += 4 * lagging[:, None]
    member.run(300)
    for _ in range(6):
        member.cycle += 11
        assert structural(member.run(40)) == []
