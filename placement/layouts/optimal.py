"""The layout with the least error in log θ: the best pattern, then small moves of single sensors.

Maximising the Fisher information freely would put all the close sensors in one place. A pattern
spreads them over the member, and the moves that follow are too short to undo that.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...estimation.arrays import Floats
from ...estimation.options import Progress
from ..information import design_cost
from ..prior import Prior
from ..view import View
from .blocks import TILE, is_large, tiles
from .conflicts import Ground
from .line import LineGround
from .pattern import Companions
from .sighted import sighted_grounds

Point = tuple[int, int, float, float]
"""How many companions of each of two kinds, and the logarithms of their distances."""

_WORTHWHILE = 1e-3
"""A less regular layout is accepted only if it lowers the error of log θ by 0.1 % or more."""
_STARTS = 2
_PRICES = (3.0, 100.0)
"""What a shortfall in the share in view adds to the cost. At the first price the search can cut
across patterns that see too little, and the second brings it back."""


class Search:
    """The search on one member. What it has worked out for one `cover` serves for the next."""

    def __init__(self, ground: Ground, view: View, prior: Prior) -> None:
        self._view, self._prior, limits = view, prior, ground.limits
        aimed = limits.member.aim.share
        self._grounds = sighted_grounds(ground, view, prior) if aimed else [ground]
        self._free = limits.count - max(len(limits.member.installed), 2)
        self._shortest = math.log(limits.min_gap)
        self._longest = max(math.log(limits.member.spacing(limits.count)), self._shortest)
        self._middle = math.log(min(prior.thetas) * prior.model.reach(0.6))
        self._even = self._allowed(0, 0, self._shortest, self._middle)
        self._chosen: dict[int, Ground] = {}
        self._tried: dict[Point, _Tried] = {}

    @property
    def widest(self) -> float:
        """The share in view with every sensor spread out."""
        return self._try(self._even).share

    def pattern(self, cover: float, progress: Progress = lambda what, done: None) -> Floats:
        """The best pattern that keeps `cover` in view, which must be no more than `widest`."""
        return self._best(cover, progress).positions

    def optimise(self, cover: float, seed: int, progress: Progress) -> Floats:
        """That pattern, after the moves."""
        found, prior = self._best(cover, progress), self._prior
        best, ground = found.positions, found.ground
        if is_large(prior.geometry(best)):
            return best
        cost, random = design_cost(best, prior), np.random.default_rng(seed)
        count, markov = len(best), prior.geometry(best).markov
        # The moves matter where sensors are few, and that is also where they are cheap.
        moves = min(20 * count, 40_000 // count if markov else 10**6 // count**2)
        for move in range(moves):
            progress("Moving single sensors", 0.7 + 0.3 * move / moves)
            trial = ground.moved(best, random)
            if trial is None or (tried := design_cost(trial, prior)) > cost - _WORTHWHILE:
                continue
            if cover and self._view.share(trial) < cover:
                continue
            if isinstance(ground, LineGround) or ground.covers(trial):
                best, cost = trial, tried
        return best

    def _best(self, cover: float, progress: Progress) -> "_Tried":
        def cost(point: Point, price: float = _PRICES[0]) -> float:
            tried = self._try(point)
            return tried.cost + price * max(cover - tried.share, 0)

        free, shortest, middle = self._free, self._shortest, self._middle
        starts = {
            self._allowed(share * free * (1 - split), share * free * split, near, middle)
            for share, split, near in itertools.product(
                (0.2, 0.45, 0.65), (0.0, 0.5), (shortest, (shortest + middle) / 2)
            )
        }
        ends = []
        for turn, start in enumerate(sorted(sorted(starts), key=cost)[:_STARTS]):
            progress("Choosing a pattern", 0.7 * turn / _STARTS)
            ends.append(self._descend(start if cost(start) < math.inf else self._even, cost))
        if cover:
            ends = [self._descend(end, partial(cost, price=_PRICES[1])) for end in ends]
            ends = [point for point, tried in self._tried.items() if tried.share >= cover]
        best = min([*ends, self._even], key=cost)
        return self._try(best if cost(best) < cost(self._even) - _WORTHWHILE else self._even)

    def _descend(self, point: Point, cost: Callable[[Point], float]) -> Point:
        for halving in range(4):
            strides = max(self._free / 8 / 2**halving, 1), 0.8 / 2**halving
            while True:
                nearby = (self._allowed(*one) for one in _neighbours(point, *strides))
                better = next((one for one in nearby if cost(one) < cost(point) - 1e-4), None)
                if better is None:
                    break
                point = better
        return point

    def _allowed(self, first: float, second: float, *logs: float) -> Point:
        one = round(min(max(first, 0), self._free))
        near, far = (round(min(max(log, self._shortest), self._longest), 9) for log in logs)
        return one, round(min(max(second, 0), self._free - one)), near, far

    def _try(self, point: Point) -> "_Tried":
        """Of the grounds, the one that sees most with so many companions is kept for that many."""
        if point not in self._tried:
            kinds, companions = zip(point[:2], point[2:], strict=True), point[0] + point[1]
            pattern = [Companions(count, math.exp(log)) for count, log in kinds if count]
            grounds = [self._chosen[companions]] if companions in self._chosen else self._grounds
            found, aimed = _Tried(grounds[0], np.zeros(0), -1.0), self._view.member.aim.share
            for ground in grounds:
                if (positions := ground.arrange(pattern)) is not None:
                    share = self._view.share(positions) if aimed else 0.0
                    if share > found.share:
                        found = _Tried(ground, positions, share)
            if len(found.positions):
                self._chosen[companions] = found.ground
                found = found._replace(cost=tiled_cost(found.positions, self._prior))
            self._tried[point] = found
        return self._tried[point]


class _Tried(NamedTuple):
    ground: Ground
    positions: Floats
    """Empty where the limits allow no layout."""
    share: float
    cost: float = math.inf


def tiled_cost(positions: Floats, prior: Prior) -> float:
    """`design_cost`; for a large layout its mean over tiles, since a pattern repeats in each."""
    geometry = prior.geometry(positions)
    if not is_large(geometry):
        return design_cost(positions, prior)
    parts = tiles(geometry.positions / np.array(prior.thetas), TILE)
    return float(np.mean([design_cost(positions[part], prior) for part in parts]))


def _neighbours(point: Point, sensors: float, log: float) -> Iterator[tuple[float, ...]]:
    first, second, near, far = point
    for sign in (1, -1):
        more, longer = sign * sensors, sign * log
        yield first + more, second, near, far
        yield first, second + more, near, far
        yield first + more, second - more, near, far
        if first:
            yield first, second, near + longer, far
        if second:
            yield first, second, near, far + longer
