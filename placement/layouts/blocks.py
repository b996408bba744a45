"""A large layout in small parts, so that the work on it grows with its size and not the cube."""

import numpy as np
from scipy.spatial import KDTree

from ...estimation import Geometry
from ...estimation.arrays import Floats, Indices

TILE = 130
"""The most sensors in a part that stands for its share of the information on θ."""
_MOST_WHOLE = 400
_BLOCK, _NEIGHBOURS = 20, 28


def is_large(geometry: Geometry) -> bool:
    """Whether the layout is worked on in parts. The O(n) solver never needs that."""
    return len(geometry.positions) > _MOST_WHOLE and not geometry.markov


def tiles(points: Floats, most: int) -> list[Indices]:
    """Compact groups of about equal size, with at most `most` points each; indices rise in each."""

    def split(chosen: Indices, count: int) -> list[Indices]:
        if count == 1:
            return [np.sort(chosen)]
        longer = int(np.ptp(points[chosen], axis=0).argmax())
        ordered = chosen[np.argsort(points[chosen, longer], kind="stable")]
        cut = len(chosen) * (count // 2) // count
        return split(ordered[:cut], count // 2) + split(ordered[cut:], count - count // 2)

    return split(np.arange(len(points)), -(-len(points) // most))


def signed_sets(points: Floats) -> list[tuple[int, Indices]]:
    """Sets of points whose log-densities, with these signs, add up to about that of all.

    This is Vecchia's approximation by blocks: each block is conditioned on its nearest earlier
    points, which gives the density of both less that of the earlier ones. The first block is spread
    over the whole member, to carry the long-range correlation. Sets of one size and sign are the
    rows of one array.
    """
    spread = np.array([tile[len(tile) // 2] for tile in tiles(points, _BLOCK)])
    rest = np.setdiff1d(np.arange(len(points)), spread)
    sets: dict[tuple[int, int], list[Indices]] = {(1, len(spread)): [spread]}
    earlier = spread
    for tile in tiles(points[rest], _BLOCK):
        block = rest[tile]
        distances = np.asarray(KDTree(points[block]).query(points[earlier])[0])
        near = earlier[np.argsort(distances, kind="stable")[:_NEIGHBOURS]]
        for sign, members in ((1, np.append(near, block)), (-1, near)):
            sets.setdefault((sign, len(members)), []).append(members)
        earlier = np.append(earlier, block)
    return [(sign, np.array(rows)) for (sign, _), rows in sets.items()]
