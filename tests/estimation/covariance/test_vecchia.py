from dataclasses import replace

import numpy as np
import pytest

from benchmarks.decks import deck
from spanwatch.estimation import Geometry, assess, correlation_model, fit, krige, simulate
from spanwatch.estimation.covariance.correlation import all_models
from spanwatch.estimation.covariance.dense import DenseSolver
from spanwatch.estimation.covariance.neighbours import COUNT, neighbours_of
from spanwatch.estimation.covariance.solvers import JITTER
from spanwatch.estimation.covariance.vecchia import VecchiaSolver
from spanwatch.estimation.fitting.likelihood import Likelihood, parameter_space
from spanwatch.estimation.fitting.maximum import CLOSE, climb

AT, VALUES = deck(1_100, np.random.default_rng(0), theta=0.6, nugget=0.1)


@pytest.mark.parametrize("model", all_models(2), ids=lambda model: model.name)
@pytest.mark.parametrize("thetas", [[0.3], [0.3, 0.6]])
def test_with_every_earlier_point_as_a_neighbour_it_is_the_dense_solver(model, thetas):
    random = np.random.default_rng(0)
    at, rows = random.random((COUNT + 1, 2)), random.normal(size=(3, COUNT + 1))
    fast = VecchiaSolver(neighbours_of(at), model, np.array(thetas), 0.2 + JITTER, slopes=False)
    dense = Geometry(at, model, len(thetas) > 1).solver(thetas, 0.2)
    assert isinstance(dense, DenseSolver)
    assert fast.log_det == pytest.approx(dense.log_det)
    assert fast.whiten(rows) @ fast.whiten(rows).T == pytest.approx(rows @ dense.solve(rows).T)
    for method in ("solve", "derivatives", "inverse_upper"):
        assert getattr(fast, method)(rows) == pytest.approx(getattr(dense, method)(rows), abs=1e-9)
    for method in ("traces", "trace_products", "inverse_diagonal"):
        assert getattr(fast, method)() == pytest.approx(getattr(dense, method)())


def test_the_gradient_is_that_of_the_approximate_deviance():
    geometry = Geometry(AT / AT.max(), correlation_model("matern"), anisotropic=True)
    space, design = parameter_space(geometry, nugget=True), np.ones((1, len(AT)))
    likelihood, here = Likelihood(geometry, space, design, VALUES, 1), np.array([-3.0, -3.4, 3.0])
    slopes = [
        np.diff(likelihood.deviances(here + np.array([-step, step])))[0] / 2e-5
        for step in 1e-5 * np.eye(3)
    ]
    assert likelihood(here).gradient == pytest.approx(slopes, rel=1e-5)


def test_the_fit_and_the_kriging_agree_with_the_exact_ones():
    ours = fit(AT, VALUES, nugget=True)
    likelihood = ours.problem.likelihood
    assert likelihood.geometry.vecchia
    likelihood = replace(likelihood, geometry=replace(likelihood.geometry, exact=True))
    peak = climb(likelihood, ours.peak.parameters, CLOSE)
    exact = replace(ours, problem=replace(ours.problem, likelihood=likelihood), ml_peak=peak)
    error = np.log(ours.theta_interval[1] / ours.theta_interval[0]) / 3.92
    assert abs(np.log(ours.theta / exact.theta)) < error / 4
    near, whole = (krige(one, AT[::20] + 0.07) for one in (ours, exact))
    assert near.mean == pytest.approx(whole.mean, abs=0.03)
    assert near.variance == pytest.approx(whole.variance, rel=0.03)


@pytest.mark.parametrize("anisotropic", [False, True])
def test_a_smooth_noisy_field_gets_the_exact_theta(anisotropic):
    values = simulate(AT, 0.8, model="gaussian", nugget=0.05, seed=1)
    ours = fit(AT, values, model="gaussian", nugget=True, anisotropic=anisotropic)
    likelihood = ours.problem.likelihood
    exact = replace(likelihood, geometry=replace(likelihood.geometry, exact=True), refined=False)
    there = exact(ours.peak.parameters)
    # Half a standard error in any direction would raise the deviance by 0.25.
    assert there.gradient @ np.linalg.solve(there.curvature, there.gradient) / 2 < 0.25
    assert ours.peak.point.curvature == pytest.approx(there.curvature, rel=0.3, abs=30)


def test_a_long_smooth_line_gives_its_theta_and_its_step():
    x = 0.1 * np.arange(1_200)
    values = simulate(x, 0.8, model="matern", nugget=0.01) + 2 * (x > 70.03)
    found = assess(x, values, model="matern", adaptive=False)
    assert found.fit.restricted.geometry.solver_name == "vecchia"
    assert [change.position for change in found.changepoints] == pytest.approx([70.05])
    assert found.fit.theta == pytest.approx(0.8, rel=0.3)
