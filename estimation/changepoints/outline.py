"""The outline of a peak, read from the values themselves, so that it may have any shape."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices

_PASSES = 3
"""The half height and the foot each depend on the other, and settle within this many passes."""


@dataclass(frozen=True)
class Outline:
    """A peak (`sign` 1) or a trough (−1), as indices of points along a line."""

    sign: float
    tip: int
    feet: tuple[int, int]
    """On each side, the point at which the values stop falling."""
    halves: tuple[int, int]
    """On each side, how many points it takes to fall halfway to the foot; at least 2."""
    drops: tuple[float, float]
    """How far the tip stands out from the level beyond each foot."""

    @property
    def extent(self) -> slice:
        """The points between the feet, and a margin for tails that the noise hides."""
        return slice(self.feet[0] - self.halves[0] + 1, self.feet[1] + self.halves[1])

    def holds(self, index: int) -> bool:
        return self.feet[0] < index < self.feet[1]


def outline_near(values: Floats, sign: float, index: int, half_base: int) -> Outline | None:
    """The outline of the peak that a triangle at `index` roughly fits.

    None unless both sides level out within the line, and within a sixth of its points.
    """
    first = max(index - half_base // 2, 0)
    tip = first + int(np.argmax(sign * values[first : index + half_base // 2 + 1]))
    most = max(len(values) // 6, 8)
    left, right = (_flank(sign * values[tip::way][:most], half_base) for way in (-1, 1))
    if left is None or right is None:
        return None
    feet = tip - left[0], tip + right[0]
    return Outline(sign, tip, feet, (left[1], right[1]), (left[2], right[2]))


def _flank(values: Floats, half_base: int) -> tuple[int, int, float] | None:
    """The foot, the half height and the drop of values that run outwards from a tip."""
    if len(values) <= half_base:
        return None
    sums, foot, half = np.cumsum(values), 0, 0
    level = float(values[half_base : 2 * half_base].mean())
    for _ in range(_PASSES):
        low = int(np.argmax(values < (values[0] + level) / 2))
        half = max(low, 2)
        ahead = (sums[half:] - sums[:-half]) / half
        flat = np.flatnonzero(values[low : len(ahead)] <= ahead[low:])
        if not low or not len(flat):
            return None
        foot = low + int(flat[0])
        level = float(ahead[foot])
    return foot, half, float(values[0] - level)


def height_and_width(
    x: Floats, values: Floats, outline: Outline, sound: Indices
) -> tuple[float, float]:
    """The tip's signed height above the base, and the full width at half that height.

    The base is the straight line between the nearest `sound` points beyond the two feet.
    """
    (first, last), (before, after), tip = outline.feet, outline.halves, outline.tip
    left = sound[: max(np.searchsorted(sound, first, "right"), 1)][-before:]
    right = sound[min(np.searchsorted(sound, last), len(sound) - 1) :][:after]
    near = slice(first, last + 1)
    base = np.interp(
        x[near], (x[left].mean(), x[right].mean()), (values[left].mean(), values[right].mean())
    )
    above, tip = outline.sign * (values[near] - base), tip - first
    start, end = (_half_way(x[near][tip::way], above[tip::way]) for way in (-1, 1))
    return outline.sign * float(above[tip]), end - start


def _half_way(x: Floats, above: Floats) -> float:
    """Where a flank first falls to half its height; at its lowest point if it never does."""
    low = int(np.argmax(above <= above[0] / 2)) or int(above[1:].argmin()) + 1
    return float(np.interp(above[0] / 2, above[[low, low - 1]], x[[low, low - 1]]))
