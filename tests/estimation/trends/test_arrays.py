"""Several sensors under one weather."""

import numpy as np
import pytest

from benchmarks import trends as bench
from benchmarks.trials import START
from spanwatch.daemon.status.trends import array_trends

DAY, YEAR = 86_400, bench.YEAR


def member(days, count=10):
    random = np.random.default_rng(0)
    weather = 100 * np.sin(2 * np.pi * days / YEAR) + 20 * bench.spells(random, len(days), 4)
    return np.outer(weather, random.normal(1, 0.05, count)) + random.normal(size=(len(days), count))


def test_the_others_take_the_weather_out_of_a_gauge_that_fails_in_its_first_year():
    days = np.arange(340.0)
    table = member(days)
    table[:, 6] += 100 * np.log(400 / (400 - days))
    found = bench.trends(days, bench.named(table))
    assert [one.rate is not None for one in found] == [i == 6 for i in range(10)]
    assert found[6].relative
    assert found[6].failure.earliest <= START + 400 * DAY <= found[6].failure.latest


def test_a_sensor_that_is_new_dead_or_absent_has_no_rate_and_the_others_have():
    days = np.arange(0, 1100.0, 2)
    table = member(days, 6)
    table[days < 900, 0] = table[days > 700, 1] = table[:, 2] = np.nan
    new, dead, absent, *rest = bench.trends(days, bench.named(table))
    assert new.rate is dead.rate is absent.rate is dead.known_from is absent.until is None
    assert (new.known_from - START) / DAY == pytest.approx(900 + 1.25 * YEAR, abs=8)
    assert (dead.until - START) / DAY == pytest.approx(700, abs=8)
    assert all(one.rate_interval[0] < 0 < one.rate_interval[1] for one in rest)


def test_a_frozen_year_is_not_taken_for_movement():
    days = np.arange(0, 1460.0, 2)
    table = member(days, 1)
    table[400:550] = table[400]
    [found] = bench.trends(days, bench.named(table))
    assert not found.steps and abs(found.irreversible) < 15


@pytest.mark.parametrize("surface", [False, True])
def test_the_map_finds_the_fast_part_and_asks_for_a_sensor_in_the_gap_beside_it(surface):
    days, x = np.arange(0, 1460.0, 7), np.array([0, 4, 8, 12, 16, 20, 32, 36, 40, 44, 48, 52.0])
    rates = 20 * np.exp(-(((x - 24) / 10) ** 2))
    table = member(days, 12) / 10 + np.outer(days / YEAR, rates)
    places = np.c_[x, np.arange(12) % 2] if surface else x
    limits = [{"on": "rate", "per": "1y", "above": 15}]
    field = array_trends(
        *bench.life_of(days, bench.named(table), x=places, limits=limits), YEAR * DAY
    ).field
    along, (chances,) = field.nodes[:, 0], field.chances
    assert chances[abs(along - 20) < 0.5].max() > 0.7 and chances[along > 40].max() < 0.05
    assert 20 < field.next_sensor[0] < 32
    assert field.assessment.fit.theta > 4


@pytest.mark.rates
def test_the_rates_intervals_hold_the_truth_and_are_narrow(real_data):
    found = [bench.rates(seed) for seed in range(4)]
    assert np.vstack([one for own in found for one in own.values()])[:, 0].mean() >= 0.88
    assert np.median([own["dam, 10 years"][:, 5] for own in found]) < 1.5


@pytest.mark.rates
def test_the_real_dam_is_forecast_as_well_as_by_its_engineers_regression(real_data):
    table = np.vstack([bench.forecasts("dam", row) for row in range(208, 790, 104)])
    ours, theirs, inside, _ = table.mean(axis=0)
    assert ours <= theirs and 0.9 <= inside <= 0.98


@pytest.mark.rates
def test_the_date_of_a_limit_lies_in_its_range(real_data):
    table = np.array([bench.dates(law, seed) for law in bench.LAWS for seed in range(10)])
    assert table[:, 0].mean() >= 0.85 and not table[:, 3].any()
