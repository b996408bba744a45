"""Which of four models, from rough to smooth, fits best."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..covariance.correlation import Model, correlation_model
from ..covariance.solvers import JITTER
from .likelihood import Likelihood, parameter_space
from .maximum import ROUGH, climb
from .newton import Peak

LADDER = (
    correlation_model("exponential"),
    correlation_model("matern", 1.5),
    correlation_model("matern", 2.5),
    correlation_model("gaussian"),
)
"""All are Matérn models, with ν = 0.5, 1.5, 2.5 and ∞."""


class Fitted(NamedTuple):
    likelihood: Likelihood
    peak: Peak

    @property
    def model(self) -> Model:
        return self.likelihood.geometry.model


def best_fitting(given: Fitted) -> Fitted:
    """The given fit, or that of a model of the ladder with a higher likelihood.

    The likelihood has one peak in ν, so the ladder is climbed only while it rises.
    """
    best = given if given.model in LADDER else refitted(given, LADDER[0])
    at = LADDER.index(best.model)
    for rungs in (LADDER[at + 1 :], LADDER[:at][::-1]):
        for model in rungs:
            if not (tried := refitted(best, model)).peak.deviance < best.peak.deviance:
                break
            best = tried
        if best.model != LADDER[at]:
            break
    return min(given, best, key=lambda one: one.peak.deviance)


def refitted(fitted: Fitted, model: Model) -> Fitted:
    """Under another model, with the same mean and the same freedom for the nugget."""
    old, parameters = fitted.likelihood, fitted.peak.parameters
    geometry, never_zero = replace(old.geometry, model=model), old.space.unit_ratio == JITTER
    space = parameter_space(geometry, nugget=old.space.has_nugget, never_zero=never_zero)
    space = space.limit(-1, *old.space.bounds[:, -1]) if never_zero else space
    # A start between two guesses: the same practical range, and the same correlation of neighbours.
    lag = geometry.spacing / math.exp(parameters[:-1].min())
    close = float(np.clip(fitted.model.correlation(np.array([lag]))[0], 0.05, 1 - 1e-6))
    factors = [fitted.model.reach(one) / model.reach(one) for one in (0.05, close)]
    thetas = parameters[:-1] + np.log(factors).mean()
    start = np.append(thetas, space.q(old.space.ratio(parameters) + (1 - close) / 10))
    likelihood = replace(old, geometry=geometry, space=space)
    return Fitted(likelihood, climb(likelihood, np.clip(start, *space.bounds), ROUGH))
