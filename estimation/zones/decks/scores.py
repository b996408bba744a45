"""What a shape in the mean would add to the fit, from Vecchia's sparse precision matrix Q."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from ...arrays import Floats, Indices
from ...covariance.vecchia import VecchiaSolver
from ...fitting.likelihood import Likelihood


class Scorer:
    def __init__(self, likelihood: Likelihood, parameters: Floats) -> None:
        solver = likelihood.solver(parameters)
        assert isinstance(solver, VecchiaSolver)
        self._root, self.regression = sparse.csr_array(solver.root.T), likelihood.regress(solver)
        self._root.sum_duplicates()
        self.diagonal, self.pulls = solver.inverse_diagonal(), self.regression.solved[-1]
        self.n, self.freedom = len(self.pulls), len(self.pulls) - len(likelihood.design)
        self.variance = self.regression.sum_of_squares / self.freedom

    @cached_property
    def precision(self) -> sparse.csr_array:
        return sparse.csr_array(self._root @ self._root.T)

    def of(self, shapes: sparse.csr_array) -> tuple[Floats, Floats]:
        """Each row's likelihood ratio statistic, with the correlation held, and its size."""
        whitened = sparse.csr_array(shapes @ self._root)
        whitened.data **= 2
        return self._less_mean(shapes @ self.regression.solved.T, whitened.sum(axis=1))

    def of_points(self) -> tuple[Floats, Floats]:
        """The same for a term at each point alone."""
        return self._less_mean(self.regression.solved.T, self.diagonal)

    def sweeps(self, points: Indices | None = None) -> Callable[[Indices], Floats]:
        """From an order of these points, or of all, to the ratio of a step on the first one, on the
        first two, and so on."""
        chosen = slice(None) if points is None else points
        upper = sparse.triu(
            self.precision if points is None else self.precision[points][:, points], 1
        )
        diagonal, solved = self.diagonal[chosen], self.regression.solved.T[chosen]

        def sweep(order: Indices) -> Floats:
            turns = np.argsort(order).astype(np.int32)
            later = np.maximum(turns[upper.row], turns[upper.col])
            gross = np.cumsum(diagonal[order] + 2 * np.bincount(later, upper.data, len(order)))
            return self._less_mean(solved[order].cumsum(axis=0), gross)[0]

        return sweep

    def _less_mean(self, solved: Floats, gross: Floats) -> tuple[Floats, Floats]:
        held = (solved[:, :-1] @ self.regression.covariance * solved[:, :-1]).sum(axis=1)
        sizes = solved[:, -1] / np.where(gross - held > 1e-6 * gross, gross - held, np.inf)
        shares = np.minimum(sizes * solved[:, -1] / self.regression.sum_of_squares, 1 - 1e-15)
        return -self.freedom * np.log1p(-shares), sizes


def log_chance(ratio: float) -> float:
    """Of so high a ratio, for one shape that was named beforehand."""
    return math.log(2) + float(special.log_ndtr(-math.sqrt(max(ratio, 0.0))))


@dataclass(frozen=True, eq=False)
class Shape:
    """A term of the mean: its `weights` at some `points`. A sharp one has none."""

    points: Indices
    weights: Floats | None = None

    @property
    def inside(self) -> Indices:
        return self.points if self.weights is None else self.points[self.weights >= 0.5]

    def row(self, n: int) -> sparse.csr_array:
        weights = np.ones(len(self.points)) if self.weights is None else self.weights
        return sparse.csr_array((weights, self.points, [0, len(self.points)]), (1, n))
