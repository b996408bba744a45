"""The layout with the least error in log θ: the best pattern, then small moves of single sensors.

Maximising the Fisher information freely would put all the close sensors in one place. A pattern
spreads them over the member, and the moves that follow are too short to undo that.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from ...estimation.arrays import Floats
from ...estimation.options import Progress
from ..information import design_cost
from ..prior import Prior
from .blocks import TILE, is_large, tiles
from .line import LineGround
from .pattern import Companions
from .surface import SurfaceGround

Point = tuple[int, int, float, float]
"""How many companions of each of two kinds, and the logarithms of their distances."""

_WORTHWHILE = 1e-3
"""A less regular layout is accepted only if it lowers the error of log θ by 0.1 % or more."""
_STARTS = 2


def optimise(
    ground: LineGround | SurfaceGround, prior: Prior, seed: int, progress: Progress
) -> Floats:
    best = _best_pattern(ground, prior, progress)
    if is_large(prior.geometry(best)):
        return best
    cost, random = design_cost(best, prior), np.random.default_rng(seed)
    count = len(best)
    # The moves matter where sensors are few, and that is also where they are cheap.
    moves = min(20 * count, 40_000 // count if prior.geometry(best).markov else 10**6 // count**2)
    for move in range(moves):
        progress("Moving single sensors", 0.7 + 0.3 * move / moves)
        trial = ground.moved(best, random)
        if trial is None or (tried := design_cost(trial, prior)) > cost - _WORTHWHILE:
            continue
        if isinstance(ground, LineGround) or ground.covers(trial):
            best, cost = trial, tried
    return best


def _best_pattern(ground: LineGround | SurfaceGround, prior: Prior, progress: Progress) -> Floats:
    limits = ground.limits
    free = limits.count - max(len(limits.member.installed), 2)
    shortest = math.log(limits.min_gap)
    longest = max(math.log(limits.member.spacing(limits.count)), shortest)

    def layout(point: Point) -> Floats | None:
        kinds = zip(point[:2], point[2:], strict=True)
        return ground.arrange([Companions(count, math.exp(log)) for count, log in kinds if count])

    @cache
    def cost(point: Point) -> float:
        positions = layout(point)
        return math.inf if positions is None else _tiled_cost(positions, prior)

    def allowed(first: float, second: float, *logs: float) -> Point:
        one = round(min(max(first, 0), free))
        near, far = (round(min(max(log, shortest), longest), 9) for log in logs)
        return one, round(min(max(second, 0), free - one)), near, far

    middle = math.log(min(prior.thetas) * prior.model.reach(0.6))
    starts = {
        allowed(share * free * (1 - split), share * free * split, near, middle)
        for share, split, near in itertools.product(
            (0.2, 0.45, 0.65), (0.0, 0.5), (shortest, (shortest + middle) / 2)
        )
    }
    regular = allowed(0, 0, shortest, middle)
    ends = []
    for turn, start in enumerate(sorted(sorted(starts), key=cost)[:_STARTS]):
        point = start if cost(start) < math.inf else regular
        for halving in range(4):
            progress("Choosing a pattern", 0.7 * (4 * turn + halving) / (4 * _STARTS))
            strides = max(free / 8 / 2**halving, 1), 0.8 / 2**halving
            while True:
                nearby = (allowed(*one) for one in _neighbours(point, *strides))
                better = next((one for one in nearby if cost(one) < cost(point) - 1e-4), None)
                if better is None:
                    break
                point = better
        ends.append(point)
    best = min(ends, key=cost)
    positions = layout(best if cost(best) < cost(regular) - _WORTHWHILE else regular)
    assert positions is not None
    return positions


def _tiled_cost(positions: Floats, prior: Prior) -> float:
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
