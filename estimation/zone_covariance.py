"""The covariance again, from the pairs of points that no zone separates.

The difference of a pair is normal with a variance of twice the variogram. Multiplying the pairs'
likelihoods as if they were independent weights them much as the paper's least squares does, and
needs no classes of distance (Curriero and Lele's composite likelihood).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree

from .arrays import Floats, Indices
from .likelihood import Likelihood
from .zone_grid import Cover, Flags

_NEIGHBOURS = 24
_FEWEST_PAIRS = 20
_NOTCH = 0.25
"""Each log θ and the nugget are kept to multiples of this, so that a calibration can be reused."""


@dataclass(frozen=True)
class Covariance:
    parameters: tuple[float, ...]
    """As the likelihood has them."""
    variance: float


def near_pairs(cover: Cover, left_out: list[int]) -> Indices:
    """Each point with its nearest neighbours, of shape (pairs, 2). Ties are all left out."""
    positions = cover.positions
    count = min(_NEIGHBOURS + 2, len(positions))
    distances, nearest = map(np.asarray, KDTree(positions).query(positions, count))
    rows, columns = np.nonzero(distances < distances[:, -1:] - 1e-6)
    pairs = np.unique(np.sort(np.column_stack((rows, nearest[rows, columns]))), axis=0)
    return pairs[(pairs[:, 0] < pairs[:, 1]) & ~np.isin(pairs, left_out).any(axis=1)]


def crossing(cover: Cover, pairs: Indices, cells: Flags) -> Flags:
    """Whether the segment between each pair meets one of the cells."""
    starts, ends = cover.positions[pairs.T]
    longest = float(np.linalg.norm(ends - starts, axis=1).max(initial=0))
    along = np.linspace(0, 1, min(math.ceil(longest / cover.grid.cell * 1.5), 60) + 2)
    points = starts + along[:, None, None] * (ends - starts)
    return cover.grid.holds(cells, points).any(axis=0)


def from_pairs(
    likelihood: Likelihood, residuals: Floats, pairs: Indices, start: Floats
) -> Covariance | None:
    """None where too few pairs are left."""
    if len(pairs) < _FEWEST_PAIRS:
        return None
    geometry, space = likelihood.geometry, likelihood.space
    offsets = np.subtract(*geometry.positions[pairs.T])
    halves = np.subtract(*residuals[pairs.T]) ** 2 / 2 + 1e-12

    def variogram(parameters: Floats) -> Floats:
        lags = np.hypot(*(offsets / np.exp(parameters[:-1])).T)
        return 1 - geometry.model.correlation(lags) + space.ratio(parameters) + 1e-9

    def deviance(parameters: Floats) -> float:
        shape = variogram(parameters)
        return float(np.log(shape).mean() + np.log((halves / shape).mean()))

    low, high = space.bounds.copy()
    high[:-1] = np.maximum(low[:-1], math.log(10))
    bounds = optimize.Bounds(low, high)
    found = optimize.minimize(deviance, np.clip(start, low, high), bounds=bounds, tol=1e-9).x
    parameters = notched(found)
    return Covariance(tuple(parameters.tolist()), float((halves / variogram(parameters)).mean()))


def notched(parameters: Floats) -> Floats:
    return np.round(parameters / _NOTCH) * _NOTCH
