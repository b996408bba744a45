"""Every regression of some series under one weather, and its likelihood.

Each has the drivers at one of the `SIZES`, any steps, a level, the bends at one of the `WANDERS`,
the steady rate and one of the shapes. All variances are in units of the weather's, which is
integrated out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Floats
from .courses import BENDS, FADING, KINDS, after
from .setting import WEATHERS, Setting

SIZES = np.array([0.3, 30.0, 1e4, 1e7])
"""The variances of the drivers' coefficients."""

WANDERS = np.append(1e-9, 3 * 8.0 ** np.arange(8))
"""Those of the rate's random walk over the record."""

INSTEAD = KINDS == FADING
"""The shapes that stand in place of the steady rate."""

_FREE = 1e12  # the variance of a coefficient of which nothing is known
_CHARGES = 2 * np.log(np.bincount(KINDS))[KINDS]


@dataclass(frozen=True, eq=False)
class Problem:
    """The rows that are `there` in some series, which have these `steps`. The `values` have a
    column for each series, less its entry in `centres`."""

    setting: Setting
    drivers: Floats
    steps: Sequence[tuple[float, float]]
    there: np.ndarray
    values: Floats
    centres: Floats

    @cached_property
    def columns(self) -> Floats:
        steps = after([time for time, _ in self.steps], self.setting.times)
        return np.hstack([self.drivers, steps, self.setting.line])[self.there]

    @cached_property
    def floors(self) -> Floats:
        """No series is known better than to its last few bits."""
        return 1e-12 * (self.values**2).sum(axis=0) + 1e-24 * self.centres**2 + 1e-200

    @property
    def freedom(self) -> int:
        return len(self.values) - 2 - len(self.steps)

    def variances(self, size: int, wander: int) -> Floats:
        """Of the columns' coefficients. What follows a step may be about a third of its size."""
        steps = [one for _, by in self.steps for one in (_FREE, by**2 / 10, by**2 / 10)]
        drivers = np.full(self.drivers.shape[1], SIZES[size])
        drivers[[*self.setting.known]] = [*self.setting.known.values()]
        return np.concatenate([drivers, steps, [_FREE], WANDERS[wander] * BENDS, [_FREE]])


@dataclass(frozen=True, eq=False)
class Shaped:
    """For each size, wander and shape: the shape's `size`, its `information`, the `squares` that
    are left, and the log likelihood."""

    size: Floats
    information: Floats
    squares: Floats
    logs: Floats


