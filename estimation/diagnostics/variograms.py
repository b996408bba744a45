"""The empirical variogram, and its least-squares fit for comparison with the likelihood's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.spatial.distance import pdist

from ..arrays import Floats
from ..fitting.result import Fit
from ..fitting.subsets import subset

_MOST_POINTS = 3_000


@dataclass(frozen=True)
class LeastSquares:
    theta: float
    variance: float
    nugget: float


@dataclass(frozen=True, eq=False)
class Variogram:
    """Half the mean squared difference of the residuals, by distance.

    Of an anisotropic fit, distances along y are stretched by θx/θy.
    """

    fit: Fit
    lags: Floats
    values: Floats
    pairs: np.ndarray

    def curve(self, lags: Floats, of: LeastSquares | None = None) -> Floats:
        """The model's variogram, τ² + σ²·(1 − ρ), at any distances.

        Args:
            lags: An array of distances, in the unit of the positions.
            of: The parameters to use, such as `least_squares`. Default: those of the likelihood
                fit.
        """
        fitted = of or self.fit
        correlation = self.fit.recipe.model.correlation(lags / fitted.theta)
        return fitted.nugget + fitted.variance * (1 - correlation)

    @property
    def model(self) -> Floats:
        return self.curve(self.lags)

    @cached_property
    def least_squares(self) -> LeastSquares | None:
        """The least-squares fit with Cressie's weights, pairs / γ². None with under 4 classes."""
        if len(self.lags) < 4:
            return None
        sill, last = float(self.values.mean()), float(self.lags[-1])
        free_nugget = self.fit.nugget > 0 and self.fit.recipe.noise is None

        def unpack(logs: Floats) -> LeastSquares:
            theta, variance, nugget = (np.exp(logs) * (last, sill, sill)).tolist()
            return LeastSquares(theta, variance, nugget if free_nugget else self.fit.nugget)

        def misfit(logs: Floats) -> Floats:
            curve = np.maximum(self.curve(self.lags, unpack(logs)), 1e-12 * sill)
            return np.sqrt(self.pairs) * (self.values / curve - 1)

        starts = ((log_theta, 0.0, -2.0) for log_theta in (-3.0, -1.5, 0.0))
        found = [optimize.least_squares(misfit, start, bounds=(-12, 8)) for start in starts]
        return unpack(min(found, key=lambda result: result.cost).x)


def variogram(fit: Fit, *, classes: int = 15, max_lag: float | None = None) -> Variogram:
    """The empirical variogram of a fit's residuals, on the transformed scale.

    Of more than 3,000 points, a subset of 3,000 is used.

    Args:
        fit: From `fit`, or the `fit` of an `Assessment`.
        classes: The number of equally wide classes of distance. Empty classes are left out, and
            pairs at one position form an extra class at distance 0.
        max_lag: The longest distance, in the unit of the positions. Default: three practical ranges
            or `classes` spacings, whichever is longer, but at most half the member.
    """
    length, positions = fit.sample.frame.length, fit.sample.positions
    chosen = subset(positions, _MOST_POINTS) if fit.n > _MOST_POINTS else slice(None)
    distances = pdist(positions[chosen] * length * fit.theta / np.array(fit.thetas))
    halves = pdist(fit.regression.residuals[chosen, None] * fit.problem.spread, "sqeuclidean") / 2
    spacing = fit.restricted.geometry.spacing * length
    max_lag = max_lag or min(length / 2, max(3 * fit.practical_range, classes * spacing))
    near = distances <= max_lag * (1 + 1e-9)
    labels = np.ceil(distances[near] / max_lag * classes - 1e-6).astype(int)
    pairs = np.bincount(labels)
    lags, values = (
        np.bincount(labels, each[near])[pairs > 0] / pairs[pairs > 0]
        for each in (distances, halves)
    )
    return Variogram(fit, lags, values, pairs[pairs > 0])
