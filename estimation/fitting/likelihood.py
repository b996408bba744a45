"""The Gaussian likelihood with the mean and σ² profiled out, with its gradient and curvature.

The parameters are each log θ, then q, where the nugget ratio is g = g₀·(e^q − 1). That is linear
near g = 0, so that "no nugget" is a bound which a search can reach, and logarithmic beyond.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..arrays import Floats, Indices
from ..covariance import blocks, markov
from ..covariance.solvers import JITTER, Geometry, Solver
from ..threads import one_thread
from .newton import Evaluation

_potrf, _potri = get_lapack_funcs(("potrf", "potri"), dtype=np.float64)
LONGEST_THETA = 1e3
"""The upper bound on θ, in member lengths. The likelihood is flat well before it."""
LARGEST_RATIO = 1e4
_EXACT = 1e-22
_NOTHING = np.zeros(0)
_FEW = 2_500
"""Up to this many numbers in the design and values, several evaluations are done in one batch.

At that size Python's call overhead costs more than the arithmetic.
"""


@cache
def _stencil(count: int, step: float) -> tuple[Floats, Floats]:
    """The points around so many parameters that fix a quadratic, and the weights that give its
    gradient and then its curvature. q only steps upwards, because it may be at its lower bound."""
    units, pairs = np.eye(count), list(combinations_with_replacement(range(count), 2))
    others = [-units[i] if i == j < count - 1 else units[i] + units[j] for i, j in pairs]
    points = np.array([np.zeros(count), *units, *others])
    products = [points[:, i] * points[:, j] / (1 + (i == j)) for i, j in pairs]
    weights = np.linalg.inv(np.column_stack((points, *products))[1:])
    bends = [
        count + pairs.index((min(i, j), max(i, j))) for i in range(count) for j in range(count)
    ]
    return step * points, np.vstack((weights[:count], weights[bends] / step), dtype=float) / step


def _impossible(count: int) -> Evaluation:
    return Evaluation(math.inf, math.nan, np.zeros(count), np.zeros((count, count)))


@dataclass(frozen=True, eq=False)
class Space:
    """Where the parameters may lie, for positions scaled to a length of 1."""

    bounds: Floats
    """Shape (2, parameters): the lowest and the highest."""
    unit_ratio: float

    def ratio(self, parameters: Floats) -> float:
        return self.unit_ratio * math.expm1(parameters[-1])

    def q(self, ratio: float) -> float:
        return math.log1p(ratio / self.unit_ratio)

    def limit(self, index: int, low: float, high: float) -> "Space":
        bounds = self.bounds.copy()
        bounds[0, index], bounds[1, index] = low, high
        return Space(bounds, self.unit_ratio)

    @property
    def has_nugget(self) -> bool:
        return bool(self.bounds[1, -1] > 0)


def parameter_space(geometry: Geometry, *, nugget: bool, never_zero: bool = False) -> Space:
    """`never_zero` makes q logarithmic throughout, for a known noise or for replicates."""
    model = geometry.model
    shortest = geometry.nearest[0] / (3 * model.practical_range)
    unit_ratio = 0.1 * max(1 - model.correlation(np.array([geometry.spacing]))[0], 1e-7)
    unit_ratio = JITTER if never_zero else unit_ratio
    top = math.log1p(LARGEST_RATIO / unit_ratio) if nugget else 0.0
    thetas = [(math.log(shortest), math.log(LONGEST_THETA))] * geometry.axes
    return Space(np.array([*thetas, (0.0, top)]).T, float(unit_ratio))


@dataclass(frozen=True, eq=False)
class Regression:
    """Generalised least squares under one correlation matrix K."""

    coefficients: Floats
    covariance: Floats
    """(X′K⁻¹X)⁻¹: the coefficients' covariance, over σ²."""
    factor: Floats
    """The lower Cholesky factor of X′K⁻¹X."""
    residuals: Floats
    solved: Floats
    """K⁻¹ applied to each row of the design, and last to the residuals."""
    sum_of_squares: float


