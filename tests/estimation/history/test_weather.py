import numpy as np
import pytest

from spanwatch.estimation.history.memory import Rows
from spanwatch.estimation.history.terms.weather import find_weather


@pytest.mark.parametrize("kept", [140, 240, 400])
def test_a_sensor_with_a_long_gap_is_as_precise_as_the_others(kept):
    rng, rows, sensors = np.random.default_rng(0), 480, 40
    gains = rng.normal(1, 0.5, (4, sensors)) * [[100], [30], [10], [3]]
    values = rng.normal(size=(rows, 4)) @ gains + rng.normal(size=(rows, sensors))
    values[kept:, 0] = np.nan
    table = Rows(np.arange(rows) / 4, values, np.zeros((rows, 0)))
    eras, voting = np.zeros(values.shape, int), np.ones(sensors, bool)
    weather = find_weather(table, 0, np.zeros((rows, 0)), eras, voting, voting, np.zeros(sensors))
    assert weather.unit == pytest.approx(np.ones(sensors), rel=0.25)
