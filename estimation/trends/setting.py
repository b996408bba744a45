"""What the series of an array share: their rows, their columns, and the weathers that are tried."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .courses import Courses

WEATHERS = [
    (short, share, long)
    for short in (0.0, 3.0)
    for share, long in ((0.0, 0.0), *((s, m) for s in (0.3, 0.7, 0.95) for m in (12, 50, 200)))
]
"""The days that the quick part lasts, the slow part's share of the variance, and its days."""


@dataclass(frozen=True, eq=False)
class Setting:
    """Each row is the mean of so many `counts` of days. Its `sides` are the times a standard
    deviation before and after its middle. Some of the drivers have a `known` variance."""

    courses: Courses
    times: Floats
    sides: tuple[Floats, Floats]
    counts: Floats
    known: Mapping[int, float]

    @cached_property
    def line(self) -> Floats:
        return (self.courses.line(self.sides[0]) + self.courses.line(self.sides[1])) / 2

    @cached_property
    def shapes(self) -> Floats:
        return (self.courses.shapes(self.sides[0]) + self.courses.shapes(self.sides[1])) / 2

    @cached_property
    def _lasting(self) -> dict[float, Floats]:
        """The covariance of the rows' means, for weather that fades in each number of days."""
        apart = np.diff(self.times, prepend=-np.inf, append=np.inf)
        widths = np.min([3**0.5 * np.ptp(self.sides, axis=0), apart[1:], apart[:-1]], axis=0)
        gaps = np.maximum(abs(self.times - self.times[:, None]) - (widths + widths[:, None]) / 2, 0)
        found, alone = {0.0: np.diag(1 / self.counts)}, 1 / np.maximum(self.counts, 1)
        for days in {one for weather in WEATHERS for one in weather[::2]} - {0.0}:
            x = np.maximum(widths / days, 1e-4)
            ends = -np.expm1(-x) / x
            found[days] = np.exp(-np.minimum(gaps / days, 40)) * np.outer(ends, ends)
            np.fill_diagonal(found[days], alone + (1 - alone) * 2 * (1 - ends) / x)
        return found

    def covariance(self, weather: int, there: np.ndarray) -> Floats:
        """Of the rows that are there, in units of one day's variance."""
        short, share, long = WEATHERS[weather]
        whole = (1 - share) * self._lasting[short] + share * self._lasting[long]
        whole.flat[:: len(whole) + 1] += 0.01 / self.counts
        return whole if there.all() else whole[there][:, there]
