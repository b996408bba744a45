"""Nested subsets of a layout, each spread over the member and keeping some close pairs."""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Indices


def subset(positions: Floats, size: int) -> Indices:
    """The sorted indices of `size` points. A smaller subset lies inside every larger one."""
    chosen = _ranks(len(positions), size)
    if positions.shape[1] > 1:
        # The order of a k-d tree's leaves keeps neighbours together, like the order along a line.
        chosen = KDTree(np.round(positions, 7), leafsize=1).indices[chosen]
    return np.sort(chosen)


@lru_cache(maxsize=32)
def _ranks(n: int, size: int) -> Indices:
    """Pick both ends, then ever finer midpoints. Every third pick also adds the point after it."""
    halvings = [np.arange(1, 2**level, 2) / 2**level for level in range(1, size.bit_length() + 2)]
    # Golden-ratio order keeps an unfinished halving spread over the whole member.
    mixed = [cuts[np.argsort(np.arange(len(cuts)) * 0.6180339887 % 1)] for cuts in halvings]
    spread = np.rint(np.concatenate([(0.0, 1.0), *mixed]) * (n - 1)).astype(np.intp)
    thirds = np.arange(2, len(spread), 3)
    picks = np.insert(spread, thirds + 1, np.minimum(spread[thirds] + 1, n - 1))
    return picks[np.sort(np.unique(picks, return_index=True)[1])[:size]]
