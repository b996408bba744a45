"""A correlation model on a set of positions, and the choice of solver for it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from ..arrays import Floats
from ..options import EstimationError
from .blocks import Block, blocks_of
from .correlation import Model
from .dense import DenseSolver
from .markov import MarkovSolver
from .neighbours import Neighbours, neighbours_of
from .vecchia import VecchiaSolver

MOST_DENSE_POINTS = 1_000
"""Beyond this many, Vecchia's approximation is used, unless the Markov solver serves."""
MOST_POINTS = 500_000
JITTER = 1e-10
"""Added to every nugget ratio, so that smooth models and repeated positions still factorise."""


class Solver(Protocol):
    """Linear algebra on K = R(θ) + g·I, with g = τ²/σ². `rows` has shape (k, n).

    The parameters are each log θ, then g; M stands for K⁻¹·∂K/∂parameter.
    """

    log_det: float

    def solve(self, rows: Floats) -> Floats:
        """K⁻¹ applied to each row."""
        ...

    def whiten(self, rows: Floats) -> Floats:
        """U applied to each row, where K⁻¹ = U′U and U is triangular in some order."""
        ...

    def derivatives(self, rows: Floats) -> Floats:
        """∂K/∂parameter applied to each row, for each parameter: shape (θs + 1, k, n)."""
        ...

    def traces(self) -> Floats:
        """Tr(M) for each parameter."""
        ...

    def trace_products(self) -> Floats:
        """Tr(M·M) for each pair of parameters."""
        ...

    def inverse_diagonal(self) -> Floats:
        """The diagonal of K⁻¹."""
        ...

    def inverse_upper(self, rows: Floats) -> Floats:
        """The part of K⁻¹ above its diagonal applied to each row."""
        ...


@dataclass(frozen=True, eq=False)
class Geometry:
    positions: Floats
    """Shape (n, 1), sorted, or (n, 2)."""
    model: Model
    anisotropic: bool = False
    exact: bool = False
    """True rules out Vecchia's approximation, whatever the cost."""

    def __post_init__(self) -> None:
        n, dimensions = self.positions.shape
        if dimensions > self.model.dimensions:
            raise EstimationError(
                f"The {self.model.name} model is valid on a line only; on a surface its "
                "counterpart is spherical."
            )
        if n > MOST_POINTS and not self.markov:
            cure = "" if dimensions > 1 else ", or use the exponential model, which has no limit"
            every = -(-n // MOST_POINTS)
            raise EstimationError(
                f"{n:,} points are too many: surfaces, and models other than the exponential, take "
                f"at most {MOST_POINTS:,}. Thin them to one in {every}, spread evenly, or "
                f"split the member into parts{cure}."
            )

    @property
    def markov(self) -> bool:
        return self.positions.shape[1] == 1 and self.model.name == "exponential"

    @property
    def vecchia(self) -> bool:
        return len(self.positions) > MOST_DENSE_POINTS and not (self.markov or self.exact)

    @property
    def solver_name(self) -> str:
        return "markov" if self.markov else "vecchia" if self.vecchia else "dense"

    @cached_property
    def neighbours(self) -> Neighbours:
        return neighbours_of(self.positions)

    @cached_property
    def blocks(self) -> list[Block]:
        return blocks_of(self.positions)

    @property
    def axes(self) -> int:
        """How many θs there are."""
        return 2 if self.anisotropic else 1

    @cached_property
    def gaps(self) -> Floats:
        """On a line, the distance from each point back to the one before."""
        x = self.positions[:, 0]
        return np.concatenate(((np.inf,), x[1:] - x[:-1]))

    @cached_property
    def _distances(self) -> Floats:
        if self.anisotropic:
            return np.array([pdist(axis[:, None]) for axis in self.positions.T], dtype=float)
        return np.asarray(pdist(self.positions), dtype=float)[None]

    @cached_property
    def nearest(self) -> Floats:
        """The distance from each distinct position to its nearest neighbour, sorted."""
        if self.positions.shape[1] == 1:
            gaps = np.concatenate((self.gaps[self.gaps > 0], (np.inf,)))
            return np.sort(np.minimum(gaps[1:], gaps[:-1]))
        distinct = np.unique(self.positions, axis=0)
        return np.sort(np.asarray(KDTree(distinct).query(distinct, k=2)[0])[:, 1])

    @property
    def spacing(self) -> float:
        """The median distance to a nearest neighbour."""
        return float(self.nearest[len(self.nearest) // 2])

    def solver(self, theta: ArrayLike, ratio: float = 0.0, *, slopes: bool = False) -> Solver:
        """The solver for K = R(θ) + g·I.

        It is exact and O(n) for the exponential model on a line. Otherwise it is exact and O(n³) up
        to 1,000 points, and approximate and O(n) beyond.

        Args:
            theta: θ, in the unit of `positions`; (θx, θy) if the geometry is anisotropic.
            ratio: The nugget ratio g = τ²/σ², zero or more. Default: no nugget.
            slopes: True if its derivatives or traces will be needed. That only saves time.
        """
        thetas = np.atleast_1d(np.asarray(theta, dtype=float))
        if self.markov:
            return MarkovSolver(self.gaps, thetas[0], ratio + JITTER)
        if self.vecchia:
            return VecchiaSolver(self.neighbours, self.model, thetas, ratio + JITTER, slopes)
        return DenseSolver(self._distances, self.model, thetas, ratio + JITTER)

    def correlation_with(self, targets: Floats, theta: ArrayLike) -> Floats:
        """ρ between each target and each position: shape (targets, n).

        Args:
            targets: Shape (m, 1) on a line or (m, 2) on a surface, in the unit of `positions`.
            theta: θ in that unit, or (θx, θy) on a surface.
        """
        scale = np.asarray(theta, dtype=float)
        return self.model.correlation(
            np.asarray(cdist(targets / scale, self.positions / scale), float)
        )


def log_theta_covariance(solver: Solver, n: int, *, nugget: bool) -> Floats:
    """The covariance of the estimates of log θ, from the joint Fisher matrix.

    σ² counts as unknown. The shape is (θs, θs), and all is infinite where θ cannot be estimated.

    Args:
        solver: From `Geometry.solver`, at the θ and nugget ratio that are taken as true.
        n: The number of positions in that geometry.
        nugget: True if the nugget ratio is estimated too; False if it is known.
    """
    traces = solver.traces()
    information = (solver.trace_products() - np.outer(traces, traces) / n) / 2
    own, cross, other = information[:-1, :-1], information[:-1, -1], information[-1, -1]
    if nugget and other > 0:
        own = own - np.outer(cross, cross) / other
    if np.linalg.eigvalsh(own)[0] < 1e-12:
        return np.full_like(own, np.inf)
    return np.linalg.inv(own).astype(float)
