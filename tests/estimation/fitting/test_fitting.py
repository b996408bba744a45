from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

from spanwatch.estimation import (
    EstimationError,
    Geometry,
    assess,
    assess_groups,
    correlation_model,
    fit,
    fit_chloride,
    krige,
    simulate,
    simulate_conditional,
    variogram,
)
from spanwatch.estimation.covariance.correlation import all_models

WHARF = np.loadtxt(
    Path(__file__).parents[3] / "examples/wharf-chloride.csv", delimiter=",", skiprows=1
)
X = np.linspace(0, 50, 150)


@pytest.mark.parametrize(
    ("column", "expected", "restricted"),
    [
        (1, (0.18645, -5.31708, 0.081858, -2.55337), 0.23557),
        (2, (0.28682, -27.35781, 0.196299, -9.23485), 0.38238),
    ],
)
def test_the_wharf_agrees_with_nlme(column, expected, restricted):
    x, values = WHARF[:, 0], WHARF[:, column]
    for found in (fit(x, values, transform="log"), assess(x, values, transform="log").fit):
        figures = found.theta, found.mean, found.variance, found.log_likelihood
        assert figures == pytest.approx(expected, rel=5e-5)
    reml = fit(x, values, transform="log", estimator="reml")
    assert reml.theta == pytest.approx(restricted, rel=5e-5)


def test_the_wharfs_interval_and_both_betas():
    found = fit(WHARF[:, 0], WHARF[:, 1], transform="log")
    assert found.theta_interval == pytest.approx((0, 1.316), abs=1e-3)
    assert found.beta == pytest.approx(1.316 - 0.1865, abs=1e-3)
    assert found.beta_paper == pytest.approx(0.4073, abs=1e-4)


def test_equation_20_gives_clercs_interval():
    geometry = Geometry(0.5 * np.arange(200.0)[:, None], correlation_model())
    squares = geometry.solver(10.10).trace_products()[0, 0]
    assert 1.96 * 10.10 * np.sqrt(2 / squares) == pytest.approx(2.034, abs=1e-3)


def brute_force(x, values, model):
    """The highest log-likelihood that a plain dense search finds."""

    def deviance(logs):
        matrix = model.correlation(abs(x - x[:, None]) / np.exp(logs[0]))
        factor = np.linalg.cholesky(matrix + (np.exp(logs[1]) + 1e-10) * np.eye(len(x)))
        ones, z = np.linalg.solve(factor, np.c_[np.ones(len(x)), values]).T
        variance = np.mean((z - ones * (ones @ z) / (ones @ ones)) ** 2)
        return len(x) * (np.log(2 * np.pi * variance) + 1) + 2 * np.log(factor.diagonal()).sum()

    grid = [(t, g) for t in np.linspace(-3, 5, 25) for g in (-12, -4, -2, 0, 2)]
    bounds = [(-6, 9), (-25, 9)]
    return -optimize.minimize(deviance, min(grid, key=deviance), bounds=bounds).fun / 2


@pytest.mark.parametrize("seed", range(24))
def test_the_search_reaches_the_highest_peak(seed):
    random = np.random.default_rng(seed)
    x = np.sort(random.uniform(0, 20, random.integers(12, 60)))
    model = correlation_model(("exponential", "exponential", "matern", "gaussian")[seed % 4])
    theta, nugget = np.exp(random.uniform(-2, 3)), random.choice([0.001, 0.1, 1])
    values = simulate(x, theta, model=model.name, nugget=nugget, seed=random)
    found = fit(x, values, model=model.name, nugget=True)
    assert found.log_likelihood >= brute_force(x, values, model) - 0.01


def test_a_nugget_that_a_subset_misses_is_found_on_all_the_points():
    points = np.random.default_rng(200).uniform(0, 30, (200, 2))
    for values in simulate(points, 5, nugget=0.1, fields=15, seed=200):
        free, known = fit(points, values, nugget=True), fit(points, values, nugget=0.1)
        assert free.log_likelihood >= known.log_likelihood - 1e-3


