"""What a step in the mean would add to the fit, along every straight edge and round every disc.

Sweeping a line across the member, or growing a disc, takes the points in one at a time. A step on
the points c lowers the sum of squares by (c′Pz)² / c′Pc, and both are running sums along the sweep.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Indices
from .grid import Cover, Flags
from .whitening import Whitener

FEWEST_POINTS = 3
"""The fewest positions on each side of a step. One or two that stand out are odd points."""
POINT_MARGIN = 5.0
"""A shape is put down to an odd point if that has a likelihood ratio within this of its own."""
_MOVE = 4.0
"""A point changes sides if that raises the likelihood ratio statistic by more than this."""
_BLOCK = 50_000
_DISCS = ((16, 4.0), (64, 1.0), (256, 1 / 4), (1024, 1 / 32))
"""For each class of discs: the most points in a disc, and the number of centres per sensor."""


@dataclass(frozen=True, eq=False)
class Sweeps:
    orders: Indices
    """Shape (sweeps, length): the points in the order in which they are taken in."""
    stops: Flags
    """Whether a step is tested after each of those points."""


@dataclass(frozen=True, eq=False)
class Shapes:
    """Ways to divide the points in two."""

    n: int
    groups: tuple[Sweeps, ...]

    @cached_property
    def places(self) -> Indices:
        """For each shape: its group, its sweep, and the index of its last point in that sweep."""
        found = [np.argwhere(group.stops) for group in self.groups]
        return np.vstack([np.insert(places, 0, k, axis=1) for k, places in enumerate(found)])

    @cached_property
    def count(self) -> int:
        return sum(int(group.stops.sum()) for group in self.groups)

    def side(self, index: int) -> Flags:
        group, sweep, last = self.places[index]
        side = np.zeros(self.n, bool)
        side[self.groups[group].orders[sweep, : last + 1]] = True
        return side

    def sums(self, rows: Floats) -> Floats:
        """Each column's sum over each shape: (shapes, k), for `rows` of shape (n, k)."""
        running = (rows.take(g.orders.ravel(), 0).reshape(*g.orders.shape, -1) for g in self.groups)
        stops = (np.flatnonzero(group.stops) for group in self.groups)
        return np.concatenate(
            [
                terms.cumsum(axis=1).reshape(-1, rows.shape[1]).take(at, axis=0)
                for terms, at in zip(running, stops, strict=True)
            ]
        )

    def quadratic_forms(self, matrix: Floats) -> Floats:
        """c′·matrix·c for each shape c."""
        return np.concatenate([_running_forms(matrix, g.orders)[g.stops] for g in self.groups])


def _running_forms(matrix: Floats, orders: Indices) -> Floats:
    """Taking in point i adds 2·(matrix·c)[i] + matrix[i, i]."""
    n, gains = len(matrix), np.empty(orders.T.shape)
    size = max(_BLOCK // n, 16)
    for start in range(0, len(orders), size):
        turns = orders[start : start + size].T
        places, products = turns + n * np.arange(turns.shape[1]), np.zeros((turns.shape[1], n))
        for points, place, gain in zip(turns, places, gains[:, start : start + size], strict=True):
            gain[:] = products.take(place)
            products += matrix.take(points, axis=0)
    return (2 * gains.T + matrix.diagonal()[orders]).cumsum(axis=1)


def _stops(cover: Cover, orders: Indices, keys: Floats, fewest: int = 0) -> Sweeps:
    """A sweep stops only between different keys, and with enough distinct positions either side."""
    new = np.append(True, np.diff(cover.positions, axis=0).any(axis=1))
    taken = new[orders[:, :-1]].cumsum(axis=1)
    enough = (taken >= FEWEST_POINTS) & (new.sum() - taken >= FEWEST_POINTS)
    enough[:, :fewest] = False
    return Sweeps(orders[:, :-1], enough & (np.diff(keys, axis=1) > 1e-9))


def straight_edges(cover: Cover) -> Shapes:
    """Directions are spread evenly over the member stretched to a square."""
    n = len(cover.positions)
    count = 4 * min(max(n // 4, 8), 24, max(12_000 // n, 8))
    angles = np.arange(count) * math.pi / count
    square = cover.positions / np.ptp(cover.positions, axis=0)
    keys = np.column_stack((np.cos(angles), np.sin(angles))) @ square.T
    orders = np.argsort(keys, axis=1)
    return Shapes(n, (_stops(cover, orders, np.take_along_axis(keys, orders, axis=1)),))


def discs(cover: Cover) -> Shapes:
    n, tree = len(cover.positions), KDTree(cover.positions)
    groups, fewest = [], 0
    for most, centres in _DISCS:
        most = min(most, n // 2)
        if most > fewest:
            keys, orders = tree.query(cover.coarse.thinned(centres * n), most + 1)
            groups.append(_stops(cover, np.asarray(orders), np.asarray(keys), fewest))
            fewest = most
    return Shapes(n, tuple(groups))


@dataclass(frozen=True, eq=False)
class Steps:
    """The test of a step on each shape. It implements `tail.Tests`."""

    shapes: Shapes
    whitener: Whitener
    rank = 1

    @property
    def count(self) -> int:
        return self.shapes.count

    @cached_property
    def _sizes(self) -> Floats:
        return self.whitener.informative(self.shapes.quadratic_forms(self.whitener.precision))

    def directions(self, chosen: Indices) -> Floats:
        sides = np.array([self.shapes.side(index) for index in chosen], float)
        return (sides @ self.whitener.root / np.sqrt(self._sizes[chosen, None]))[None]

    def explained(self, residuals: Floats) -> Floats:
        return self.shapes.sums(self.whitener.root @ residuals.T).T ** 2 / self._sizes

    def best(self, values: Floats) -> tuple[Flags, float]:
        """The best shape, and the share of the sum of squares that it explains."""
        shares = self.explained(self.whitener.unit(values)[None])[0]
        best = int(shares.round(10).argmax())
        return self.shapes.side(best), float(shares[best])


def plainest(shapes: Shapes, residuals: Floats) -> Flags:
    """The shape that fits best if the points are taken as independent."""
    sums, counts = shapes.sums(residuals[:, None])[:, 0], shapes.places[:, 2] + 1
    return shapes.side(int((sums**2 / (counts * (shapes.n - counts))).round(9).argmax()))


def reshaped(side: Flags, cover: Cover, whitener: Whitener, values: Floats) -> Flags:
    """Move points across the border, one at a time, while that clearly improves the fit."""
    matrix, side = whitener.precision, side.copy()
    pulls, freedom = matrix @ values, whitener.freedom
    total, pushes = float(values @ pulls), matrix @ side
    while 1 < side.sum() < len(side) - 1:
        movable = np.unique(cover.border(side))
        signs, pull, size = np.where(side[movable], -1, 1), pulls @ side, pushes @ side
        sizes = size + 2 * signs * pushes[movable] + matrix.diagonal()[movable]
        left = total - (pull + signs * pulls[movable]) ** 2 / whitener.informative(sizes)
        now, best = total - pull**2 / whitener.informative(size), int(left.argmin())
        if now < 1e-12 * total or left[best] >= now * math.exp(-_MOVE / freedom):
            break
        moved = (cover.positions == cover.positions[movable[best]]).all(axis=1)
        side[moved] = signs[best] > 0
        pushes = matrix @ side
    return side
