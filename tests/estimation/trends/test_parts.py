"""The pieces under `trend`, each against a plain way to the same number."""

import numpy as np
import pytest

from spanwatch.estimation.history.memory import Rows
from spanwatch.estimation.trends.courses import FADING, FAILING, KINDS, Courses
from spanwatch.estimation.trends.field import Kriged
from spanwatch.estimation.trends.means import added, rearranged
from spanwatch.estimation.trends.regressions import INSTEAD, Problem, Regressions
from spanwatch.estimation.trends.setting import Setting


def life(days, sensors=3, covariates=0):
    random, times = np.random.default_rng(0), np.arange(0, days, 0.25)
    values = random.normal(size=(len(times), sensors))
    values[random.random(values.shape) < 0.1] = np.nan
    return Rows(times, values, random.normal(size=(len(times), covariates)))


def test_the_means_are_the_same_however_a_life_is_cut_and_stay_few():
    rows, pieces = life(3000), None
    for start in range(0, len(rows.times), 31):
        pieces = added(pieces, rows[start : start + 31])
    whole = added(None, rows)
    assert 200 < len(whole.times) <= 400
    for name in ("table", "variances", "counts"):
        np.testing.assert_allclose(getattr(pieces, name), getattr(whole, name), atol=1e-4)
    first = rows.values[rows.times < whole.width]
    np.testing.assert_allclose(whole.table[0, 1:], np.nanmean(first, axis=0))
    np.testing.assert_allclose(whole.variances[0, 1:], np.nanvar(first, axis=0), rtol=1e-5)
    np.testing.assert_allclose(np.diff(whole.times[-64:]), 1)


def test_each_sensor_keeps_its_means_and_its_own_covariate_in_a_new_layout():
    old = added(None, life(5, covariates=5 + 3))
    new = rearranged(old, np.array([2, -1]), kinds=1)
    np.testing.assert_array_equal(new.rows().values[:, 0], old.rows().values[:, 2])
    assert np.isnan(new.rows().values[:, 1]).all()
    np.testing.assert_array_equal(
        new.rows().covariates[:, :6], old.rows().covariates[:, [*range(5), 7]]
    )


def test_every_regression_agrees_with_dense_least_squares():
    random, times = np.random.default_rng(1), np.arange(0, 600, 10.0)
    setting = Setting(Courses(0, times[-1]), times, (times - 2, times + 2), np.full(60, 10.0), {})
    values = (np.log1p(times / 50) + random.normal(0, 0.1, 60))[:, None]
    there, drivers = np.arange(60) != 7, random.normal(size=(60, 3))
    problem = Problem(setting, drivers, [(305.0, 9.0)], there, values[there], np.zeros(1))
    found, inverse = (
        Regressions(problem, 15).shaped(0),
        np.linalg.inv(setting.covariance(15, there)),
    )
    for at in ((1, 0, (KINDS == FADING).argmax() + 5), (2, 3, (KINDS == FAILING).argmax() + 20)):
        kept = slice(-1 if INSTEAD[at[2]] else None)
        columns = np.c_[problem.columns[:, kept], setting.shapes[there, at[2]]]
        gram = columns.T @ inverse @ columns + np.diag([*1 / problem.variances(*at[:2])[kept], 0])
        sums = columns.T @ inverse @ values[there, 0]
        fit = np.linalg.solve(gram, sums)
        squares = values[there, 0] @ inverse @ values[there, 0] - fit @ sums
        wanted = fit[-1], 1 / np.linalg.inv(gram)[-1, -1], squares
        assert (found.size[at], found.information[at], found.squares[at]) == pytest.approx(
            wanted, rel=1e-4
        )


def test_one_wild_sensor_raises_the_chance_only_around_itself():
    x, values = np.arange(20.0)[:, None], np.random.default_rng(2).normal(-10, 1, 20)
    values[5] = 1e4
    nodes = np.array([[4.0], [5.0], [5.2], [14.5]])
    chances = Kriged(x, values, np.full(20, 0.1), np.zeros(20), nodes).above_zero()
    assert (chances[[0, 3]] < 0.01).all() and (chances[1:3] > 0.9).all()
