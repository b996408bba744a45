"""What a layout can tell about θ, from the joint Fisher matrix."""

import math

import numpy as np

from ..estimation import log_theta_covariance
from ..estimation.arrays import Floats
from .prior import Prior, plausible

_BLIND = 1e12
"""Replaces an infinite variance, so that the other plausible θs still rank the layouts."""
_DOUBT = 0.2
"""The weight in the cost of the case with a fitted nugget, under "auto" with noiseless sensors.

`assess` does not know that there is no noise, so the layout must tell a nugget from a short θ.
"""


def log_theta_sd(positions: Floats, prior: Prior) -> Floats:
    """The sd of each log θ̂ in large samples; infinite where there is no estimate."""
    solver = prior.solver(positions)
    return np.sqrt(
        log_theta_covariance(solver, len(positions), nugget=prior.fits_nugget).diagonal()
    )


def design_cost(positions: Floats, prior: Prior) -> float:
    """log sd(log θ̂), averaged over the plausible θs and over the axes. Lower is better."""
    geometry, cost = prior.geometry(positions), 0.0
    shares = {prior.fits_nugget: 1.0}
    if prior.nugget == "auto" and not prior.fits_nugget:
        shares = {False: 1 - _DOUBT, True: _DOUBT}
    for weight, thetas in plausible(prior):
        try:
            solver = geometry.solver(thetas, prior.ratio)
        except np.linalg.LinAlgError:
            return math.inf
        for nugget, share in shares.items():
            variances = log_theta_covariance(solver, len(positions), nugget=nugget).diagonal()
            cost += weight * share * float(np.log(np.minimum(variances, _BLIND)).mean()) / 2
    return cost
