from pathlib import Path

import numpy as np
import pytest

from spanwatch.estimation import assess, fit, simulate

X = np.arange(120.0)


def assert_estimates_lie_in_their_intervals(found):
    pairs = [
        *zip(found.thetas, found.theta_intervals, strict=True),
        (found.variance, found.variance_interval),
        (found.mean, found.mean_interval),
    ]
    for estimate, (low, high) in pairs:
        assert low <= estimate <= (np.inf if high is None else high), found
    for axis in found.axes:
        low, high = axis.theta_interval
        assert axis.beta == (high and pytest.approx(max(axis.theta - low, high - axis.theta)))


@pytest.mark.parametrize("nugget", ["auto", "off"])
def test_a_code_for_no_value_leaves_the_estimates_in_their_intervals(cases, nugget):
    sounding = np.loadtxt(cases / "surveys/void.csv", delimiter=",", skiprows=1)
    found = fit(*sounding.T, nugget=nugget)
    assert found.mean < -4000
    assert found.theta_interval[0] == 0
    assert_estimates_lie_in_their_intervals(found)


def awkward_fit(seed):
    """A small line or surface, often with a fault that the model does not describe."""
    random = np.random.default_rng(seed)
    n, surface = random.integers(8, 50), random.random() < 0.25
    x = random.uniform(0, n, (n, 1 + surface))
    if not surface:
        x = np.sort(x[:, 0]) if random.random() < 0.5 else np.arange(float(n))
    along, index = x.reshape(n, -1)[:, 0], np.arange(n)
    faults = (0, -1e6 * (index == 0), 30 * (index == n // 2), along, 20 * (along > n / 3))
    values = simulate(x, np.exp(random.uniform(-2, 5)), nugget=random.choice([0, 1]), seed=random)
    return fit(
        x,
        values + faults[random.integers(len(faults))],
        model=random.choice(["exponential", "exponential", "matern", "spherical"]),
        nugget=("auto", "auto", "on", "off", 0.3)[random.integers(5)],
        trend=random.choice(["constant", "linear"]),
        estimator=random.choice(["ml", "ml", "reml"]),
        anisotropic=surface and random.random() < 0.6,
    )


def test_whatever_the_data_each_estimate_lies_in_its_interval():
    for seed in range(80):
        assert_estimates_lie_in_their_intervals(awkward_fit(seed))


def test_a_dropped_nugget_widens_the_intervals_and_leaves_the_estimate():
    values = simulate(X, 3, nugget=0.2, fields=10)
    dropped = [z for z in values if not fit(X, z, nugget="auto").nugget]
    assert dropped
    for z in dropped:
        auto, off, on = (fit(X, z, nugget=mode) for mode in ("auto", "off", "on"))
        assert auto.theta == pytest.approx(off.theta, rel=1e-4)
        assert (auto.theta_interval[1] or np.inf) > off.theta_interval[1]
        assert auto.theta_interval[0] == pytest.approx(on.theta_interval[0], rel=0.01)
        assert auto.variance_interval[0] < off.variance_interval[0]


def test_the_profile_crosses_its_limit_at_the_ends_of_the_interval():
    found = fit(X, simulate(X, 2), nugget="auto")
    thetas, rises = found.profile(count=60)
    assert found.nugget == 0
    assert np.interp(found.theta_interval, thetas, rises) == pytest.approx(3.84, abs=0.1)


def test_a_long_survey_without_correlation_still_bounds_theta():
    x = np.arange(400.0)
    highs = [fit(x, z, nugget="auto").theta_interval[1] for z in simulate(x, 1e-3, fields=9)]
    assert np.median([high or np.inf for high in highs]) < 1


def test_the_wharf_bounds_theta_only_if_its_cores_have_no_noise():
    path = Path(__file__).parents[3] / "examples/wharf-chloride.csv"
    x, chloride, _ = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert assess(x, chloride, transform="log").fit.theta_interval == (0, None)
    found = assess(x, chloride, transform="log", nugget="off").fit
    assert found.theta_interval == pytest.approx((0, 1.317), abs=1e-3)
