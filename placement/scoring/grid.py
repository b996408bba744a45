"""The likelihood of many fields at once, on a grid of θ and of the nugget ratio g.

`fit` searches each field's likelihood by itself. Here all fields share the nodes, so a matrix is
factorised once for them all, and a spline through the nodes stands in for the search.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from ...estimation import log_theta_covariance
from ...estimation.arrays import Floats, Indices
from ...estimation.covariance.solvers import JITTER
from ...estimation.fitting.likelihood import parameter_space
from ..information import log_theta_sd
from ..layouts.blocks import TILE, is_large, signed_sets, tiles
from ..prior import Prior

Singles = NDArray[np.floating]
"""In single precision: half the memory and twice the speed; a deviance keeps three decimals."""

_GROWTH = 0.24
"""Each step away from the expected value is longer than the last by about this share."""
_SPLIT = 8
"""The number of fine points in each step between nodes."""
_FEW_NODES = (0.45, 0.42, 3 * _SPLIT)
"""The first step, the growth and the fine points of θ's axis for a large layout.

Its likelihood is narrow but no less smooth, so the spline needs more points and not more nodes.
"""
_SHAPE_NODES, _SHAPE_FINE = np.array([-2.0, 0.0, 2.0]), np.linspace(-5, 5, 41)
"""The axis of log θy/θx for a large layout, in standard errors from the expected value."""
_SURE_SHAPE = 0.3
"""Up to this standard error of log θy/θx, a parabola through three nodes fits the deviance."""
_LARGEST_EIGEN = 400
"""Above this many points the O(n) Kalman filter is faster than an eigendecomposition."""
_MOST_KEPT = 10_000_000
"""A grid keeps its eigenvectors for the next fields, unless they are more numbers than this."""
_CACHED = 40_000
"""The filter works on about this many numbers at a time, which fit in the processor's cache."""


@dataclass(frozen=True, eq=False)
class ParameterAxis:
    nodes: Floats
    fine: Floats
    spline: Singles
    """Shape (fine, nodes): from values at the nodes to values at the fine points."""


@dataclass(frozen=True, eq=False)
class Sums:
    """Generalised least squares for a constant mean. The axes are (θ node, g node, row)."""

    squares: Singles
    means: Singles
    log_det: Singles
    """log|K|."""
    log_weight: Singles
    """log 1′K⁻¹1, which the restricted likelihood adds."""

    def deviance(self, n: int) -> Singles:
        return _profiled(self.squares, n) + self.log_det

    def restricted_deviance(self, n: int) -> Singles:
        return _profiled(self.squares, n - 1) + (self.log_det + self.log_weight)


def _profiled(squares: Singles, freedom: int) -> Singles:
    return np.float32(freedom) * np.log(np.maximum(squares, 1e-6) / np.float32(freedom))