@dataclass(frozen=True, eq=False)
class Likelihood:
    geometry: Geometry
    space: Space
    design: Floats
    """Shape (terms, n)."""
    values: Floats
    restricted: int = 0
    """How many leading terms of the mean are integrated out: none for ML, all for REML."""
    noise: float | None = None
    """τ², where it is known."""
    variance: float | None = None
    """σ², where it is held for a profile."""
    refined: bool = False
    """Whether the deviance is that of `covariance.blocks`. The solver stays Vecchia's."""

    @property
    def freedom(self) -> int:
        return len(self.values) - self.restricted

    @cached_property
    def _rows(self) -> Floats:
        return np.concatenate((self.design, self.values[None]))

    def on(self, points: Indices, design: Floats | None = None) -> "Likelihood":
        """Of some of the points alone. A `design` of their own is integrated out whole."""
        geometry = replace(self.geometry, positions=self.geometry.positions[points])
        part = replace(self, geometry=geometry, values=self.values[points], refined=False)
        if design is None:
            return replace(part, design=self.design[:, points])
        return replace(part, design=design, restricted=len(design))

    def solver(self, parameters: Floats, *, slopes: bool = False) -> Solver:
        thetas, ratio = np.exp(parameters[:-1]), self.space.ratio(parameters)
        return self.geometry.solver(thetas, ratio, slopes=slopes)

    def regress(self, solver: Solver) -> Regression:
        solved = solver.solve(self._rows)
        gram = solved @ self.design.T
        factor, failed = _potrf(gram[:-1], 1, 1)
        if failed:
            raise np.linalg.LinAlgError("the terms of the mean cannot be told apart")
        covariance = _potri(factor, 1)[0]
        if len(factor) > 1:
            covariance = covariance + covariance.T - np.diag(covariance.diagonal())
        coefficients = covariance @ gram[-1]
        residuals = self.values - coefficients @ self.design
        solved[-1] -= coefficients @ solved[:-1]
        total = max(float(residuals @ solved[-1]), _EXACT)
        return Regression(coefficients, covariance, factor, residuals, solved, total)

    def scale(self, regression: Regression, parameters: Floats) -> float:
        """σ²: implied by a known noise, held, or else at its best value."""
        if self.noise is not None:
            return self.noise / (self.space.ratio(parameters) + JITTER)
        return self.variance or regression.sum_of_squares / self.freedom

    def __call__(self, parameters: Floats, *, slopes: bool = True) -> Evaluation:
        if not self._batched:
            return self.analytic(parameters, slopes=slopes)
        count = len(parameters)
        # The blocks' rounding errors are larger.
        points, weights = _stencil(count, 2e-2 if self.refined else 1e-3)
        try:
            deviances, variances = self._batch(parameters + (points if slopes else points[:1]))
        except np.linalg.LinAlgError:
            return _impossible(count) if self.refined else self.analytic(parameters, slopes=slopes)
        deviance, variance = float(deviances[0]), float(variances[0])
        if not slopes:
            return Evaluation(deviance, variance, _NOTHING, _NOTHING)
        found = weights @ (deviances[1:] - deviance)
        return Evaluation(deviance, variance, found[:count], found[count:].reshape(count, -1), True)

    def deviances(self, grid: Floats) -> Floats:
        """The deviance at each row of parameters."""
        if self._batched:
            with suppress(np.linalg.LinAlgError):
                return self._batch(grid)[0]
        return np.array([self.analytic(row, slopes=False).deviance for row in grid])

    @cached_property
    def _batched(self) -> bool:
        return self.refined or (self.geometry.markov and self._rows.size <= _FEW)

    @cached_property
    def _reduced_rows(self) -> Floats:
        """The design, and the values less their least-squares fit.

        The likelihood is the same, but the Gram matrix loses fewer digits.
        """
        if len(self.design) == 1:
            return self._rows
        rough = np.linalg.solve(self.design @ self.design.T, self.design @ self.values)
        return np.concatenate((self.design, (self.values - rough @ self.design)[None]))

    def _batch(self, grid: Floats) -> tuple[Floats, Floats]:
        """The deviance and σ² at several sets of parameters at once."""
        ratios = self.space.unit_ratio * np.expm1(grid[:, -1]) + JITTER
        thetas, rows, geometry = np.exp(grid[:, :-1]), self._reduced_rows, self.geometry
        if self.refined:
            layout = geometry.positions, geometry.blocks, geometry.model
            with one_thread():
                log_dets, grams = blocks.gram_matrices(*layout, thetas, ratios, rows)
        else:
            log_dets, grams = markov.gram_matrices(geometry.gaps, thetas[:, 0], ratios, rows)
        if len(rows) == 2:  # A constant mean, by far the commonest, needs no factorisation.
            sizes = grams[:, 0, 0]
            log_dets += np.log(sizes) if self.restricted else 0.0
            totals = grams[:, 1, 1] - grams[:, 0, 1] ** 2 / sizes
        else:
            squares = np.linalg.cholesky(grams).diagonal(axis1=1, axis2=2) ** 2
            log_dets += np.log(squares[:, : self.restricted]).sum(axis=1)
            totals = squares[:, -1]
        totals = np.maximum(totals, _EXACT)
        if self.noise is not None:
            variances = self.noise / ratios
        else:
            variances = (
                np.full(len(grid), self.variance) if self.variance else totals / self.freedom
            )
        spreads = self.freedom * np.log(2 * math.pi * variances) + totals / variances
        return spreads + log_dets, variances

    @one_thread()
    def analytic(self, parameters: Floats, *, slopes: bool = True) -> Evaluation:
        try:
            solver = self.solver(parameters, slopes=slopes)
            regression = self.regress(solver)
        except np.linalg.LinAlgError:
            return _impossible(len(parameters))
        variance = self.scale(regression, parameters)
        deviance = (
            self.freedom * math.log(2 * math.pi * variance)
            + regression.sum_of_squares / variance
            + solver.log_det
            + 2 * sum(map(math.log, regression.factor.diagonal()[: self.restricted]))
        )
        if not slopes:
            return Evaluation(deviance, variance, _NOTHING, _NOTHING)
        ratio = self.space.ratio(parameters) + JITTER
        return Evaluation(deviance, variance, *self._slopes(solver, regression, variance, ratio))

    def _slopes(
        self, solver: Solver, regression: Regression, variance: float, ratio: float
    ) -> tuple[Floats, Floats]:
        kept, weights = self.restricted, regression.solved[-1]
        rows = np.concatenate((regression.solved[:kept], weights[None]))
        moved = solver.derivatives(rows)
        traces = solver.traces()
        if kept:
            leading = regression.factor[:kept, :kept]
            whole = kept == len(regression.factor)
            covariance = regression.covariance if whole else np.linalg.inv(leading @ leading.T)
            traces -= moved[:, :kept].reshape(len(moved), -1) @ (covariance @ rows[:kept]).ravel()
        pulls = moved[:, -1]
        if self.noise is not None:
            # σ² = τ²/g, so a change in g also scales the whole matrix.
            pulls[-1] -= regression.residuals / ratio
            traces[-1] -= self.freedom / ratio
        fitted = pulls @ weights / variance
        on_design = pulls @ regression.solved[:-1].T
        curvature = pulls @ solver.solve(pulls).T - on_design @ regression.covariance @ on_design.T
        curvature /= variance
        if self.noise is None and self.variance is None:
            curvature -= fitted * fitted[:, None] / self.freedom
        chain = np.ones(len(traces))
        chain[-1] = ratio + self.space.unit_ratio
        return (traces - fitted) * chain, curvature * chain * chain[:, None]
