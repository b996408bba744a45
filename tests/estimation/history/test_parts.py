"""The fast paths of the history rule, against plain linear algebra."""

import numpy as np
import pytest

from spanwatch.estimation.gaps import filled
from spanwatch.estimation.history.learning.calibration import Terms, calibrate
from spanwatch.estimation.history.learning.habits import weigh
from spanwatch.estimation.history.memory import Stretch
from spanwatch.estimation.history.scoring import score
from spanwatch.estimation.history.shapes import shapes_of


def departures(rows, columns, seed=1):
    rng = np.random.default_rng(seed)
    rough = np.cumsum(rng.normal(size=(rows, columns)), axis=1)
    return 30 * rng.normal(size=(rows, 2)) @ rng.normal(1, 0.3, (2, columns)) + rough


@pytest.mark.parametrize("layout", [(12, 1), (90, 1), (80, 2)])
def test_scores_with_gaps_are_those_of_the_covariance_without_those_sensors(layout):
    shapes = shapes_of(np.random.default_rng(0).uniform(0, 10, layout))
    table, columns = departures(200, layout[0]), layout[0]
    terms = Terms(np.full(columns, 1e-3), 21_600, 86_400, 0.2, 0, None)
    model = calibrate(shapes, (Stretch(0.0, table),), terms)
    row, seen = departures(1, columns, seed=2), np.arange(columns) % 5 != 2
    row[:, ~seen] = np.nan
    scored = score(shapes, model, row, np.zeros_like(row))

    covariance = np.linalg.inv(weigh(shapes, model.habits, np.eye(columns)))
    vectors = shapes.vectors(slice(None))[:, seen]
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], vectors.T).T
    shown = np.isfinite(scored.scores[0])
    expected = weights[shown] @ row[0, seen] / np.sqrt((weights * vectors).sum(axis=1)[shown])
    expected /= np.sqrt(
        1 + 8 * (1 - (weights * vectors).sum(axis=1) / model.information)[shown] ** 4
    )
    assert scored.scores[0, shown] == pytest.approx(expected, rel=1e-4, abs=1e-4)
    assert list(shown[:columns]) == list(seen)


def test_filled_gaps_keep_the_weather_and_the_noise():
    rng = np.random.default_rng(1)
    weather = 30 * rng.normal(size=(400, 2)) @ rng.normal(1, 0.3, (2, 30))
    gaps = rng.random(weather.shape) < 0.2
    table = filled(
        np.where(gaps, np.nan, weather + rng.normal(size=weather.shape)), np.full(30, 1e-3)
    )
    assert np.std((table - weather)[gaps]) == pytest.approx(1.1, abs=0.25)
