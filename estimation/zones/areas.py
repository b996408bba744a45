"""The paper's test on the area of each part of the map where T is high, and T's threshold."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices
from .gradient import GradientField

PAPER_LEVEL = 0.05
"""The global level η for which the local level is calibrated."""
_FIELDS, _BATCH = 300, 50
_MOST_REMEMBERED = 256
_remembered: dict[int, float] = {}


@dataclass(frozen=True, eq=False)
class Parts:
    """The connected parts of some maps that lie above a threshold: the paper's potential zones."""

    maps: Indices
    peaks: Indices
    p_values: Floats
    labels: Indices
    """For each map and node, its part's index plus 1, or 0."""


def threshold_of(local_level: float) -> float:
    """The quantile of χ² with two degrees of freedom."""
    return -2 * math.log1p(-local_level)


def parts_above(field: GradientField, scores: Floats, threshold: float) -> Parts:
    """`scores` has shape (2, maps, nodes). Each p-value is exp(−t·S·√|Λ| / 2π), equation 10."""
    statistic = (scores**2).sum(axis=0)
    labels = field.grid.components(statistic > threshold)
    maps, nodes = np.nonzero(labels)
    order = np.lexsort((-statistic[maps, nodes], labels[maps, nodes]))
    _, highest, cells = np.unique(labels[maps, nodes][order], return_index=True, return_counts=True)
    maps, peaks = maps[order[highest]], nodes[order[highest]]
    shares = scores[:, maps, peaks] ** 2 / statistic[maps, peaks]
    curvature = np.einsum("im,mikl->mkl", shares, field.curvatures(peaks))
    root = np.sqrt(np.maximum(np.linalg.det(curvature), 0))
    p_values = np.exp(-threshold * cells * field.grid.cell**2 * root / (2 * math.pi))
    return Parts(maps, peaks, p_values, labels)


def calibrate(field: GradientField, seed: int, fields: int = _FIELDS) -> float:
    """Equation 11: the local level at which 5 % of simulated sound fields show a zone."""
    noise = field.whitener.noise(fields, np.random.default_rng(seed))
    heights = np.concatenate([field.explained(part).max(axis=1) for part in _batches(noise)])
    allowed = int(PAPER_LEVEL * fields)
    ranked = np.sort(heights)[::-1]
    low, high = 0.0, float(ranked[allowed])
    while high - low > 0.1:
        middle = max((low + high) / 2, high - 2)
        tall = _batches(noise[heights > middle])
        found = (parts_above(field, field.scores(part), middle) for part in tall)
        if sum(len(np.unique(one.maps[one.p_values < PAPER_LEVEL])) for one in found) > allowed:
            low = middle
        else:
            high = middle
    return -math.expm1(-high / 2)


def _batches(fields: Floats) -> list[Floats]:
    """Batches of 50 fields, because the maps of all 300 at once would take 40 MB."""
    return [fields[start : start + _BATCH] for start in range(0, len(fields), _BATCH)]


def local_level(field: GradientField, seed: int) -> float:
    """The result of `calibrate`, cached by layout, correlation, form of the mean and seed."""
    whitener, model = field.whitener, field.whitener.geometry.model
    arrays = (whitener.geometry.positions, whitener.design, whitener.thetas)
    key = hash((*(array.tobytes() for array in arrays), whitener.ratio, model.name, model.nu, seed))
    level = _remembered.get(key) or calibrate(field, seed)
    if len(_remembered) >= _MOST_REMEMBERED:
        _remembered.clear()
    _remembered[key] = level
    return level
