"""The shapes that damage can have on a layout. Each is a vector whose largest entry is 1."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..arrays import Floats, Indices

Kind = Literal["sensor", "peak", "patch", "step", "bend", "edge", "shift", "lean", "sag", "bulge"]

_MOST_PLACES = 24  # for a bend on a line, and for an edge in one direction on a surface
_MOST_STEPS = 512
_MOST_CENTRES = 256  # for peaks and patches of one width
_KNOTS = 33  # The weather bends a member too, so a settlement shows mostly by its kinks.
_DIRECTIONS = 8
_MOST_DENSE = 64  # sensors, up to which a dense matrix is the faster


class _Shape(NamedTuple):
    kind: Kind
    vector: Floats
    position: Floats


@dataclass(frozen=True, eq=False)
class Shapes:
    """The shapes of one layout. The first are the single sensors, in the layout's order.

    A shape is kept as the differences between its consecutive entries, in `order` along the
    member, and so is its square. That makes steps as sparse as peaks, which a fibre of thousands of
    gauges needs.
    """

    sensors: int
    kinds: np.ndarray
    positions: Floats
    nearest: Indices
    reach: float
    order: Indices
    differences: tuple[sparse.csr_array, sparse.csr_array]

    def dot(self, table: Floats, squared: bool = False) -> Floats:
        """Each row of the table times each shape, or its square."""
        if self.sensors <= _MOST_DENSE:
            return table @ self._dense[squared]
        sums = np.cumsum(table[:, self.order[::-1]], axis=1)[:, ::-1]
        return (self.differences[squared] @ sums.T).T

    def vectors(self, which: slice | list[int]) -> Floats:
        ordered = np.cumsum(self.differences[0][which].toarray(), axis=1)
        return ordered[:, np.argsort(self.order)].round(12)

    def touch(self, a: Floats, b: Floats) -> bool:
        """Whether two patterns have sensors that are neighbours, on a layout that has places."""
        tree = KDTree(self.positions[: self.sensors][abs(a) > 0.5])
        return bool(
            np.min(tree.query(self.positions[: self.sensors][abs(b) > 0.5])[0]) < self.reach
        )

    @cached_property
    def costs(self) -> Floats:
        """What a shape's squared score gains from being the best of so many of its kind.

        Where one sensor does as well as a broad shape, it is the sensor.
        """
        _, kinds, counts = np.unique(self.kinds, return_inverse=True, return_counts=True)
        return 2 * np.log(np.maximum(counts[kinds], self.sensors + (self.kinds != "sensor")))

    @cached_property
    def steps(self) -> np.ndarray:
        return np.isin(self.kinds, ("step", "edge"))

    @cached_property
    def _dense(self) -> tuple[Floats, Floats]:
        vectors = np.ascontiguousarray(self.vectors(slice(None)).T)
        return vectors, vectors**2


def shapes_of(coordinates: Floats, placed: bool = True) -> Shapes:
    """`coordinates` has shape (n, 1) or (n, 2). Unless `placed`, sensors move alone or all."""
    return _shapes(coordinates.astype(float).tobytes(), coordinates.shape[1], placed)


@lru_cache(maxsize=64)
def _shapes(packed: bytes, dimensions: int, placed: bool) -> Shapes:
    at = np.frombuffer(packed).reshape(-1, dimensions)
    order = np.lexsort(at.T[::-1])
    kinds, positions, places, values = [], [], [], []
    for kind, vector, position in _all_shapes(at, placed):
        differences = np.diff([vector[order], vector[order] ** 2], prepend=0.0)
        places.append(np.flatnonzero(differences[0]))
        values.append(differences[:, places[-1]])
        kinds.append(kind)
        positions.append(position)
    indices = np.concatenate(places), np.cumsum([0, *map(len, places)])
    plain, squares = (
        sparse.csr_array((one, *indices), shape=(len(kinds), len(at))) for one in np.hstack(values)
    )
    reach = 1.5 * _spacing(at) * placed if len(at) > 2 else 0.0
    nearest = np.append(np.arange(len(at)), np.asarray(KDTree(at).query(positions)[1])[len(at) :])
    return Shapes(
        len(at), np.array(kinds), np.array(positions), nearest, reach, order, (plain, squares)
    )


def _all_shapes(at: Floats, placed: bool) -> Iterator[_Shape]:
    n = len(at)
    for sensor in range(n):
        yield _Shape("sensor", 1.0 * (np.arange(n) == sensor), at[sensor])
    if n > 1:
        yield _Shape("shift", np.ones(n), at.mean(axis=0))
    if placed and n > 2 and np.ptp(at, axis=0).any():
        others = [*_broad(at), *_steps(at)], _bends(at), _bumps(at), _hats(at)
        yield from (one for some in others for one in some if np.count_nonzero(one.vector) > 1)


def _directions(at: Floats) -> Floats:
    angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    return np.ones((1, 1)) if at.shape[1] == 1 else np.c_[np.cos(angles), np.sin(angles)]


def _some(values: np.ndarray, most: int) -> np.ndarray:
    return values[np.unique(np.linspace(0, len(values) - 1, min(most, len(values))).astype(int))]


def _broad(at: Floats) -> Iterator[_Shape]:
    centre = (at.min(axis=0) + at.max(axis=0)) / 2
    extent = np.ptp(at, axis=0)
    for direction in _directions(at):
        along = at @ direction
        if np.ptp(along) > 1e-9 * extent.max():
            share = (along - along.min()) / np.ptp(along)
            yield _Shape("lean", share, at[share.argmax()])
            yield _Shape("lean", 1 - share, at[share.argmin()])
    arches = np.sin(np.pi * (at - at.min(axis=0))[:, extent > 0] / extent[extent > 0]).round(12)
    for arch in [*arches.T, arches.prod(axis=1)][: 2 * arches.shape[1] - 1]:
        if arch.any():
            yield _Shape("sag", arch / arch.max(), centre)


def _steps(at: Floats) -> Iterator[_Shape]:
    """All that lies on one side of a point on a line, or of a straight edge on a surface."""
    on_line = at.shape[1] == 1
    for direction in _directions(at):
        along = (at - at.min(axis=0)) @ direction
        levels = np.unique(along.round(9))
        for cut in _some((levels[1:] + levels[:-1]) / 2, _MOST_STEPS if on_line else _MOST_PLACES):
            beside = np.argsort(abs(along - cut), kind="stable")[: round(len(at) ** 0.5)]
            position = at[beside].mean(axis=0) + (cut - along[beside].mean()) * direction
            for side in (along > cut, along < cut):
                yield _Shape("step" if on_line else "edge", 1.0 * side, position)


def _bends(at: Floats) -> Iterator[_Shape]:
    if at.shape[1] == 1:
        x = at[:, 0]
        for knee in _some(np.unique(x)[1:-1], _MOST_PLACES):
            for ramp in (np.maximum(x - knee, 0), np.maximum(knee - x, 0)):
                yield _Shape("bend", ramp / ramp.max(), np.array([knee]))


def _hats(at: Floats) -> Iterator[_Shape]:
    """What a settling support does to a line: two straight flanks up to an apex."""
    if at.shape[1] == 1:
        x = at[:, 0]
        knots = np.linspace(
            x.min(), x.max(), min(len(x), _KNOTS if len(x) <= _MOST_DENSE else _KNOTS // 2 + 1)
        )
        for left, apex, right in itertools.combinations(knots, 3):
            shorter, longer = sorted([apex - left, right - apex])
            hat = np.interp(x, [left, apex, right], [0, 1, 0])
            if right - left > np.ptp(x) / 3 and longer <= 2 * shorter and hat.any():
                yield _Shape("bulge", hat / hat.max(), np.array([apex]))


def _spacing(at: Floats) -> float:
    distinct = np.unique(at, axis=0)
    return float(min(np.median(np.asarray(KDTree(distinct).query(distinct, k=2)[0])[:, 1]), 1e300))


def _bumps(at: Floats) -> Iterator[_Shape]:
    """Pointed peaks and flat patches, each size half as wide again as the last."""
    distinct = np.unique(at, axis=0)
    spacing = _spacing(at)
    on_line, seen = at.shape[1] == 1, set()
    radius = (0.75 if on_line else 1.05) * spacing
    middles = (distinct[1:] + distinct[:-1]) / 2 if on_line else distinct[:0]
    places = np.unique(np.concatenate([distinct, middles]), axis=0)
    while radius < 0.7 * np.ptp(at, axis=0).max():
        cells = np.floor((places - places[0]) / (radius / 4 if on_line else radius / 2))
        centres = places[np.unique(cells, axis=0, return_index=True)[1]]
        for centre in _some(centres, _MOST_CENTRES):
            distance = np.linalg.norm(at - centre, axis=1) / radius
            inside = distance < 1
            count = int(inside.sum())
            if 1 < count < len(at) - 1 and (key := np.packbits(inside).tobytes()) not in seen:
                seen.add(key)
                yield _Shape("patch", 1.0 * inside, centre)
            if count > 2:
                cone = np.maximum(1 - distance, 0)
                broad = count > max(len(at) / 3, 3)
                yield _Shape("bulge" if broad else "peak", cone / cone.max(), centre)
        radius *= 1.5
