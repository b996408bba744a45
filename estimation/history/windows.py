"""Averaging a shape's scores over consecutive rows, so that one wild reading raises nothing."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .memory import LASTING


class Window(NamedTuple):
    """The last `length` rows, against the reference or else the `before` rows that precede them."""

    length: int
    before: int = 0

    @property
    def span(self) -> int:
        return self.length + self.before


WINDOWS = (Window(3), Window(6), Window(12), Window(3, 4), Window(6, 6))
"""The last two are for a sudden jump, where the sensors or the weather also wander."""

SPELL = 6
"""The rows over which the weather's strength is judged."""


def median(table: Floats) -> Floats:
    """Along the first axis, without the NaNs. Much faster than numpy's on short columns."""
    ordered = np.sort(table, axis=0)
    counts = np.isfinite(table).sum(axis=0)
    if (counts == len(table)).all():
        return (ordered[(len(table) - 1) // 2] + ordered[len(table) // 2]) / 2
    low, high = (
        np.take_along_axis(ordered, i[None], 0)[0] for i in ((counts - 1) // 2, counts // 2)
    )
    return (low + high) / 2


def _average(table: Floats) -> tuple[Floats, Floats]:
    """The mean without the largest and the smallest value, and the number of values."""
    seen = np.isfinite(table)
    counts, total = seen.sum(axis=0), np.sum(table, axis=0, where=seen)
    trimmed = total - np.fmax.reduce(table) - np.fmin.reduce(table)
    return np.where(counts > 2, trimmed / np.maximum(counts - 2, 1), np.nan), counts


def summed(scores: Floats, window: Window) -> tuple[Floats, Floats]:
    """The window's mean score, and how much of it has lasted.

    `scores` has the rows along its first axis, oldest first, and NaN where a row cannot show the
    shape. The second result is at most twice the least of the last three scores, is never negative,
    and is smaller where rows are missing.
    """
    inside = scores[-window.length :]
    share = 1.0
    if window.before:
        level, counts = _average(scores[-window.span : -window.length])
        inside, share = inside - level, counts / window.before
    mean, counts = _average(inside)
    along = inside * np.sign(mean)
    if (counts == window.length).all():
        last = along[-LASTING:]
        least, most, total = last.min(axis=0), last.max(axis=0), last.sum(axis=0)
    else:
        seen = np.isfinite(along)
        latest = seen & (np.cumsum(seen[::-1], axis=0)[::-1] <= LASTING)
        last = np.where(latest, along, np.nan)
        least, most, total = np.fmin.reduce(last), np.fmax.reduce(last), np.nansum(last, axis=0)
    # A change that is only two rows old must not be completed by chance, in some wrong shape.
    least = np.where(3 * least >= total - least - most, least, 0.0)
    lasted = np.minimum(abs(mean), 2 * least) * np.sqrt(share * counts / window.length)
    return mean, np.where(lasted > 0, lasted, 0.0)


def tempered(scores: Floats, roughness: Floats, usual: float) -> Floats:
    """Scores count for less in a row that is unusually rough apart from the shape itself."""
    return scores / np.sqrt(np.maximum((roughness[:, None] - scores**2) / usual, 1))