@pytest.mark.parametrize("model", all_models(1), ids=lambda model: model.name)
def test_each_model_recovers_its_own_theta(model):
    x = np.linspace(0, 25, 60)
    fields = simulate(x, 1.5, model=model.name, nugget=0.05, fields=9)
    thetas = [fit(x, values, model=model.name, nugget=True).theta for values in fields]
    assert np.median(thetas) == pytest.approx(1.5, rel=0.35)


def test_model_auto_tells_a_smooth_field_from_a_rough_one():
    found = fit(X, simulate(X, 3, model="gaussian", nugget=1e-3), model="auto", nugget="auto")
    ratios = {candidate.model: candidate.evidence_ratio for candidate in found.candidates}
    assert found.model == "gaussian"
    assert ratios["gaussian"] == 1
    assert ratios["exponential"] > 1e6


def test_the_nugget_is_chosen_fitted_or_fixed():
    clean, noisy = simulate(X, 5, seed=2), simulate(X, 5, nugget=0.5, seed=2)
    assert fit(X, clean, nugget="auto").nugget == 0
    free, fixed = fit(X, noisy, nugget="auto"), fit(X, noisy, nugget=0.5)
    assert free.nugget == pytest.approx(0.5, rel=0.4)
    assert free.signal_to_noise == free.variance / free.nugget
    assert fixed.nugget == 0.5
    assert fixed.log_likelihood <= free.log_likelihood
    again = fit(X, noisy, nugget=free.nugget)
    assert (again.theta, again.variance) == pytest.approx((free.theta, free.variance), rel=1e-3)
    assert again.variance_interval[0] < again.variance < (again.variance_interval[1] or np.inf)


def test_replicates_inform_the_nugget():
    x = np.repeat(np.arange(30.0), 6)
    values = simulate(x, 0.1, nugget=0.04, seed=3)
    within = values.reshape(30, 6).var(axis=1, ddof=1).mean()
    assert assess(x, values).fit.nugget == pytest.approx(within, rel=0.02)
    with pytest.raises(EstimationError, match="Set the nugget"):
        fit(x, values)


def test_copied_rows_are_not_replicates():
    values = simulate(X, 2)
    assert fit(np.tile(X, 2), np.tile(values, 2)).theta == pytest.approx(fit(X, values).theta)


def test_a_log_normal_field_comes_back_in_its_own_units():
    found = fit(X, np.exp(simulate(X, 1, mean=2)) + 7, transform="log", bias=7)
    s, original = found.variance, found.original
    assert original.mean == pytest.approx(np.exp(found.mean + s / 2))
    assert original.standard_deviation == pytest.approx(original.mean * np.sqrt(np.expm1(s)))
    gaussian = np.log1p(0.05 * np.expm1(s)) / s
    assert original.practical_range == pytest.approx(-found.theta * np.log(gaussian))


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_box_cox_finds_the_power_and_compares_fairly(unit):
    x = np.arange(600.0)
    values = unit * simulate(x, 2, mean=4, seed=4) ** 2
    found = fit(x, values, transform="boxcox")
    assert found.recipe.scale.power == pytest.approx(0.5, abs=0.15)
    assert found.aicc < min(fit(x, values).aicc, fit(x, values, transform="log").aicc)
    assert found.original.mean == pytest.approx(values.mean(), rel=0.02)


def test_a_trend_is_given_per_unit_of_length():
    found = fit(1000 + X, 0.3 * X + simulate(X, 0.5, variance=0.01), trend="linear")
    assert found.slopes[0].interval[0] < 0.3 < found.slopes[0].interval[1]
    assert found.mean_at([1000, 1050]) == pytest.approx([0, 15], abs=0.1)


def test_the_exponential_path_takes_a_million_points():
    x = np.arange(1e6)
    found = fit(x, simulate(x, 20, nugget=0.2), nugget=True)
    assert (found.theta, found.nugget) == pytest.approx((20, 0.2), rel=0.03)


