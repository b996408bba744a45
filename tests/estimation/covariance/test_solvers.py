from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.spatial.distance import pdist

from spanwatch.estimation import Geometry, correlation_model, simulate
from spanwatch.estimation.covariance.correlation import all_models
from spanwatch.estimation.covariance.dense import DenseSolver
from spanwatch.estimation.covariance.markov import MarkovSolver
from spanwatch.estimation.fitting.likelihood import Likelihood, parameter_space
from spanwatch.estimation.fitting.subsets import subset

EXPONENTIAL = correlation_model("exponential")


@settings(derandomize=True, deadline=None, database=None)
@given(
    gaps=st.lists(st.just(0.0) | st.floats(0.01, 3), min_size=3, max_size=40),
    theta=st.floats(0.05, 50),
    ratio=st.just(0.0) | st.floats(1e-3, 20),
)
def test_the_fast_solver_agrees_with_the_dense_one(gaps, theta, ratio):
    gaps = np.array(gaps) if ratio else np.maximum(gaps, 0.01)
    x = np.append(0, np.cumsum(gaps))
    rows = np.random.default_rng(0).standard_normal((3, len(x)))
    fast = MarkovSolver(np.append(np.inf, gaps), theta, ratio)
    dense = DenseSolver(pdist(x[:, None])[None], EXPONENTIAL, np.array([theta]), ratio)
    assert fast.log_det == pytest.approx(dense.log_det, abs=1e-7)
    for method in ("solve", "whiten", "derivatives", "inverse_upper"):
        np.testing.assert_allclose(
            getattr(fast, method)(rows), getattr(dense, method)(rows), rtol=1e-6, atol=1e-6
        )
    for method in ("traces", "trace_products", "inverse_diagonal"):
        np.testing.assert_allclose(
            getattr(fast, method)(), getattr(dense, method)(), rtol=1e-6, atol=1e-6
        )


def likelihood_on(dimensions, model=EXPONENTIAL):
    points = np.sort(np.random.default_rng(1).random((30, dimensions)), axis=0)
    if dimensions == 2:
        points[:, 1] = np.random.default_rng(2).permutation(points[:, 1])
    geometry = Geometry(points, model, anisotropic=dimensions == 2)
    design = np.stack([np.ones(30), points[:, 0]])
    values = simulate(points, 0.2, nugget=0.1)
    return Likelihood(geometry, parameter_space(geometry, nugget=True), design, values)


def test_the_deviance_is_that_of_the_normal_density():
    likelihood, parameters = likelihood_on(1), np.array([-1.5, 3.0])
    point = likelihood(parameters)
    x = likelihood.geometry.positions
    matrix = np.exp(-abs(x - x.T) / np.exp(-1.5)) + likelihood.space.ratio(parameters) * np.eye(30)
    residuals = likelihood.regress(likelihood.solver(parameters)).residuals
    density = stats.multivariate_normal(cov=point.variance * matrix).logpdf(residuals)
    assert point.deviance == pytest.approx(-2 * density)


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize(
    "kind", [{}, {"restricted": 1}, {"restricted": 2}, {"noise": 0.1}, {"variance": 2.0}]
)
def test_the_gradient_is_the_slope_of_the_deviance(dimensions, kind):
    likelihood = replace(likelihood_on(dimensions), **kind)
    parameters = np.array([-1.5, -1.0, 3.0])[-dimensions - 1 :]
    numerical = [
        (likelihood(parameters + step).deviance - likelihood(parameters - step).deviance) / 2e-5
        for step in 1e-5 * np.eye(len(parameters))
    ]
    for point in (likelihood(parameters), likelihood.analytic(parameters)):
        assert point.deviance == pytest.approx(likelihood.deviances(parameters[None])[0])
        np.testing.assert_allclose(point.gradient, numerical, rtol=1e-5, atol=1e-5)


MODELS = [*all_models(1), *(correlation_model("matern", nu) for nu in (0.5, 0.8, 2.5, 6))]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: f"{model.name}-{model.nu}")
def test_each_model_agrees_with_its_own_correlation(model):
    u = np.array([0.05, 0.4, 0.9, 2.3])
    slope = (model.correlation(u + 1e-6) - model.correlation(u - 1e-6)) / 2e-6
    np.testing.assert_allclose(model.derivative(u), slope, atol=1e-6)
    assert model.correlation(np.array([0.0, model.practical_range])) == pytest.approx([1, 0.05])
    grid = np.linspace(0, 200.5 * np.pi, 200_001)
    area = 2 * integrate.trapezoid(model.correlation(grid), grid)
    assert model.fluctuation_scale == pytest.approx(area, rel=1e-3)


def test_the_practical_ranges_are_the_tabled_ones():
    assert EXPONENTIAL.practical_range == pytest.approx(3.00, abs=0.005)
    assert correlation_model("gaussian").practical_range == pytest.approx(1.73, abs=0.005)


@pytest.mark.parametrize("n", [10, 60, 257, 1000])
def test_subsets_are_nested_spread_and_keep_close_pairs(n):
    positions = np.linspace(0, 1, n)[:, None]
    before = set()
    for size in [size for size in (9, 17, 33, 65, 129, 257, 513) if size <= n]:
        chosen = subset(positions, size)
        assert len(set(chosen)) == size
        assert before <= set(chosen)
        assert np.diff(chosen).min() == 1
        assert np.diff(positions[chosen, 0]).max() <= 2.7 / size
        before = set(chosen)
