"""Other libraries fitting the same model: exponential, with a nugget and a constant mean.

Each is used as its own documentation suggests, from one sensible start, and returns its maximum
log-likelihood.
"""

import warnings

import numpy as np
from scipy import optimize

from spanwatch.estimation.arrays import Floats


def _start(positions: Floats, values: Floats) -> tuple[float, float]:
    """θ and the variance, as a user would guess them."""
    return float(np.ptp(positions)) / len(values) ** (0.5 / positions.ndim), float(values.var())


def celerite2(positions: Floats, values: Floats) -> float:
    from celerite2 import GaussianProcess, terms

    theta, variance = _start(positions, values)
    process = GaussianProcess(terms.RealTerm(a=1.0, c=1.0))

    def negative(parameters: Floats) -> float:
        signal, rate, noise = np.exp(parameters[1:])
        process.mean, process.kernel = parameters[0], terms.RealTerm(a=signal, c=rate)
        process.compute(positions, diag=noise, check_sorted=False, quiet=True)
        return -process.log_likelihood(values)

    start = [values.mean(), *np.log([0.9 * variance, 1 / theta, 0.1 * variance])]
    bounds = [(None, None), *[(-20, 20)] * 3]
    return -float(optimize.minimize(negative, start, method="L-BFGS-B", bounds=bounds).fun)


def gpboost(positions: Floats, values: Floats) -> float:
    from gpboost import GPModel

    model = GPModel(gp_coords=positions.reshape(len(values), -1), cov_function="exponential")
    model.fit(y=values, X=np.ones((len(values), 1)))
    return -float(model.get_current_neg_log_likelihood())


def gpboost_vecchia(positions: Floats, values: Floats) -> float:
    from gpboost import GPModel

    options = {"gp_approx": "vecchia", "num_neighbors": 20, "num_parallel_threads": 1}
    model = GPModel(gp_coords=positions, cov_function="exponential", **options)
    model.fit(y=values, X=np.ones((len(values), 1)))
    return -float(model.get_current_neg_log_likelihood())


def scikit_learn(positions: Floats, values: Floats) -> float:
    """It cannot fit the mean, so it is given the average and has the easier task."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    theta, variance = _start(positions, values)
    kernel = ConstantKernel(0.9 * variance) * Matern(theta, nu=0.5) + WhiteKernel(0.1 * variance)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = GaussianProcessRegressor(kernel).fit(
            positions.reshape(len(values), -1), values - values.mean()
        )
    return float(model.log_marginal_likelihood_value_)
