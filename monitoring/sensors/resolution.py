"""The logger's last digit, so that a flip of it is not taken for a change."""

from collections.abc import Iterable

import numpy as np

_FINEST = 9  # decimal places
_FEWEST_LEVELS, _FEWEST_GAPS = 8, 4


def last_digit(values: Iterable[float]) -> float:
    """The step that these readings, as sent, are all multiples of. At most 1, unless they prove it.

    That is their last decimal place, or a converter's coarser step where enough distinct values
    show one. 0 if there is none.
    """
    levels = np.unique(list(values))
    steps = 10.0 ** -np.arange(_FINEST + 1)
    digit = next((step for step in steps if _multiples(levels, step, 1e-5)), 0.0)
    if len(levels) >= _FEWEST_LEVELS:
        gaps = np.diff(levels)
        # Evenly spaced values prove nothing: the sensors may only have evenly spaced zeros.
        uneven = len(np.unique((gaps / gaps.min()).round())) >= _FEWEST_GAPS
        if uneven and gaps.min() > 1.5 * digit and _multiples(gaps, gaps.min(), 0.02):
            return float(gaps.min())
    return float(digit)


def _multiples(values: np.ndarray, step: float, tolerance: float) -> bool:
    counts = values / step
    return bool((abs(counts - counts.round()) <= tolerance).all() and abs(counts).max() < 1e10)