def test_kriging_matches_the_textbook_system():
    x = WHARF[:, 0]
    found, targets = fit(x, np.log(WHARF[:, 1])), np.array([0.2, 0.9, 6.0])
    system = np.ones((17, 17))
    system[:16, :16], system[16, 16] = np.exp(-abs(x - x[:, None]) / found.theta), 0
    right = np.vstack((np.exp(-abs(targets - x[:, None]) / found.theta), np.ones(3)))
    weights, predicted = np.linalg.solve(system, right), krige(found, targets)
    assert predicted.mean == pytest.approx(np.log(WHARF[:, 1]) @ weights[:16])
    expected = found.variance * (1 - (weights * right).sum(axis=0))
    assert predicted.variance == pytest.approx(expected, abs=1e-9)


def test_conditional_fields_have_the_kriging_mean_and_variance():
    found = fit(X, simulate(X, 3, nugget=0.2), nugget=True)
    targets = [X[3], 20.1, 55]
    fields, predicted = simulate_conditional(found, targets, fields=5000), krige(found, targets)
    assert fields.mean(axis=0) == pytest.approx(predicted.mean, abs=0.06)
    assert fields.var(axis=0) == pytest.approx(predicted.variance, rel=0.08)


@pytest.mark.parametrize(
    ("positions", "theta", "model"),
    [
        (np.arange(50.0), 3, "exponential"),
        (np.arange(50.0), 3, "spherical"),
        (np.arange(6000.0), 3, "matern"),
        (np.mgrid[:80, :80].reshape(2, -1).T, (9, 3), "exponential"),
    ],
    ids=["recursion", "cholesky", "circulant", "circulant-surface"],
)
def test_simulated_fields_have_the_models_covariance(positions, theta, model):
    fields = simulate(positions, theta, model=model, fields=200_000 // len(positions))
    for lag in (0, 1, 2):
        expected = correlation_model(model).correlation(np.array([lag / 3]))[0]
        seen = (fields[:, lag:] * fields[:, : fields.shape[1] - lag]).mean()
        assert seen == pytest.approx(expected, abs=0.06)


def test_the_variogram_counts_pairs_and_fits_like_the_likelihood():
    x = np.arange(2000.0)
    values = simulate(x, 4, seed=5)
    found = variogram(fit(x, values), max_lag=15)
    assert list(found.pairs[:3]) == [1999, 1998, 1997]
    assert found.values[0] == pytest.approx(np.mean(np.diff(values) ** 2) / 2)
    assert found.least_squares.theta == pytest.approx(found.fit.theta, rel=0.2)


def test_a_joint_theta_is_sharper_than_a_typical_profiles():
    x = np.linspace(0, 6, 21)
    fields = (
        simulate(x, 0.5, fields=12, seed=6) * np.arange(1, 13)[:, None] + np.arange(12)[:, None]
    )
    grouped = assess_groups(
        np.tile(x, 12), fields.ravel(), np.repeat(range(12), 21), adaptive=False
    )
    low, high = grouped.joint.theta_interval
    assert 0 < low < 0.5 < high
    alone = [one.fit.beta or np.inf for one in grouped.groups.values()]
    assert grouped.joint.beta < np.median(alone)


def test_a_joint_fit_of_one_profile_is_its_restricted_fit():
    values = simulate(X, 2, nugget=0.3, seed=7)
    joint = assess_groups(X, values, ["a"] * len(X), nugget=True, changepoints=0).joint
    alone = fit(X, values, nugget=True, estimator="reml")
    assert (joint.theta, *joint.theta_interval) == pytest.approx(
        (alone.theta, *alone.theta_interval), rel=5e-3
    )


def test_ficks_law_is_fitted_from_the_peak_inward():
    depths = np.arange(2.5, 70, 5) / 1000
    contents = 0.02 + 0.58 * special.erfc(depths / (2 * np.sqrt(1.3e-12 * 28 * 365.25 * 86400)))
    contents[:2] = 0.2, 0.3
    core = fit_chloride(depths[::-1], contents[::-1], 28, initial=0.02)
    assert (core.surface, core.diffusion * 1e12) == pytest.approx((0.6, 1.3), rel=1e-5)
    assert (core.points, core.peak_depth) == (12, 0.0125)
    assert fit_chloride(depths, contents, 28, from_peak=True).surface == pytest.approx(
        contents[2], rel=0.03
    )
    with pytest.raises(EstimationError, match="hardly falls"):
        fit_chloride(depths, np.full(14, 0.3), 28)
