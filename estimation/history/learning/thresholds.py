"""A shape's threshold: a multiple of the scatter of its own past scores.

The multiple is Student's, for as many independent scores as the past holds. It grows where the
array has had larger scores than Gaussian noise gives.

The constants were set by simulation and on real records. `python -m benchmarks.history` measures
the false alerts and the changes found.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ...arrays import Floats
from ..memory import LASTING, Table
from ..shapes import Shapes
from ..windows import WINDOWS, Window, summed

_FREEDOMS = np.geomspace(5, 1000, 16)  # fewer than five count as five
_MOST_BORROWED = 100.0  # degrees of freedom, from the other shapes
# The share of a row's variance that no longer window is believed to average out, in a calm array.
_WANDER = 0.07
# A record score beyond 4.2 widens the multiple by its excess to the power of 1.5, at most 4 times.
_GAUSSIAN_RECORD, _TAIL_POWER, _MOST_TAIL = 4.2, 1.5, 4.0
_MOST_MULTIPLE = 40.0  # and half as much again in a very restless array
# A rare spell of sun or rain shows at the edge of a shadow or a shelter, so the patterns' variance
# may be this much larger in any shape but a bulge or one sensor. It builds up over days, so a
# jump needs less.
_SPELLS, _SPELLS_IN_A_JUMP = 2.0, 0.5
_CHUNK = 256  # shapes


@dataclass(frozen=True)
class Allowance:
    """For each shape, the `least` variance of its score, the variance that `unseen` weather may
    add, and the patterns' `shares` of its variance. `restless` widens every multiple, and `chance`
    is that of one false score."""

    least: Floats
    unseen: Floats
    shares: Floats
    restless: float
    chance: float


def thresholds(shapes: Shapes, scores: Table, allowance: Allowance) -> tuple[Table, Table]:
    """The scale and the threshold of each window and shape. A window that the past is too short
    for has an infinite threshold."""
    shape = len(WINDOWS), scores.shape[1]
    scales, limits = np.ones(shape, np.float32), np.full(shape, np.inf, np.float32)
    single = np.minimum(np.einsum("ij,ij->j", scores, scores) / len(scores), 1)
    sharp = ~np.isin(shapes.kinds, ("sensor", "bulge"))
    for i, window in enumerate(WINDOWS):
        if len(scores) >= 4 * window.span:
            means, lasted = _past_windows(scores, window)
        elif i == 0:
            means, lasted = scores, np.zeros_like(scores)
        else:
            continue
        spells = (_SPELLS_IN_A_JUMP if window.before else _SPELLS) * sharp * allowance.shares
        wander = (
            min(_WANDER * allowance.restless**2, 1)
            * single
            * (window.length > LASTING and not window.before)
        )
        beyond = allowance.unseen + spells + wander
        scales[i], limits[i] = _of_window(shapes, means, lasted, beyond, allowance)
    return scales, limits


def _past_windows(scores: Table, window: Window) -> tuple[Table, Table]:
    ends = np.arange(len(scores), window.span - 1, -max(window.length // 2, 2))[::-1]
    rows = ends + np.arange(-window.span, 0)[:, None]
    means, lasted = np.empty((2, len(ends), scores.shape[1]), np.float32)
    for start in range(0, scores.shape[1], _CHUNK):
        some = slice(start, start + _CHUNK)
        means[:, some], lasted[:, some] = summed(scores[:, some][rows], window)
    return means, lasted


def _of_window(
    shapes: Shapes, means: Table, lasted: Table, beyond: Floats, allowance: Allowance
) -> tuple[Floats, Floats]:
    parts = np.array_split(np.arange(len(means)), min(4, len(means)))
    sums = np.array([(means[part].astype(float) ** 2).sum(axis=0) for part in parts])
    own = np.maximum(sums.sum(axis=0) / len(means), allowance.least)
    freedom = len(means) / _correlation_time(means, own)
    variance, total = _pooled(shapes, own, freedom)

    # Each quarter's largest score is measured by the other three, as a new one would be.
    record = 1.0
    for part, of_part in zip(parts, sums, strict=True):
        others = (sums.sum(axis=0) - of_part) / (len(means) - len(part))
        apart, known = _pooled(shapes, np.maximum(others, allowance.least), 0.75 * freedom)
        gaussian = _student(special.ndtr(-_GAUSSIAN_RECORD), known) * np.sqrt(apart + beyond)
        record = max(record, float((lasted[part].max(axis=0) / gaussian).max()))
    widened = max(min(record**_TAIL_POWER, _MOST_TAIL), allowance.restless)
    multiple = np.minimum(
        _student(allowance.chance / 2, total) * widened,
        _MOST_MULTIPLE * np.clip(allowance.restless / 3, 1, 1.5),
    )
    return np.sqrt(variance), np.sqrt(variance + beyond) * multiple


def _student(chance: float, freedom: Floats) -> Floats:
    return np.exp(np.interp(-1 / np.maximum(freedom, 1), -1 / _FREEDOMS, _log_quantiles(chance)))


@lru_cache(maxsize=64)
def _log_quantiles(chance: float) -> Floats:
    return np.log(-special.stdtrit(_FREEDOMS, chance))


def _correlation_time(means: Table, variance: Floats) -> Floats:
    """How many consecutive means are worth one independent one, in estimating their variance."""
    lagged = np.einsum("ij,ij->j", means[1:], means[:-1]) / (len(means) - 1) / variance
    square = np.clip(np.maximum(abs(lagged), np.median(lagged)), 0, 0.99) ** 2
    return (1 + square) / (1 - square)


def _pooled(shapes: Shapes, own: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """Each variance drawn towards the others as far as they agree, and its degrees of freedom.

    This is the moderated variance of Smyth, "Linear models and empirical Bayes methods for
    assessing differential expression in microarray experiments". Single sensors are pooled apart
    from the other shapes, and no variance falls below half of its own.
    """
    variance, total, n = own.copy(), freedom.astype(float), shapes.sensors
    for family in (slice(n), slice(n, None))[: 1 + (len(own) > n)]:
        mine, nu = own[family], freedom[family]
        logs = np.log(mine) + 1 / nu
        apart = max(float(np.var(logs) - np.mean(2 / nu + 2 / nu**2)), 1e-6)
        borrowed = min(2 / apart, _MOST_BORROWED, (n - 1) * float(np.median(nu)) / 4)
        variance[family] = (borrowed * np.exp(logs.mean()) + nu * mine) / (borrowed + nu)
        total[family] = borrowed + nu
    return np.maximum(variance, own / 2), total
