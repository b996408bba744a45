"""The field between the measurements: its best prediction, and exact conditional simulation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from .arrays import Floats
from .covariance.solvers import JITTER
from .fitting.mean_terms import design
from .fitting.result import Fit
from .simulation import Seed, simulate

_BLOCK = 2_000_000
"""Targets are taken in blocks of about this many correlations, to bound the memory."""
_NEAREST = 60

_Weigh = Callable[[Floats], tuple[Floats | sparse.csr_array, Floats]]
"""From targets to each measurement's weight at each, and the share of the variance explained."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """The predicted field at each target, without measurement noise, on the transformed scale."""

    mean: Floats
    variance: Floats
    """Allows for the mean's error, with θ and the nugget taken as known."""


def krige(fit: Fit, targets: ArrayLike) -> Prediction:
    """Predict the field at the targets by universal kriging, with the fit's own form of the mean.

    Where the fit used Vecchia's approximation, each target is predicted from its 60 nearest points.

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
    means, variances, weigh = [], [], _from_nearest(fit) if geometry.vecchia else _from_all(fit)
    each = _NEAREST**2 if geometry.vecchia else fit.n
    for block in np.array_split(points, max(len(points) * each // _BLOCK, 1)):
        weights, explained = weigh(block)
        unmet = design(fit.terms, block, geometry.positions).T - weights @ fit.restricted.design.T
        pull = unmet @ regression.covariance
        variances.append(1 - explained + (pull * unmet).sum(axis=1))
        means.append((weights @ rows.T + pull @ (regression.solved[:-1] @ rows.T)).T)
    return np.concatenate(means, axis=1), np.maximum(np.concatenate(variances), 0)


def _from_all(fit: Fit) -> _Weigh:
    def weigh(targets: Floats) -> tuple[Floats, Floats]:
        thetas = np.exp(fit.peak.parameters[:-1])
        correlations = fit.restricted.geometry.correlation_with(targets, thetas)
        weights = fit.solver.solve(correlations)
        return weights, (weights * correlations).sum(axis=1)

    return weigh


def _from_nearest(fit: Fit) -> _Weigh:
    thetas, ratio = (
        np.exp(fit.peak.parameters[:-1]),
        fit.restricted.space.ratio(fit.peak.parameters),
    )
    positions, correlation = fit.sample.positions / thetas, fit.recipe.model.correlation
    tree = KDTree(positions)

    def weigh(targets: Floats) -> tuple[sparse.csr_array, Floats]:
        lags, near = map(np.asarray, tree.query(targets / thetas, _NEAREST))
        squares = sum((axis[near][:, None] - axis[near][..., None]) ** 2 for axis in positions.T)
        matrices = correlation(np.sqrt(squares, dtype=float)) + (ratio + JITTER) * np.eye(_NEAREST)
        correlations = correlation(lags.astype(float))
        weights = np.linalg.solve(matrices, correlations[..., None])[..., 0]
        table = weights.ravel(), near.ravel(), np.arange(0, near.size + 1, _NEAREST)
        return sparse.csr_array(table, (len(near), fit.n)), (weights * correlations).sum(axis=1)

    return weigh
