"""The maximum of a likelihood that is flat at both ends and may have several peaks."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from .likelihood import Likelihood, Space
from .newton import Evaluation, Peak, minimise
from .subsets import subset

EXACT, CLOSE, ROUGH = 1e-9, 3e-3, 3e-2
"""Tolerances on the deviance: for a reported estimate, a profile, and a test."""
_APPROXIMATE = 1e-4
"""Added under Vecchia's approximation. It is 1 % of a standard error, far less than its own."""
_RIVAL = 3.0
"""Another peak of the starting grid is climbed too if its deviance is within 3 of the best."""
_CLEARLY_CORRELATED = 20.0


def descend(
    deviance: Callable[..., Evaluation], space: Space, start: Floats, tolerance: float
) -> Peak:
    low, high = space.bounds
    if (low == high).all():
        return Peak(low, deviance(low, slopes=False))
    return minimise(deviance, start, space.bounds, tolerance)


def climb(likelihood: Likelihood, start: Floats, tolerance: float = CLOSE) -> Peak:
    """The peak nearest to `start`, which may be the peak of a similar likelihood."""
    rounding = 1e-11 * max(len(likelihood.values) - 100, 0)
    rounding += CLOSE if likelihood.refined else _APPROXIMATE * likelihood.geometry.vecchia
    return descend(
        likelihood, likelihood.space, _off_plateau(likelihood, start), tolerance + rounding
    )


def _off_plateau(likelihood: Likelihood, start: Floats) -> Floats:
    """Move the start to where the likelihood has a slope.

    It is flat where θ is very long or very short, and where the nugget is nearly all the variance.
    """
    geometry, space = likelihood.geometry, likelihood.space
    reach, ratio = geometry.model.practical_range, space.ratio(start)
    shortest = math.log(geometry.nearest[len(geometry.nearest) // 8] / reach)
    *thetas, q = start.tolist()
    beyond = max(min(thetas) - math.log(3 / reach), 0.0)
    if likelihood.noise is None:
        # Along the plateau of long θs, g·θ stays the same.
        q = space.q(min(ratio * math.exp(beyond), 30.0))
    return np.array([*(max(theta - beyond, shortest) for theta in thetas), q])


def maximise(likelihood: Likelihood, tolerance: float = EXACT) -> Peak:
    """The highest peak."""
    starts, space = _start_from_subset(likelihood), likelihood.space
    if starts and space.has_nugget and not starts[0][-1]:
        # A subset can miss a nugget, and the likelihood may have a lower peak at zero nugget.
        starts.append(np.append(starts[0][:-1], space.q(0.1)))
    peaks = (
        climb(likelihood, start, tolerance) for start in starts or _starts_from_grid(likelihood)
    )
    return min(peaks, key=lambda peak: peak.deviance)


def _start_from_subset(likelihood: Likelihood) -> list[Floats]:
    """A start from the fit to a subset, since the starting grid is slow on many points."""
    geometry, n = likelihood.geometry, len(likelihood.values)
    size = (500 if n < 50_000 else n // 12) if geometry.markov else max(100, n // 8)
    if n < (2.5 if geometry.markov else 1.9) * size or (geometry.model.rugged and n < 5_000):
        return []
    small = likelihood.on(subset(geometry.positions, size))
    peak = maximise(small, ROUGH)
    uncorrelated = small(np.append(small.space.bounds[0, :-1], peak.parameters[-1]), slopes=False)
    return [peak.parameters] if peak.deviance < uncorrelated.deviance - _CLEARLY_CORRELATED else []


def _starts_from_grid(likelihood: Likelihood) -> list[Floats]:
    geometry, space = likelihood.geometry, likelihood.space
    reach = math.log(geometry.model.practical_range)
    close = geometry.nearest[len(geometry.nearest) // 8]
    low, high = math.log(1.2 * close) - reach, math.log(3) - reach
    plain = geometry.model.name == "exponential"
    step = 1.0 if plain else 0.12 if geometry.model.rugged else 0.4
    thetas = np.linspace(low, high, max(math.ceil((high - low) / step) + 1, 2))
    if likelihood.noise is not None:
        ratios = [likelihood.noise * factor for factor in (0.3, 1.5, 10)]
    elif not space.has_nugget:
        ratios = [0.0]
    else:
        ratios = [0.03, 1.0, 8.0] if plain else [1e-4, 0.01, 0.2, 2.0]
    grid = np.empty((len(ratios), len(thetas), geometry.axes + 1))
    grid[..., :-1] = thetas[:, None]
    grid[..., -1] = [[space.q(ratio)] for ratio in ratios]
    grid = np.clip(grid, *space.bounds)
    deviances = likelihood.deviances(grid.reshape(-1, grid.shape[-1])).reshape(grid.shape[:-1])
    return [grid[row, column] for row, column in _best_peaks(deviances)]


def _best_peaks(deviances: Floats) -> list[tuple[int, int]]:
    """The best node, and up to two nearly as good that are not next to one already taken."""
    taken: list[tuple[int, int]] = []
    for flat in np.argsort(deviances, axis=None):
        row, column = divmod(int(flat), deviances.shape[1])
        if taken and (len(taken) == 3 or deviances[row, column] > deviances[taken[0]] + _RIVAL):
            break
        if all(max(abs(row - r), abs(column - c)) > 1 for r, c in taken):
            taken.append((row, column))
    return taken
