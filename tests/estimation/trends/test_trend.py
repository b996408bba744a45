"""One series, with a known truth. `benchmarks.trends` measures the rates."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks.trends import YEAR, spells
from spanwatch.estimation import EstimationError, trend

DAYS = np.arange(0, 4 * 365, 7.0)
YEARS = DAYS / YEAR
SEASON = 3 * np.sin(2 * np.pi * YEARS)


def noise(seed=0, count=DAYS.size):
    return 0.2 * spells(np.random.default_rng(seed), count, 1.5)


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


def test_a_steady_rate_is_told_from_the_season():
    found = trend(DAYS, 100 + 2 * YEARS + SEASON + noise())
    assert holds(found.rate_interval, 2) and np.ptp(found.rate_interval) < 0.3
    assert found.irreversible == pytest.approx(2 * YEARS[-1], abs=0.3)
    assert (found.course, found.accelerating, found.failure) == ("steady", False, None)
    np.testing.assert_allclose(found.parts.season, SEASON, atol=0.3)
    years = found.forecast.times / YEAR
    expected = 100 + 2 * years + 3 * np.sin(2 * np.pi * years)
    assert years[-1] == pytest.approx(YEARS[-1] + 1)
    assert np.all((found.forecast.low < expected) & (expected < found.forecast.high))


def test_the_parts_add_up_and_the_response_to_the_level_is_its_curve():
    level = 50 + 5 * spells(np.random.default_rng(3), len(DAYS), 6)
    values = 0.05 * (level - 40) ** 2 + YEARS + SEASON + noise()
    parts = trend(DAYS, values, {"level": level}).parts
    whole = parts.level + parts.irreversible + parts.season + parts.effects["level"] + parts.left
    np.testing.assert_allclose(whole + parts.weather, values, atol=1e-6)
    levels, response = parts.responses["level"]
    assert np.ptp(response - 0.05 * (levels - 40) ** 2) < 0.05 * np.ptp(response)


def test_fading_creep_is_not_drawn_straight_on():
    found = trend(DAYS, 40 * np.log1p(YEARS / 0.3) + SEASON + noise(), ahead=5, above=[130])
    assert found.course == "dying away"
    assert found.rate == pytest.approx(40 / (0.3 + YEARS[-1]), rel=0.05)
    truth = 40 * np.log1p((YEARS[-1] + 5) / 0.3)
    assert found.forecast.value[-1] == pytest.approx(truth, abs=4)  # A tangent is 16 too high.
    days = np.arange(20 * YEAR)
    first = days[(40 * np.log1p(days / YEAR / 0.3) + 3 * np.sin(2 * np.pi * days / YEAR) > 130)][0]
    assert found.reaches[0].earliest <= first <= found.reaches[0].latest


def test_a_limit_is_reached_at_the_peak_of_a_season_and_one_behind_it_never():
    found = trend(DAYS, 2 * YEARS + SEASON + noise(), above=[13], below=[-10])
    rising, falling = found.reaches
    assert 5.1 < rising.earliest / YEAR <= rising.time / YEAR < 5.3  # The line alone: 6.5 years.
    assert falling is None


def test_a_step_counts_as_movement_and_not_as_rate_and_a_spike_as_neither():
    values = YEARS + SEASON + noise() + 30 * (DAYS > 500)
    values[[0, 100, -1]] = -9999
    found = trend(DAYS, values)
    ((time, size),) = found.steps
    assert (time, size) == (pytest.approx(500, abs=7), pytest.approx(30, abs=1))
    assert found.rate == pytest.approx(1, abs=0.3)
    assert found.irreversible == pytest.approx(34, abs=0.6)


def test_two_odd_readings_at_the_end_are_no_acceleration():
    values = SEASON + noise()
    values[-2:] += 2, 3
    found = trend(DAYS, values)
    assert abs(np.array(found.rate_interval)).max() < 0.3
    assert abs(found.forecast.high).max() < 5


def test_accelerating_creep_gets_its_date_and_a_new_steady_rate_gets_none():
    end = DAYS[-1] + 60
    found = trend(DAYS, 20 * np.log(end / (end - DAYS)) + SEASON + noise(), above=[1e6])
    assert found.accelerating
    assert found.failure.earliest <= end <= found.failure.latest < end + 60
    assert found.reaches[0] == found.failure
    assert found.forecast.times[-1] < found.failure.earliest
    kinked = trend(DAYS, 20 * np.maximum(YEARS - 3, 0) + SEASON + noise())
    assert (kinked.accelerating, kinked.failure) == (True, None)
    assert kinked.rate == pytest.approx(20, rel=0.1)


def test_half_a_year_gives_no_rate_and_says_how_long_it_will_take():
    found = trend(DAYS[:26], (SEASON + noise())[:26])
    assert (found.rate, found.irreversible, found.forecast) == (None, None, None)
    assert found.known_from == pytest.approx(1.25 * YEAR)


def test_covariates_beyond_the_last_reading_give_the_forecast_for_them():
    load = spells(np.random.default_rng(4), len(DAYS), 3)
    truth = 5 * load + YEARS
    found = trend(DAYS, np.where(DAYS < 1100, truth + noise(), np.nan), load, ahead=0.5)
    np.testing.assert_array_equal(found.forecast.times, DAYS[DAYS >= 1100])
    forecast, truth = found.forecast, truth[DAYS >= 1100]
    assert np.all((forecast.low < truth) & (truth < forecast.high))
    assert np.median(forecast.high - forecast.low) < 1.5  # The load alone gives 20.


def test_dates_seconds_and_days_in_any_order_give_one_result():
    values, start = YEARS + SEASON + noise(), datetime(1970, 1, 1, tzinfo=UTC)
    days = trend(DAYS, values)
    dates = [start + timedelta(days=day) for day in DAYS]
    for times in (DAYS * 86_400, DAYS.astype("M8[D]"), dates):
        found = trend(times[::-1], values[::-1])
        assert (found.rate, found.until) == pytest.approx((days.rate, days.until * 86_400))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_changes_nothing(scale):
    values = YEARS + SEASON + noise()
    found, plain = trend(DAYS, scale * (values + 1000)), trend(DAYS, values)
    assert np.divide(found.rate_interval, scale) == pytest.approx(plain.rate_interval, rel=0.01)


def test_a_sensor_that_never_moves_has_a_rate_of_zero():
    assert trend(DAYS, np.full(len(DAYS), 5.0)).rate == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((DAYS, SEASON[1:]), "a value for each"),
        ((DAYS, SEASON, {"air": [1, 2]}), "covariate air has the shape"),
        ((DAYS, SEASON * np.nan), "fewer than two readings"),
        (([], []), "fewer than two readings"),
        ((["spring", "autumn"], [1, 2]), "times"),
    ],
)
def test_wrong_input_names_its_cause(arguments, words):
    with pytest.raises(EstimationError, match=words):
        trend(*arguments)
