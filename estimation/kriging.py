"""The field between the measurements: its best prediction, and exact conditional simulation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .fitting.mean_terms import design
from .fitting.result import Fit
from .simulation import Seed, simulate

_BLOCK = 2_000_000
"""Targets are taken in blocks of about this many correlations, to bound the memory."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """The predicted field at each target, without measurement noise, on the transformed scale."""

    mean: Floats
    variance: Floats
    """Allows for the mean's error, with θ and the nugget taken as known."""


def krige(fit: Fit, targets: ArrayLike) -> Prediction:
    """Predict the field at the targets by universal kriging, with the fit's own form of the mean.

    Args:
        fit: From `fit`, or the `fit` of an `Assessment`.
        targets: Where to predict, in the coordinates of the fitted positions: shape (m,) on a line
            or (m, 2) on a surface.
    """
    points = fit.sample.frame.scaled(targets)
    scaled, variance = _predict(fit, points, fit.problem.likelihood.values[None])
    return Prediction(fit.problem.centre + fit.problem.spread * scaled[0], fit.variance * variance)


def simulate_conditional(
    fit: Fit, targets: ArrayLike, *, fields: int | None = None, seed: Seed = 0
) -> Floats:
    """Simulate fields at the targets that agree with the measurements.

    Each is the kriged field plus the kriging error of an independent simulation. It is on the
    transformed scale, without measurement noise.

    Args:
        fit: From `fit`, or the `fit` of an `Assessment`.
        targets: Where to simulate, in the coordinates of the fitted positions: shape (m,) on a line
            or (m, 2) on a surface.
        fields: How many to simulate, for a result of shape (fields, m). Default: one, of shape
            (m,).
        seed: An integer or a numpy `Generator`. The same integer gives the same fields, and None
            gives new ones at every call.
    """
    points, random = fit.sample.frame.scaled(targets), np.random.default_rng(seed)
    everywhere = np.concatenate((fit.sample.positions, points)).round(12)
    distinct, back = np.unique(everywhere, axis=0, return_inverse=True)
    free = simulate(
        distinct,
        np.exp(fit.peak.parameters[:-1]).tolist(),
        model=fit.model,
        nu=fit.recipe.model.nu,
        variance=fit.variance,
        fields=fields or 1,
        seed=random,
    )[:, back.ravel()]
    measured = free[:, : fit.n] + random.normal(0, fit.nugget**0.5, (len(free), fit.n))
    values = krige(fit, targets).mean + free[:, fit.n :] - _predict(fit, points, measured)[0]
    return values[0] if fields is None else values


def _predict(fit: Fit, points: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Each row's prediction at the scaled points, and the error's variance over σ²."""
    geometry, regression = fit.restricted.geometry, fit.regression
    means, variances = [], []
    for block in np.array_split(points, max(len(points) * fit.n // _BLOCK, 1)):
        correlations = geometry.correlation_with(block, np.exp(fit.peak.parameters[:-1]))
        weights = fit.solver.solve(correlations)
        unmet = design(fit.terms, block, geometry.positions).T - weights @ fit.restricted.design.T
        pull = unmet @ regression.covariance
        variances.append(1 - (weights * correlations).sum(axis=1) + (pull * unmet).sum(axis=1))
        means.append(rows @ (weights + pull @ regression.solved[:-1]).T)
    return np.concatenate(means, axis=1), np.maximum(np.concatenate(variances), 0)
