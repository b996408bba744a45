"""The history rule where a sensor is judged by its neighbours, or few feel its weather."""

import re

import numpy as np
import pytest

from benchmarks.girders import Girder
from benchmarks.history import healthy
from tests.monitoring.members import Member, named, pages, raised


def test_growth_from_the_first_day_is_found_by_the_neighbours_rates():
    member = Member(12)
    member.table[:, 4] += 0.15 * np.arange(2000)
    (alert,) = raised(member.run(250))
    assert (alert["sensor"], alert["rate"]) == ("s4", pytest.approx(0.15 * 1461, rel=0.3))


def shaded(*shares):
    """Twelve sensors, of which the last few feel a weather of their own."""
    member, shade = Member(12), np.random.default_rng(2).normal(0, 15, 2000)
    member.table[:, -len(shares) :] += np.outer(shade, shares)
    return member


@pytest.mark.parametrize(("shares", "twinned"), [((0.3, 0.3, 1), False), ((1, 1), True)])
@pytest.mark.rates
def test_growth_is_found_where_few_feel_the_same_weather_and_a_twin_is_named(shares, twinned):
    member = shaded(*shares)
    member.table[:, 11] += 0.15 * np.arange(2000)
    (alert,) = raised(member.run(400))
    assert alert["sensor"] == "s11"
    assert ("or else s10 (x = 10 m) has fallen" in alert["message"]) == twinned


@pytest.mark.parametrize(("size", "twinned"), [(25, True), (200, False)])
def test_a_step_between_two_sensors_with_a_weather_of_their_own_is_told(size, twinned):
    member = shaded(1, 1)
    member.table[150:, 11] += size
    (alert,) = raised(member.run(154))
    assert re.search(r"s11 \(x = 11 m\) has risen", alert["message"])
    assert ("s10 (x = 10 m) has fallen" in alert["message"]) == twinned


@pytest.mark.rates
def test_a_crack_does_not_blind_the_sensor_that_shares_its_weather():
    member = shaded(1, 1)
    member.table[300:, 11] += 100
    assert named(member.run(500)) == [("local_anomaly", "s11")]
    member.change(25 * member.at(10))
    assert pages(member.run(12))


@pytest.mark.rates
@pytest.mark.usefixtures("real_data")
def test_a_new_weather_that_two_gauges_feel_is_not_growth():
    girder = Girder.build(82_000, 12, years=1)
    lost = np.random.default_rng([82_000, 4]).random(len(girder.air)) < 0.05
    readings = girder.readings(girder.strain, slice(300), np.where(lost, np.nan, girder.air))
    assert healthy(girder.array(covariates=["air"]), readings, ())[0] == []
