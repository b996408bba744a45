"""Gabriel, Allard and Bacro's χ² field: the kriged gradient, in units of its own scatter.

With C the covariance and D its derivatives at a node, the gradient is W = D′·P·z, where P is C⁻¹
less what the mean takes. Whitening D's two rows and making them orthonormal gives the weights of
U₁ and U₂, and T = U₁² + U₂².
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Indices
from .grid import Raster
from .whitening import Whitener

_BLOCK = 20_000
"""Nodes are taken in blocks of about this many distances, which stay in the processor's cache."""
_SHORTEST_RANGE = 2.0
"""The shortest practical range used, in spacings.

With less, only the nearest sensor affects a node, and the gradient cannot be estimated.
"""
_BLUR = 0.005
"""In spacings. Rounds off the cusp that a rough model has at each sensor."""


@dataclass(frozen=True, eq=False)
class GradientField:
    """The gradient test at each node of a `Raster`. It implements `tail.Tests`."""

    whitener: Whitener
    grid: Raster
    spacing: float
    """The usual distance between neighbouring sensors."""
    rank = 2

    @property
    def count(self) -> int:
        return len(self.grid.nodes)

    def directions(self, chosen: Indices) -> Floats:
        return self.weights[:, chosen]

    def explained(self, residuals: Floats) -> Floats:
        """T at each node."""
        return (self.scores(residuals) ** 2).sum(axis=0)

    def _slopes(self, points: Floats) -> Floats:
        """D up to a constant, whitened: shape (2, points, n)."""
        geometry, model = self.whitener.geometry, self.whitener.geometry.model
        shortest = _SHORTEST_RANGE * self.spacing / model.practical_range
        thetas = np.broadcast_to(self.whitener.thetas, 2)
        thetas = np.maximum(thetas * max(shortest / thetas.max(), 1), shortest / 4)
        offsets = np.empty((2, len(points), self.whitener.n))
        for axis, theta in enumerate(thetas):
            np.subtract(
                points[:, [axis]] / theta, geometry.positions[:, axis] / theta, offsets[axis]
            )
        lags = np.einsum("kmn,kmn->mn", offsets, offsets)
        lags += (_BLUR * self.spacing / thetas.max()) ** 2
        np.sqrt(lags, out=lags)
        falls = model.derivative(lags) / lags
        falls[np.abs(falls) < 1e-30] = 0  # subnormal products are ten times slower
        offsets *= falls
        offsets[1] *= thetas[0] / thetas[1]
        return offsets @ self.whitener.root

    def _weights(self, points: Floats) -> Floats:
        """The residuals' weights in U₁ and U₂. U₂ is 0 where W has only one direction."""
        first, second = weights = self._slopes(points)
        sizes = np.einsum("kmn,kmn->km", weights, weights)
        first *= _inverse_root(sizes[0], 1e-20 * sizes[1])[:, None]
        second -= np.einsum("mn,mn->m", first, second)[:, None] * first
        second *= _inverse_root(np.einsum("mn,mn->m", second, second), 1e-12 * sizes[1])[:, None]
        return weights

    def _blocks(self, count: int) -> list[slice]:
        size = max(_BLOCK // self.whitener.n, 128)
        return [slice(start, start + size) for start in range(0, count, size)]

    @cached_property
    def weights(self) -> Floats:
        """Shape (2, nodes, n)."""
        nodes = self.grid.nodes
        weights = np.empty((2, len(nodes), self.whitener.n))
        for block in self._blocks(len(nodes)):
            weights[:, block] = self._weights(nodes[block])
        return weights

    def scores(self, residuals: Floats) -> Floats:
        """U₁ and U₂ for residuals of shape (n,) or (fields, n): shape (2, [fields,] nodes)."""
        return residuals @ self.weights.transpose(0, 2, 1)

    def gradient(self, residuals: Floats, nodes: Indices) -> Floats:
        """W at these nodes, up to a constant: shape (nodes, 2)."""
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
