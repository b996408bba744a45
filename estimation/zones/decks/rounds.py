"""Round shapes, sharp and soft, at every place at once: their scores are convolutions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import KDTree

from ...arrays import Floats
from ..grid import Cover
from ..steps import FEWEST_POINTS
from .scores import Scorer, Shape

_SHARP = np.arange(1.5, 20, 0.5)
"""The radii of discs, in spacings. A larger patch shows by its outline, or as a soft one."""
_SOFTNESSES, _LARGER = (0.45, 1.0), 1.2
"""The width of a bump's slope over its radius; and the factor from one radius to the next."""
_HOPEFUL, _MOST = 4.0, 40  # standard deviations; places for each size


class Round(NamedTuple):
    """It is half its height at the `radius`, on a slope of this `width`. Its `score` is rough."""

    score: float
    centre: Floats
    radius: float
    width: float


@dataclass(frozen=True, eq=False)
class Rounds:
    cover: Cover

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.cover.positions)

    @cached_property
    def _extent(self) -> Floats:
        return np.ptp(self.cover.positions, axis=0)

    @cached_property
    def _cell(self) -> float:
        return max(self.cover.spacing / 2, math.sqrt(self._extent.prod() / 8 / self._tree.n))

    @cached_property
    def _sizes(self) -> list[tuple[float, float]]:
        """Each radius and width."""
        spacing, widest = self.cover.spacing, math.sqrt(self.cover.areas.sum()) / 4
        soft = (
            2 * spacing * _LARGER ** np.arange(math.log(max(widest / 2 / spacing, 1), _LARGER) + 1)
        )
        sharp = [(radius, 0.0) for radius in (spacing * _SHARP).tolist() if radius <= widest * 1.5]
        return sharp + [
            (radius, share * radius) for radius in soft.tolist() for share in _SOFTNESSES
        ]

    def _stride(self, width: float) -> int:
        """The cells between the centres that are tried."""
        return max(int(width / 3 / self._cell), 1)

    def hopeful(self, scorer: Scorer) -> Iterator[Round]:
        cells = np.rint(self.cover.positions / self._cell).astype(np.intp)
        inner = cells.max(axis=0) + 1
        reach = max(radius + width / 2 for radius, width in self._sizes) / self._cell
        shape = [fft.next_fast_len(int(side + reach) + 2, real=True) or 1 for side in inner]
        pulls = np.zeros(shape, np.float32)
        np.add.at(pulls, tuple(cells.T), scorer.pulls)
        spectrum = np.asarray(fft.rfft2(pulls))
        axes = (np.abs(fft.fftfreq(side, 1 / side)).astype(np.float32) for side in shape)
        distances = self._cell * np.hypot(*np.meshgrid(*axes, indexing="ij"))
        sampled = tuple(cells[:: len(cells) // 5000 + 1].T)
        for radius, width in self._sizes:
            kernel = np.clip((radius - distances) / max(width, self._cell) + 0.5, 0, 1)
            product = spectrum * np.asarray(fft.rfft2(kernel))
            sums = np.abs(np.asarray(fft.irfft2(product, shape)))
            step = self._stride(width)
            scores = sums[: inner[0] : step, : inner[1] : step] * 0.6745 / np.median(sums[sampled])
            # Few large shapes fit side by side, so one that stands out also raises the median.
            if not (high := scores > _HOPEFUL / (1 + (width > 0))).any():
                continue
            peaks = np.argwhere(high & (scores == ndimage.maximum_filter(scores, 5)))
            for peak in peaks[np.argsort(-scores[tuple(peaks.T)])[:_MOST]]:
                yield Round(float(scores[tuple(peak)]), peak * step * self._cell, radius, width)

    def shape(self, one: Round) -> Shape:
        points = np.array(self._tree.query_ball_point(one.centre, one.radius + one.width / 2), int)
        if not one.width:
            return Shape(points)
        distances = np.hypot(*(self.cover.positions[points] - one.centre).T)
        return Shape(points, np.minimum((one.radius - distances) / one.width + 0.5, 1))

    def log_count(self, one: Round, points: int) -> float:
        """Of its family. About 2·k·n discs hold different sets of k points, for each k."""
        if not one.width:
            return math.log(2 * max(points, 1) ** 2 * self._tree.n * math.log(self._tree.n))
        centres = np.prod(self._extent / self._cell // self._stride(one.width) + 2)
        return math.log(centres * sum(width > 0 for _, width in self._sizes))

    def fitted(self, scorer: Scorer, one: Round) -> Shape:
        """The best disc near this one."""
        near = self.shape(one._replace(radius=one.radius + 2 * self.cover.spacing)).points
        sweep, centre, best = scorer.sweeps(near), one.centre, (0.0, near[:0])
        for step in self._cell * np.array([1, 0.4]):
            for moved in centre + step * (np.indices((3, 3)).reshape(2, -1).T - 1):
                distances = np.hypot(*(self.cover.positions[near] - moved).T)
                order = np.argsort(distances)
                ratios = sweep(order)[:-1] * (np.diff(distances[order]) > 1e-9)
                ratios[: FEWEST_POINTS - 1] = 0
                if ratios.max(initial=0) > best[0]:
                    best, centre = (ratios.max(), near[order[: ratios.argmax() + 1]]), moved
        return Shape(best[1])
