import warnings

import numpy as np
import pytest

from spanwatch.estimation.diagnostics import residuals


@pytest.mark.parametrize("n", [8, 16, 60, 400])
def test_the_classic_tests_agree_with_statsmodels(n):
    from statsmodels.stats.diagnostic import lilliefors
    from statsmodels.tsa.stattools import adfuller, kpss

    random = np.random.default_rng(n)
    for noise in random.normal(size=(20, n)):
        for values in (noise, noise.cumsum(), np.exp(noise / 3)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                level, walk = kpss(values, nlags=0)[0], adfuller(values, 0, autolag=None)[:2]
            assert residuals.kpss(values, 0).statistic == pytest.approx(level)
            ours = residuals.dickey_fuller(values)
            assert (ours.statistic, ours.p_value) == pytest.approx(walk, abs=1e-3)
            ours, (distance, p_value) = (
                residuals.kolmogorov_smirnov(values),
                lilliefors(values, pvalmethod="approx"),
            )
            assert ours.statistic == pytest.approx(distance)
            assert min(ours.p_value, 0.1) == pytest.approx(min(p_value, 0.1), rel=0.1)


@pytest.mark.parametrize("n", [12, 60, 400])
def test_lilliefors_s_p_value_is_uniform_on_normal_values(n):
    samples = np.random.default_rng(n).normal(size=(4000, n))
    p_values = np.array([residuals.kolmogorov_smirnov(one).p_value for one in samples])
    for level in (0.05, 0.2, 0.4, 0.6, 0.8):
        assert np.mean(p_values < level) == pytest.approx(level, abs=0.03)