class LikelihoodGrid:
    """Nodes within the same bounds as `fit` uses, closest together around the expected values.

    θ is in member lengths, as in `fit`. With two θs, the index of the second axis varies fastest.
    That is θy's, or else the `shape`.
    """

    def __init__(self, positions: Floats, prior: Prior) -> None:
        self.n = len(positions)
        self.length = float(np.ptp(positions, axis=0).max())
        self.geometry = prior.geometry((positions - positions.min(axis=0)) / self.length)
        self.space = parameter_space(self.geometry, nugget=prior.nugget != "off")
        self.expected = np.append(
            np.log(np.array(prior.thetas) / self.length), self.space.q(prior.ratio)
        ).clip(*self.space.bounds)
        self._positions, self._prior = positions, prior
        self._kept: dict[tuple[int, int], tuple[Floats, Floats, Singles]] = {}

    @cached_property
    def thetas(self) -> tuple[ParameterAxis, ...]:
        rugged, alone = self.geometry.model.rugged, self.geometry.axes == 1
        if is_large(self.geometry) and not rugged:
            ends, centres = self.space.bounds.T[:-1], self.expected[:-1]
            return tuple(_axis(*one, *_FEW_NODES) for one in zip(ends, centres, strict=True))
        errors = log_theta_sd(self._positions, replace(self._prior, nugget="off"))
        longest = (0.35 if alone else 0.45) / (4 if rugged else 1)
        growth = _GROWTH * (1 if alone else 1.25) / (2 if rugged else 1)
        steps = np.clip(1.3 * errors, 0.02, longest)
        return tuple(
            _axis(self.space.bounds[:, k], self.expected[k], step, growth)
            for k, step in enumerate(steps)
        )

    @cached_property
    def shape(self) -> ParameterAxis | None:
        """The axis of log θy/θx, where a large layout tells that so well that few nodes serve."""
        geometry, thetas = self.geometry, np.exp(self.expected[:-1])
        if geometry.axes == 1 or not is_large(geometry) or geometry.model.rugged:
            return None
        prior, precision = self._prior, 0.0
        for tile in tiles(geometry.positions / thetas, TILE):
            solver = prior.geometry(geometry.positions[tile]).solver(thetas, prior.ratio)
            (xx, xy), (_, yy) = log_theta_covariance(solver, len(tile), nugget=prior.fits_nugget)
            precision += 1 / (xx + yy - 2 * xy) if xx < math.inf else 0.0
        if precision < _SURE_SHAPE**-2:
            return None
        centre = self.expected[1] - self.expected[0]
        nodes, fine = (centre + one / precision**0.5 for one in (_SHAPE_NODES, _SHAPE_FINE))
        return ParameterAxis(nodes, fine, CubicSpline(nodes, np.eye(3))(fine).astype(np.float32))

    @cached_property
    def nodes(self) -> Floats:
        """Shape (θ nodes, axes): the log θs of each."""
        if self.shape:
            return np.array(
                [(x, x + to_y) for x in self.thetas[0].nodes for to_y in self.shape.nodes]
            )
        return np.array(list(itertools.product(*(axis.nodes for axis in self.thetas))))

    @cached_property
    def nuggets(self) -> ParameterAxis:
        """The nugget's axis, in the likelihood's parameter q, which is 0 for no nugget."""
        if not self.space.has_nugget:
            return ParameterAxis(np.zeros(1), np.zeros(1), np.ones((1, 1), np.float32))
        return _axis(self.space.bounds[:, -1], self.expected[-1], 0.4, _GROWTH)

    def sums(self, rows: Floats) -> Sums:
        """`rows` has shape (k, n)."""
        ratios = np.array([self.space.ratio(q[None]) for q in self.nuggets.nodes]) + JITTER
        thetas = np.exp(self.nodes)
        columns = np.ascontiguousarray(rows.T, dtype=np.float32)
        filtered = self.geometry.markov and (len(ratios) == 1 or self.n > _LARGEST_EIGEN)
        squares, totals, weights, log_det = (self._filter if filtered else self._rotate)(
            columns, thetas, ratios
        )
        weights, log_det = (one[..., None].astype(np.float32) for one in (weights, log_det))
        means = totals / weights
        return Sums(squares - means * totals, means, log_det, np.log(weights))

    @cached_property
    def _sets(self) -> list[tuple[int, Indices]]:
        if is_large(self.geometry):
            return signed_sets(self.geometry.positions / np.exp(self.expected[:-1]))
        return [(1, np.arange(self.n)[None])]

    def _decomposed(self, group: int, node: int) -> tuple[Floats, Floats, Singles]:
        """The eigenvalues of a group of `_sets`, their eigenvectors' sums, and the eigenvectors."""
        if (found := self._kept.get((group, node))) is None:
            points = self.geometry.positions[self._sets[group][1]] / np.exp(self.nodes[node])
            lags = np.array([cdist(one, one) for one in points], dtype=float)
            values, vectors = np.linalg.eigh(_flushed(self.geometry.model.correlation(lags)))
            rotation = _flushed(vectors.swapaxes(1, 2)).astype(np.float32)
            found = np.maximum(values.ravel(), 0), vectors.sum(axis=1).ravel(), rotation
            if rotation.size * len(self.nodes) <= _MOST_KEPT:
                self._kept[group, node] = found
        return found

    def _rotate(
        self, columns: Singles, thetas: Floats, ratios: Floats
    ) -> tuple[Singles, Singles, Floats, Floats]:
        """z′K⁻¹z, 1′K⁻¹z, 1′K⁻¹1 and log|K|. One eigendecomposition serves every g."""
        shape = (len(thetas), len(ratios))
        squares, totals = np.zeros((2, *shape, columns.shape[1]), np.float32)
        weights, log_det = np.zeros((2, *shape))
        for group, (sign, sets) in enumerate(self._sets):
            values_of_sets = columns[sets]
            for node in range(len(thetas)):
                values, ones, rotation = self._decomposed(group, node)
                inverse = 1 / (values + ratios[:, None])
                rotated = (rotation @ values_of_sets).reshape(sets.size, -1)
                totals[node] += _flushed(sign * inverse * ones).astype(np.float32) @ rotated
                np.square(rotated, out=rotated)
                squares[node] += (sign * inverse).astype(np.float32) @ rotated
                weights[node] += sign * inverse @ ones**2
                log_det[node] -= sign * np.log(inverse).sum(axis=1)
        return squares, totals, weights, log_det

    def _filter(
        self, columns: Singles, thetas: Floats, ratios: Floats
    ) -> tuple[Singles, Singles, Floats, Floats]:
        """The four results of `_rotate`, by `MarkovSolver`'s Kalman filter on all nodes at once."""
        lags = np.diff(self.geometry.positions[:, 0], append=np.inf)[:, None, None] / thetas
        r = _flushed(np.exp(-lags))
        pivots, gains, ones = np.empty((3, self.n, len(thetas), len(ratios)))
        doubt, expected = np.ones(pivots.shape[1:]), np.zeros(pivots.shape[1:])
        for k in range(self.n):
            pivots[k], ones[k] = doubt + ratios, 1 - expected
            gains[k] = doubt / pivots[k]
            expected = r[k] * (expected + gains[k] * ones[k])
            doubt = r[k] ** 2 * gains[k] * ratios - np.expm1(-2 * lags[k])
        steps = np.stack(np.broadcast_arrays(r, r * gains, 1 / pivots, ones / pivots), axis=1)
        steps = steps[..., None].astype(np.float32)
        squares, totals = np.zeros((2, *pivots.shape[1:], columns.shape[1]), np.float32)
        size = max(_CACHED // pivots[0].size, 256)
        for start in range(0, columns.shape[1], size):
            part = slice(start, start + size)
            predicted, square, total = np.zeros((3, *squares[..., part].shape), np.float32)
            for values, (carry, gain, precision, pull) in zip(columns[:, part], steps, strict=True):
                error = values - predicted
                square += precision * error * error
                total += pull * error
                predicted *= carry
                predicted += gain * error
            squares[..., part], totals[..., part] = square, total
        return squares, totals, (ones**2 / pivots).sum(axis=0), np.log(pivots).sum(axis=0)


def _flushed(numbers: Floats) -> Floats:
    """Set numbers under 10⁻¹⁵ to zero: their products can be subnormal, and ten times slower."""
    return np.where(np.abs(numbers) < 1e-15, 0.0, numbers)


def _axis(
    bounds: Floats, centre: float, step: float, growth: float, split: int = _SPLIT
) -> ParameterAxis:
    scale = step / growth
    first, last = (math.asinh((end - centre) / scale) for end in bounds)
    count = max(math.ceil((last - first) / growth), 3)
    even = np.linspace(first, last, count * split + 1)
    spline = CubicSpline(even[::split], np.eye(count + 1))(even)
    fine = (centre + scale * np.sinh(even)).clip(*bounds)
    return ParameterAxis(fine[::split], fine, _flushed(spline).astype(np.float32))
