"""For each point, its nearest neighbours among those that come before it, from coarse to fine."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Indices

COUNT = 24
"""`python -m benchmarks.decks accuracy` compares the estimates with those of the exact solver."""

CHUNK = 512
"""Points whose small matrices are worked on together, and stay in the processor's cache."""

_GROWTH, _SPARE = 1.15, 12


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Points are numbered by their turn: `order` holds each one's index among the positions.

    Each column of `sets` holds a point's neighbours, and last the point itself. `real` is false
    where a point has too few, and the place holds the point itself.
    """

    order: Indices
    positions: Floats
    sets: Indices
    real: np.ndarray

    @cached_property
    def turns(self) -> Indices:
        return np.argsort(self.order)

    @cached_property
    def structure(self) -> tuple[np.ndarray, np.ndarray]:
        """The columns and row starts of a sparse matrix with a row for each set, by turn."""
        starts = np.arange(0, self.sets.size + 1, COUNT + 1)
        return _fixed(self.sets.T.ravel()), _fixed(starts)

    @cached_property
    def placed(self) -> tuple[np.ndarray, np.ndarray]:
        """The same in the order of the positions."""
        return _fixed(self.order[self.sets.T[self.turns]].ravel()), self.structure[1]

    def chunks(self) -> list[slice]:
        return [slice(start, start + CHUNK) for start in range(0, len(self.order), CHUNK)]

    def offsets(self, chunk: slice) -> list[Floats]:
        """Along each axis, between the pairs of each set: shape (pairs, points)."""
        found = []
        for axis in self.positions.T:
            at = axis[self.sets[:, chunk]]
            found.append(np.concatenate([at[j + 1 :] - at[j] for j in range(COUNT)]))
        return found

    @cached_property
    def distances(self) -> list[Floats]:
        """For each chunk, of shape (pairs, points)."""
        return [np.sqrt(sum(a * a for a in self.offsets(chunk))) for chunk in self.chunks()]


def _fixed(indices: Indices) -> np.ndarray:
    """Many matrices share these, and scipy would sort them in place."""
    small = indices.astype(np.int32)
    small.flags.writeable = False
    return small


_in_use: WeakValueDictionary[bytes, Neighbours] = WeakValueDictionary()


def neighbours_of(positions: Floats) -> Neighbours:
    """All the models that are fitted to one layout share its neighbours."""
    key = hashlib.sha256(positions.tobytes()).digest() + bytes(positions.shape[1])
    if (found := _in_use.get(key)) is None:
        found = _in_use[key] = _search(positions)
    return found


def _search(positions: Floats) -> Neighbours:
    # Rounded, so that no tie between distances is broken by the user's offset or unit.
    rounded = positions.round(9)
    order = coarse_to_fine(rounded)
    n, rounded = len(order), rounded[order]
    sets, start = np.tile(np.arange(n), (COUNT + 1, 1)), 1
    while start < n:
        end = min(max(int(start * _GROWTH), COUNT + _SPARE), n)
        near = np.asarray(KDTree(rounded[:end]).query(rounded[start:end], COUNT + _SPARE)[1])
        own = np.arange(start, end)[:, None]
        earlier = np.take_along_axis(near, np.argsort(near >= own, 1, kind="stable")[:, :COUNT], 1)
        sets[:-1, start:end], start = np.minimum(earlier, own).T, end
    real = sets != sets[-1]
    real[-1] = True
    return Neighbours(order, positions[order], sets, real)


def coarse_to_fine(positions: Floats) -> Indices:
    """One point from each cell of ever finer grids, so that any first few cover the member.

    The early points then carry the correlation over long distances.
    """
    random, n = np.random.default_rng(0), len(positions)
    scaled = (positions - positions.min(axis=0)) / (np.ptp(positions, axis=0).max() or 1.0)
    waiting, levels = np.ones(n, bool), []
    for level in range(60):
        if waiting.sum() <= n // 8:
            break
        places = scaled * 2 ** (level / len(scaled.T)) * (1 - 1e-9)
        cells = places.astype(np.int64) @ 2 ** (31 * np.arange(len(scaled.T)))
        free = np.flatnonzero(waiting & ~np.isin(cells, cells[~waiting]))
        free = free[np.argsort(((places[free] % 1 - 0.5) ** 2).sum(axis=1), kind="stable")]
        levels.append(random.permutation(free[np.unique(cells[free], return_index=True)[1]]))
        waiting[levels[-1]] = False
    return np.concatenate([*levels, random.permutation(np.flatnonzero(waiting))])
