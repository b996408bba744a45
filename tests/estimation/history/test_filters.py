"""The filters and the scan's algebra, against the dense formulas."""

import numpy as np
import pytest

from spanwatch.estimation.history import evidence
from spanwatch.estimation.history.departures import Departures
from spanwatch.estimation.history.shapes import shapes_of
from spanwatch.estimation.history.terms import filters


def test_a_signature_s_size_is_that_of_generalised_least_squares():
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.uniform(1, 40, 50))
    noise, memory, wander, priors = 0.3, 20.0, 200.0, np.array([1e-4, 1e-9, 1e-9, 4.0])
    regressors, values = rng.normal(size=(50, 3)), rng.normal(size=50) + 3 * (times > times[44])
    found = evidence.no_evidence(times, 1)
    settings = np.array([[noise, memory, wander]])
    bank = filters.start(times[0], settings, priors[None], 2 * evidence.ONSETS)
    for time, row, value in zip(times, regressors, values, strict=True):
        design = np.append(filters.MOVING, row)
        found, bank = evidence.stepped(found, filters.moved(bank, time), design, np.array([value]))

    ages, apart = times - times[0], abs(np.subtract.outer(times, times))

    def travelled(days):
        """Half the variance of the integral of a rate that fades in 30 days."""
        return 30 * (days - 30 * -np.expm1(-days / 30)) / wander**2

    covariance = 1e7 + priors[0] * np.outer(ages, ages) + regressors * priors[1:] @ regressors.T
    covariance += (1 - noise) * np.exp(-apart / memory) + noise * np.eye(50)
    covariance += np.add.outer(travelled(ages), travelled(ages)) - travelled(apart)
    shown = evidence.signatures(found, times)
    weights = np.linalg.solve(covariance, shown)
    assert found.products[:, 0] == pytest.approx(values @ weights, rel=1e-3, abs=1e-3)
    assert found.squares[:, 0] == pytest.approx((shown * weights).sum(axis=0), rel=1e-3)


@pytest.mark.parametrize(("sensors", "across"), [(12, 1), (80, 1), (72, 8)])
def test_each_shape_s_information_is_that_of_the_dense_covariance(sensors, across):
    rng = np.random.default_rng(2)
    shapes = shapes_of(rng.uniform(0, 10, (sensors, 1 + (across > 1))))
    own, loadings = rng.uniform(0.5, 2, sensors), rng.normal(size=(sensors, 3))
    own[3] = np.inf
    found = Departures(rng.normal(size=(1, sensors)), own[None], np.array([[9.0, 4, 1]]), loadings)
    there = own < np.inf
    dense = (np.diag(own) + loadings * [9, 4, 1] @ loadings.T)[there][:, there]
    vectors = shapes.vectors(slice(None))[:, there]
    weighed = np.linalg.solve(dense, vectors.T)
    assert found.information(shapes)[0] == pytest.approx((vectors.T * weighed).sum(axis=0))
    assert shapes.dot(found.weigh(found.sizes))[0] == pytest.approx(found.sizes[0, there] @ weighed)
