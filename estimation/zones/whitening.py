"""Whitened residuals: independent, with equal variance. Each test is a projection of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..covariance.solvers import Geometry


@dataclass(frozen=True, eq=False)
class Whitener:
    """Whitens values under one correlation matrix C and one form of the mean.

    P is the precision matrix C⁻¹ with the terms of the mean projected out.
    """

    geometry: Geometry
    thetas: Floats
    ratio: float
    design: Floats
    root: Floats
    """G, with P = G·G′. Row i is the whitened residual of a unit value at point i."""
    mean: Floats
    """Orthonormal columns that span the whitened terms of the mean."""

    @property
    def n(self) -> int:
        return len(self.root)

    @property
    def freedom(self) -> int:
        return self.n - len(self.design)

    @cached_property
    def precision(self) -> Floats:
        return self.root @ self.root.T

    def informative(self, sizes: Floats) -> Floats:
        """Each c′Pc, or infinity for a term c that the mean holds already."""
        return np.where(sizes > 1e-7 * self.precision.trace() / self.n, sizes, np.inf)

    def unit(self, values: Floats) -> Floats:
        """The residuals, scaled to a length of 1."""
        residuals = values @ self.root
        return residuals / max(float(np.linalg.norm(residuals)), 1e-150)

    def noise(self, count: int, random: np.random.Generator) -> Floats:
        """The whitened residuals of `count` simulated sound fields of variance 1."""
        noise = random.standard_normal((count, self.n))
        return noise - noise @ self.mean @ self.mean.T


def whitener_for(geometry: Geometry, thetas: Floats, ratio: float, design: Floats) -> Whitener:
    root = geometry.solver(thetas, ratio).whiten(np.eye(design.shape[1]))
    root[np.abs(root) < 1e-30] = 0  # subnormal products are ten times slower
    mean = np.linalg.qr((design @ root).T)[0]
    root -= root @ mean @ mean.T
    return Whitener(geometry, thetas, ratio, design, root, mean)