class Regressions:
    def __init__(self, problem: Problem, weather: int) -> None:
        self.problem, self.weather = problem, weather
        self._root = _root_of(problem.setting.covariance(weather, problem.there))
        self._columns = self._whitened(problem.columns)
        self._values = self._whitened(problem.values)
        self._gram, self._sums = self._columns.T @ self._columns, self._columns.T @ self._values
        self._roots: dict[tuple[int, int], Floats] = {}

    def _whitened(self, table: Floats) -> Floats:
        return _solved(self._root, table)

    def _precision_root(self, size: int, wander: int) -> Floats:
        """Of the coefficients. Its leading part is that of a fit without the last columns."""
        if (size, wander) not in self._roots:
            added = 1 / self.problem.variances(size, wander) + 1e-14 * self._gram.diagonal()
            self._roots[size, wander] = _root_of(self._gram + np.diag(added))
        return self._roots[size, wander]

    def _determinant(self, size: int, wander: int, count: int) -> float:
        """The log of that of the rows' covariance, with so many of the columns."""
        root, variances = self._precision_root(size, wander), self.problem.variances(size, wander)
        logs = 2 * np.log(root.diagonal()) + np.log(variances)
        return logs[:count].sum() + 2 * np.log(self._root.diagonal()).sum()

    @cached_property
    def rough(self) -> Floats:
        """Each series' best log likelihood without a shape, on a coarse grid."""
        whole, costs = (self._values**2).sum(axis=0), []
        for at in ((size, wander) for size in (1, 3) for wander in range(0, len(WANDERS), 2)):
            squares = whole - (_solved(self._precision_root(*at), self._sums) ** 2).sum(axis=0)
            squares = np.maximum(squares, self.problem.floors)
            costs.append(
                self._determinant(*at, len(self._gram)) + self.problem.freedom * np.log(squares)
            )
        return -np.min(costs, axis=0) / 2

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats, Floats]:
        """Their products with the columns, with the series and with themselves."""
        shapes = self._whitened(self.problem.setting.shapes[self.problem.there])
        return self._columns.T @ shapes, self._values.T @ shapes, (shapes**2).sum(axis=0)

    @cached_property
    def _projected(self) -> tuple[Floats, Floats, Floats]:
        """The steady rate, the shapes and the series in terms of the other columns, for each size;
        the weights of those terms for each wander; and the determinants.

        The bends are turned so that they are independent, which makes a wander a row of weights.
        """
        table = np.hstack([self._gram[:, -1:], self._shapes[0], self._sums])
        first, bends = len(self._gram) - 1 - len(BENDS), slice(-1 - len(BENDS), -1)
        terms, weights, determinants = [], [], []
        for size in range(len(SIZES)):
            root = self._precision_root(size, 0)
            taken, across = _solved(root[:first, :first], table[:first]), root[bends, :first]
            among = (self._gram[bends, bends] - across @ across.T) * np.outer(BENDS, BENDS) ** 0.5
            strengths, turn = np.linalg.eigh(among)
            rest = (turn.T * BENDS**0.5) @ (table[bends] - across @ taken)
            widened = 1 + WANDERS[:, None] * np.maximum(strengths, 1e-14 * strengths[-1])
            terms.append(np.vstack([taken, rest]))
            weights.append(np.hstack([np.ones((len(WANDERS), first)), WANDERS[:, None] / widened]))
            determinants.append(self._determinant(size, 0, first) + np.log(widened).sum(axis=1))
        return np.array(terms), np.array(weights), np.array(determinants)[..., None]

    def _left(self, column: int, products: Floats) -> Floats:
        """What the other columns leave of these products of one column with the first few."""
        terms, weights, _ = self._projected
        return products - (weights * terms[:, None, :, column]) @ terms[..., : len(products)]

    @cached_property
    def _information(self) -> tuple[Floats, Floats, Floats]:
        """That of the steady rate, how much of it each shape holds, and that of each shape."""
        (terms, weights, _), (products, _, squares) = self._projected, self._shapes
        rate, shared = np.split(self._left(0, np.append(self._gram[-1, -1], products[-1])), [1], 2)
        rate = np.maximum(rate, 1e-14 * self._gram[-1, -1])
        shared = shared / rate * ~INSTEAD
        left = squares - weights @ terms[..., 1 : 1 + len(KINDS)] ** 2 - shared**2 * rate
        # A shape that the other columns already hold can add nothing.
        return rate, shared, np.where(left > 1e-11 * squares, left, np.inf)

    def shaped(self, series: int) -> Shaped:
        """A shape that adds to the line has a prior with heavy tails on its size, which charges it
        the log of its score. One that stands in its place has the prior that the line has."""
        (terms, weights, determinants), (rate, shared, information) = (
            self._projected,
            self._information,
        )
        column, freedom = 1 + len(KINDS) + series, self.problem.freedom
        products = np.append(self._sums[-1, series], self._shapes[1][series])
        steady, pulls = np.split(self._left(column, products), [1], 2)
        whole = (self._values[:, series] ** 2).sum() - weights @ terms[..., column, None] ** 2
        pulls = pulls - shared * steady
        size = pulls / information
        squares = whole - steady**2 / rate * ~INSTEAD - pulls * size
        squares = np.maximum(squares, self.problem.floors[series])
        scores = freedom * np.maximum(squares[..., :1] / squares - 1, 0)
        charges = np.where(INSTEAD, information, rate * np.where(KINDS > 0, 8 + scores, 1))
        logs = determinants + freedom * np.log(squares) + np.log(charges) + _CHARGES
        return Shaped(size, information, squares, -logs / 2)

    def coefficients(
        self, series: int, at: tuple[int, int], shapes: np.ndarray, sizes: Floats, noise: Floats
    ) -> Floats:
        """A row for each of these shapes at these sizes, with that `noise` added."""
        root = self._precision_root(*at)
        rest = _solved(root, self._sums[:, [series]] - self._shapes[0][:, shapes] * sizes) + noise.T
        rest[-1, INSTEAD[shapes]] = 0
        return solve_triangular(root, rest, lower=True, trans=1, check_finite=False).T

    def precision(self, size: int, wander: int, shape: int) -> Floats:
        """The inverse of the rows' covariance, with the regression's own doubt in it."""
        white = self._whitened(np.eye(len(self._root)))
        taken = _solved(self._precision_root(size, wander), self._columns.T @ white)
        taken[-1] *= ~INSTEAD[shape]
        precision = white.T @ white - taken.T @ taken
        pull = precision @ self.problem.setting.shapes[self.problem.there, shape]
        return precision - np.outer(pull, pull) / self._information[2][size, wander, shape]

    def last(self, left: Floats) -> tuple[float, float]:
        """The slow weather at the end, from what the fit has `left`, and its memory."""
        (_, share, memory), setting = WEATHERS[self.weather], self.problem.setting
        ages = setting.courses.end - setting.times[self.problem.there]
        near = share * np.exp(-ages / (memory or 1.0))
        return float(self._whitened(near) @ self._whitened(left)), memory or 1.0


def _root_of(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.cholesky(matrix), float)


def _solved(root: Floats, table: Floats) -> Floats:
    return solve_triangular(root, table, lower=True, check_finite=False)
