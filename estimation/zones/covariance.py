"""Re-estimate the covariance from the pairs of points that no zone separates.

The difference of a pair is normal with a variance of twice the variogram. Multiplying the pairs'
likelihoods as if they were independent weights them much as the paper's least squares does, and
needs no classes of distance (Curriero and Lele's composite likelihood).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Indices
from ..fitting.likelihood import Likelihood, Space
from ..fitting.maximum import descend
from ..fitting.newton import Evaluation
from .grid import Cover, Flags

_NEIGHBOURS = 20
_FEWEST_PAIRS = 20
_CLOSE_ENOUGH = 0.05
_NOTCH = 0.4
"""Each log θ and the nugget's q are rounded to multiples of this, so calibrations can be reused."""


@dataclass(frozen=True)
class Covariance:
    parameters: tuple[float, ...]
    """Each log θ, then q, as in `fitting.likelihood`."""
    variance: float

    def resembles(self, other: "Covariance") -> bool:
        """Whether the two would draw the same zones."""
        return (
            self.parameters == other.parameters
            and abs(math.log(self.variance / other.variance)) < 0.1
        )


def near_pairs(cover: Cover, left_out: list[int]) -> Indices:
    """Each point paired with up to 20 nearest neighbours: shape (pairs, 2).

    Neighbours that tie for the last place are all left out.
    """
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
    along = np.linspace(0, 1, min(math.ceil(longest / cover.fine.cell * 1.5), 60) + 2)
    points = starts + along[:, None, None] * (ends - starts)
    nodes = cover.fine.nodes
    met = cover.fine.holds(cells, points.clip(nodes.min(axis=0), nodes.max(axis=0)))
    return met.sum(axis=0) > 0


def from_pairs(
    likelihood: Likelihood, residuals: Floats, pairs: Indices, start: Floats
) -> Covariance | None:
    """The covariance that best fits these pairs; None if there are fewer than 20."""
    if len(pairs) < _FEWEST_PAIRS:
        return None
    model, space = likelihood.geometry.model, likelihood.space
    offsets = np.subtract(*likelihood.geometry.positions[pairs.T]).T
    halves = np.subtract(*residuals[pairs.T]) ** 2 / 2 + 1e-14

    def deviance(parameters: Floats, slopes: bool = True) -> Evaluation:
        squares = (offsets / np.exp(parameters[:-1, None])) ** 2
        lags, ratio = np.sqrt(squares.sum(axis=0) + 1e-60), space.ratio(parameters)
        variogram = 1 - model.correlation(lags) + ratio + 1e-9
        variance = float((halves / variogram).mean())
        along = squares / lags if len(parameters) > 2 else lags
        by_nugget = np.full(len(lags), ratio + space.unit_ratio)
        rates = np.vstack((along * model.derivative(lags), by_nugget)) / variogram
        rates -= rates.mean(axis=1, keepdims=True)
        total = float(np.log(variance * variogram).sum())
        return Evaluation(
            total, variance, rates @ (halves / variogram) / -variance, rates @ rates.T
        )

    parameters = notched(descend(deviance, space, start, _CLOSE_ENOUGH).parameters, space)
    return Covariance(parameters, deviance(np.array(parameters)).variance)


def notched(parameters: Floats, space: Space) -> tuple[float, ...]:
    low, high = space.bounds
    return tuple(np.clip(np.round(parameters / _NOTCH) * _NOTCH, low, high).tolist())
