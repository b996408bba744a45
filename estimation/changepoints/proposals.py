"""Steps proposed by ruptures. It ignores the correlation, so `ratio_test` must test each one."""

import math

import numpy as np

from ..arrays import Floats
from ..fitting.mean_terms import Terms
from .scores import term_at

_MOST_BLOCKS = 400
"""The search is quadratic, so longer series are averaged in blocks first."""


def propose_steps(x: Floats, residuals: Floats, most: int) -> list[Terms]:
    """The least-squares sets of 1, 2, … `most` steps, as far as there is room for them."""
    import ruptures

    starts = np.flatnonzero(np.append(True, np.diff(x) > 0))
    starts = starts[:: -(-len(starts) // max(_MOST_BLOCKS, 4 * most))]
    means = np.add.reduceat(residuals, starts) / np.diff(np.append(starts, len(x)))
    most = min(most, len(means) // 2 - 1)
    if most < 1 or not means.std():
        return []
    search = ruptures.KernelCPD(kernel="linear", min_size=2).fit(means / means.std())
    # The largest search leaves the smaller ones in ruptures' cache.
    sets = [search.predict(n_bkps=count) or [] for count in range(most, 0, -1)][::-1]
    return [tuple(term_at(x, "step", int(starts[end])) for end in ends[:-1]) for ends in sets]


def most_promising(sets: list[Terms], residuals: Floats, price: float) -> Terms:
    """The set with the least deviance plus `price` for each step.

    The deviance is approximate: it treats the residuals as a first-order autoregression.
    """

    def cost(steps: Terms) -> float:
        edges = np.array([0, *(step.index for step in steps), len(residuals)])
        counts = edges[1:] - edges[:-1]
        left = residuals - np.repeat(np.add.reduceat(residuals, edges[:-1]) / counts, counts)
        total = max(left @ left, 1e-300)
        unexplained = max(total - (left[1:] @ left[:-1]) ** 2 / total, 1e-300)
        return len(left) * math.log(unexplained) + price * len(steps)

    return min(sets, key=cost)
