"""Which parts of a member lie within reach of a sensor."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from contourpy import FillType, contour_generator
from scipy.spatial import KDTree

from ..estimation.arrays import Floats
from .member import Limits, Member

_ROUNDING = 1e-9
_PROBES_PER_SENSOR, _FEWEST_PROBES = 60, 20_000
"""With so many, the share of a surface is right to about 0.1 % of it."""
_PROBE_ERROR = 0.002
"""Twice that. A search keeps so much more in view than is asked for."""
_MOST_NODES = 400_000

Patch = list[Floats]
"""A part of a surface: its outer ring of x and y, then the rings around what is not part of it."""


@dataclass(frozen=True, eq=False)
class View:
    """Its methods take positions of shape (n,) or (n, 2), in any order."""

    limits: Limits

    @property
    def member(self) -> Member:
        return self.limits.member

    @cached_property
    def reach(self) -> float:
        return self.member.aim.reach or self.member.spacing(self.limits.count) / 2

    @property
    def wanted(self) -> float:
        """The `share` at which the true one is surely what the user asked for."""
        asked = self.member.aim.share
        return min(asked + _PROBE_ERROR * (self.member.width is not None), 1) - _ROUNDING

    def meets(self, share: float) -> bool:
        return share >= self.member.aim.share - _ROUNDING

    def share(self, positions: Floats) -> float:
        """The share in view that `cover` is about: each place counts by its priority."""
        return self._share(positions, self._weights)

    def plain_share(self, positions: Floats) -> float:
        return self._share(positions, self._cells[1])

    def priority_shares(self, positions: Floats) -> list[float]:
        """Of each priority area by itself."""
        centres, sizes = self._cells
        return [self._share(positions, sizes * _in(one, centres)) for one in self.member.aim.areas]

    def blind_stretches(self, positions: Floats) -> Floats:
        """Shape (k, 2), on a line. One that is shorter than a mark of the tape is only rounding."""
        starts, ends = self._seen(positions)
        gaps = np.column_stack((np.append(0.0, ends), np.append(starts, self.member.length)))
        return gaps[gaps[:, 1] - gaps[:, 0] > self.limits.tape + self.limits.slack]

    def blind_patches(self, positions: Floats) -> list[Patch]:
        """On a surface: the contours of the distance beyond reach, cut off at the edges."""
        size = self.member.size
        step = max(min(self._step, self.reach / 3), math.sqrt(size.prod() / _MOST_NODES))
        x, y = (np.linspace(0, side, math.ceil(side / step) + 1) for side in size)
        nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        beyond = np.asarray(KDTree(positions).query(nodes)[0]) - self.reach
        if outline := self.member.outline:
            beyond[beyond > 0] = np.minimum(beyond[beyond > 0], outline.depth(nodes[beyond > 0]))
        contours = contour_generator(
            x, y, beyond.reshape(len(y), -1), fill_type=FillType.OuterOffset
        )
        polygons, offsets = contours.filled(0.0, np.inf)[:2]
        return [
            np.split(np.asarray(points), np.asarray(starts)[1:-1])
            for points, starts in zip(polygons, offsets, strict=True)
        ]

    def _share(self, positions: Floats, weights: Floats) -> float:
        if not len(positions) or not weights.any():
            return 0.0
        if self.member.width is None:
            starts, ends = np.interp(
                self._seen(positions), self._cuts, np.append(0, weights.cumsum())
            )
            return min(float((ends - starts).sum() / weights.sum()), 1.0)
        distances = KDTree(positions).query(self._cells[0], distance_upper_bound=self.reach)[0]
        return float(weights[np.isfinite(distances)].sum() / weights.sum())

    def _seen(self, positions: Floats) -> Floats:
        """Shape (2, n): where the stretch starts and ends that each sensor sees from nearest."""
        x = np.sort(positions.ravel())
        halfway = np.concatenate(((0.0,), (x[1:] + x[:-1]) / 2, (self.member.length,)))
        return np.array([x - self.reach, x + self.reach]).clip(halfway[:-1], halfway[1:])

    @cached_property
    def _cuts(self) -> Floats:
        length = self.member.length
        return np.unique(np.append(self.member.aim.areas, (0, length)).clip(0, length))

    @cached_property
    def _step(self) -> float:
        return math.sqrt(
            self.member.area / max(_PROBES_PER_SENSOR * self.limits.count, _FEWEST_PROBES)
        )

    @cached_property
    def _cells(self) -> tuple[Floats, Floats]:
        """A point in each cell of the member, and each cell's size. A cell has one priority."""
        member = self.member
        if member.width is None:
            return (self._cuts[1:, None] + self._cuts[:-1, None]) / 2, np.diff(self._cuts)
        counts = np.ceil(member.size / self._step).astype(int)
        corners = np.indices(counts.tolist()).reshape(2, -1).T
        # The cells' centres would fall in step with a regular layout, and bias its share.
        probes = (corners + np.random.default_rng(0).random(corners.shape)) * member.size / counts
        probes = probes[member.holds(probes)]
        return probes, np.ones(len(probes))

    @cached_property
    def _weights(self) -> Floats:
        (centres, sizes), aim = self._cells, self.member.aim
        weights = np.ones(len(sizes))
        for area, weight in zip(aim.areas, aim.weights, strict=True):
            weights[_in(area, centres)] = weight
        return sizes * weights


def _in(area: Floats, points: Floats) -> np.ndarray:
    return np.asarray(((points >= area[:, 0]) & (points <= area[:, 1])).all(axis=1))
