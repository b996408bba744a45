"""Gabriel, Allard and Bacro's χ² field: the kriged gradient, in units of its own scatter.

With C the covariance and D its derivatives at a node, the gradient is W = D′·P·z, where P is C⁻¹
less what the mean takes. Whitening D's two rows and making them orthonormal gives the weights of
U₁ and U₂, and T = U₁² + U₂².
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, Indices
from .solvers import Geometry, Solver
from .zone_grid import Grid

BLOCK = 1_000_000
"""Work is done in blocks of about this many numbers, to bound the memory."""
_SHORTEST_RANGE = 2.0
"""In spacings. With less, a node feels only its nearest sensor and has no gradient."""
_BLUR = 0.02
"""In cells. Rounds off the cusp that a rough model has at each sensor."""


@dataclass(frozen=True, eq=False)
class Whitener:
    """Turns values into independent residuals, under one correlation and one form of the mean."""

    geometry: Geometry
    thetas: Floats
    ratio: float
    design: Floats

    @cached_property
    def solver(self) -> Solver:
        return self.geometry.solver(self.thetas, self.ratio)

    @cached_property
    def _mean(self) -> Floats:
        return np.linalg.qr(self.solver.whiten(self.design).T)[0]

    @property
    def freedom(self) -> int:
        return self.design.shape[1] - len(self.design)

    def __call__(self, rows: Floats) -> Floats:
        return self._less_mean(self.solver.whiten(rows))

    def _less_mean(self, whitened: Floats) -> Floats:
        whitened -= (whitened @ self._mean) @ self._mean.T
        return whitened

    def noise(self, count: int, random: np.random.Generator) -> Floats:
        """The residuals of so many sound fields of variance 1."""
        return self._less_mean(random.standard_normal((count, self.design.shape[1])))


@dataclass(frozen=True, eq=False)
class GradientField:
    whitener: Whitener
    grid: Grid
    spacing: float

    def _slopes(self, points: Floats) -> Floats:
        """D, whitened: shape (2, points, n)."""
        geometry, model = self.whitener.geometry, self.whitener.geometry.model
        shortest = _SHORTEST_RANGE * self.spacing / model.practical_range
        thetas = np.broadcast_to(self.whitener.thetas, 2)
        thetas = np.maximum(thetas * max(shortest / thetas.max(), 1), shortest / 4)
        offsets = (points / thetas).T[:, :, None] - (geometry.positions / thetas).T[:, None, :]
        lags = np.einsum("kmn,kmn->mn", offsets, offsets)
        lags += (_BLUR * self.grid.cell / thetas.max()) ** 2
        np.sqrt(lags, out=lags)
        falls = model.derivative(lags) / lags
        falls[np.abs(falls) < 1e-30] = 0  # subnormal products slow the solver down tenfold
        offsets *= falls
        offsets /= thetas[:, None, None]
        return self.whitener(offsets.reshape(-1, lags.shape[1])).reshape(offsets.shape)

    def _weights(self, points: Floats) -> Floats:
        """Of U₁ and U₂ on the residuals. Where the gradient has no second direction, U₂ is 0."""
        first, second = weights = self._slopes(points)
        sizes = np.einsum("kmn,kmn->km", weights, weights)
        first *= _inverse_root(sizes[0], 1e-20 * sizes[1])[:, None]
        second -= np.einsum("mn,mn->m", first, second)[:, None] * first
        second *= _inverse_root(np.einsum("mn,mn->m", second, second), 1e-12 * sizes[1])[:, None]
        return weights

    def _blocks(self, count: int) -> list[slice]:
        size = max(BLOCK // 32 // len(self.whitener.geometry.positions), 256)
        return [slice(start, start + size) for start in range(0, count, size)]

    @cached_property
    def weights(self) -> Floats:
        """Shape (2, nodes, n)."""
        nodes = self.grid.nodes
        weights = np.empty((2, len(nodes), len(self.whitener.geometry.positions)))
        for block in self._blocks(len(nodes)):
            weights[:, block] = self._weights(nodes[block])
        return weights

    def scores(self, residuals: Floats) -> Floats:
        """U₁ and U₂ for residuals of shape (n,) or (fields, n): shape (2, [fields,] nodes)."""
        return residuals @ self.weights.transpose(0, 2, 1)

    def gradient(self, residuals: Floats, nodes: Indices) -> Floats:
        """W at these nodes: shape (nodes, 2)."""
        blocks = self._blocks(len(nodes))
        return np.hstack([self._slopes(self.grid.nodes[nodes[b]]) @ residuals for b in blocks]).T

    @cached_property
    def _curvatures(self) -> Floats:
        return np.full((len(self.grid.nodes), 2, 2, 2), np.nan)

    def curvatures(self, nodes: Indices) -> Floats:
        """Λ₁ and Λ₂, the covariances of the gradients of U₁ and U₂: shape (nodes, 2, 2, 2)."""
        known, step = self._curvatures, 1e-4 * self.grid.cell
        new = np.unique(nodes[np.isnan(known[nodes, 0, 0, 0])])
        for block in self._blocks(len(new)):
            at = new[block]
            moved = [self._weights(self.grid.nodes[at] + shift) for shift in step * np.eye(2)]
            rates = (np.stack(moved) - self.weights[:, at]) / step
            known[at] = np.einsum("kimn,limn->mikl", rates, rates)
        return known[nodes]


def _inverse_root(squares: Floats, negligible: Floats) -> Floats:
    return 1 / np.sqrt(np.where(squares > negligible, squares, np.inf))
