"""A closer approximation of the likelihood, for smooth models on many points.

With noise, a smooth field is predicted poorly from the two dozen neighbours of `vecchia`. Here a
hundred points at a time are predicted from some three hundred earlier ones, which LAPACK does at
only five times the cost.
"""

import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from ..arrays import Floats, Indices
from .correlation import Model

_OWN, _NEAREST, _FURTHER = 100, 240, 80
"""The most points in a block, and of the earlier ones that predict it. Those further off thin out
with distance, and carry a correlation that is longer than the block is wide."""
_SMALLEST = 1e-30  # Products of smaller correlations become subnormal, and ten times slower.

Block = tuple[Indices, int]
"""The earlier points and then its own, and how many are earlier."""


def blocks_of(positions: Floats) -> list[Block]:
    # Rounded, so that no tie between distances is broken by the user's offset or unit.
    rounded = positions.round(9)
    order, blocks, done = KDTree(rounded, leafsize=1).indices, [], 0
    for own in np.array_split(order, 2 ** math.ceil(math.log2(max(len(order) / _OWN, 1)))):
        earlier, done = order[:done], done + len(own)
        at, low, high = rounded[earlier], rounded[own].min(axis=0), rounded[own].max(axis=0)
        away = ((at - at.clip(low, high)) ** 2).sum(axis=1)
        ranks = np.geomspace(_NEAREST, max(len(earlier), _NEAREST + _FURTHER), _FURTHER, False)
        ranks = np.union1d(np.arange(_NEAREST), ranks.astype(np.intp))
        near = earlier[np.argsort(away, kind="stable")[ranks[ranks < len(earlier)]]]
        blocks.append((np.concatenate((near, own)), len(near)))
    return blocks


def gram_matrices(
    positions: Floats,
    blocks: list[Block],
    model: Model,
    thetas: Floats,
    ratios: Floats,
    rows: Floats,
) -> tuple[Floats, Floats]:
    """log |K| and rows·K⁻¹·rows′ for m sets of θs and g: shapes (m,) and (m, k, k)."""
    log_dets, grams = np.zeros(len(ratios)), np.zeros((len(ratios), len(rows), len(rows)))
    distinct, which = np.unique(thetas, axis=0, return_inverse=True)
    for points, given in blocks:
        for number, theta in enumerate(distinct):
            pairs = model.correlation(np.asarray(pdist(positions[points] / theta), float))
            matrix = squareform(pairs * (np.abs(pairs) > _SMALLEST), checks=False).T
            for k in np.flatnonzero(which == number):
                np.fill_diagonal(matrix, 1 + ratios[k])
                factor = cholesky(matrix, lower=True, check_finite=False)
                white = solve_triangular(factor, rows[:, points].T, lower=True, check_finite=False)
                log_dets[k] += 2 * np.log(factor.diagonal()[given:]).sum()
                grams[k] += white[given:].T @ white[given:]
    return log_dets, grams
