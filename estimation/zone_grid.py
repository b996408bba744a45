"""The area that the sensors cover, cut into square cells."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from contourpy import contour_generator
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import Delaunay, KDTree

from .arrays import Floats, Indices

Flags = NDArray[np.bool_]

_CELLS_PER_POINT, _FEWEST_CELLS, _MOST_CELLS = 16, 600, 3_600
_LARGEST_BOX = 250_000
_GAP = 2.2
"""A triangle of sensors this many times longer than usual spans a notch or an opening."""
_TOUCHING = np.pad(np.ones((1, 3, 3), bool), ((1, 1), (0, 0), (0, 0)))


@dataclass(frozen=True, eq=False)
class Grid:
    """A map has one value for each cell that is inside, in the order of `nodes`."""

    origin: Floats
    """The centre of the first cell."""
    cell: float
    inside: Flags
    """Shape (along x, along y)."""

    @cached_property
    def indices(self) -> Indices:
        return np.argwhere(self.inside)

    @cached_property
    def nodes(self) -> Floats:
        return self.origin + self.cell * self.indices

    @property
    def area(self) -> float:
        return len(self.nodes) * self.cell**2

    def image(self, maps: Flags) -> Flags:
        images = np.zeros((*maps.shape[:-1], *self.inside.shape), bool)
        images[..., self.inside] = maps
        return images

    def components(self, maps: Flags) -> Indices:
        """Number the connected parts of each map from 1; no two maps share a number."""
        labels = np.zeros((maps.size // len(self.nodes), *self.inside.shape), np.intp)
        ndimage.label(self.image(maps).reshape(labels.shape), _TOUCHING, labels)
        return labels[:, self.inside].reshape(maps.shape)

    def connected(self, cells: Flags, seeds: Flags) -> Flags:
        """The parts of `cells` that hold a seed."""
        labels = self.components(cells)
        return np.isin(labels, labels[cells & seeds])

    def holds(self, cells: Flags, points: Floats) -> Flags:
        """Whether each point, of an array of shape (..., 2), lies in one of the cells."""
        indices = np.floor((points - self.origin) / self.cell + 0.5 + 1e-6).astype(np.intp) + 1
        indices = np.clip(indices, 0, np.add(self.inside.shape, 1))
        return np.pad(self.image(cells), 1)[indices[..., 0], indices[..., 1]]

    def thinned(self, count: float) -> Floats:
        """About so many nodes, evenly spread."""
        stride = max(math.sqrt(len(self.nodes) / count), 1.0)
        blocks = (self.indices / stride).astype(np.intp)
        keys = blocks[:, 0] * self.inside.shape[1] + blocks[:, 1]
        return self.nodes[np.unique(keys, return_index=True)[1]]

    def outline(self, cells: Flags) -> list[Floats]:
        """Closed rings: anticlockwise around the cells, clockwise around holes in them."""
        image = np.pad(self.image(cells), 1).T.astype(float)
        rings = []
        for line in contour_generator(z=image).lines(0.5 - 1e-9):
            ring = np.round(np.asarray(line)[:-1], 3)
            turns = np.roll(ring, 1, axis=0) + np.roll(ring, -1, axis=0) - 2 * ring
            before = ring - np.roll(ring, 1, axis=0)
            corners = ring[before[:, 0] * turns[:, 1] != before[:, 1] * turns[:, 0]]
            rings.append(self.origin + self.cell * (np.vstack((corners, corners[:1])) - 1))
        return rings


@dataclass(frozen=True, eq=False)
class Cover:
    positions: Floats
    """Rounded, so that no tie is broken by the user's offset or unit."""
    grid: Grid
    links: Indices
    """Pairs of neighbouring points, of shape (links, 2)."""
    spacing: float
    """The usual length of a link."""

    def border(self, side: Flags) -> Indices:
        """The links from one side of a division to the other."""
        links = self.links[side[self.links[:, 0]] != side[self.links[:, 1]]]
        if len(links):
            return links
        here, there = np.flatnonzero(side), np.flatnonzero(~side)
        gaps, nearest = map(np.asarray, KDTree(self.positions[there]).query(self.positions[here]))
        return np.array([[here[gaps.argmin()], there[nearest[gaps.argmin()]]]])

    def cells_along(self, side: Flags) -> Flags:
        """The cells through which a division runs."""
        middles = self.positions[self.border(side)].mean(axis=1)
        cells = np.zeros(len(self.grid.nodes), bool)
        cells[KDTree(self.grid.nodes).query(middles + self.grid.cell * _ASKEW)[1]] = True
        return cells


_ASKEW = np.array([1e-3, 1.7e-3])


def cover(positions: Floats) -> Cover:
    """The sensors' triangles, less those that span a gap. `positions` are scaled."""
    positions = positions.round(7)
    distinct, first = np.unique(positions, axis=0, return_index=True)
    mesh = Delaunay(distinct)
    corners = distinct[mesh.simplices]
    sides = corners - np.roll(corners, 1, axis=1)
    longest = np.linalg.norm(sides, axis=2).max(axis=1)
    third = np.asarray(KDTree(distinct).query(distinct, k=4)[0])[:, -1]
    kept = longest <= _GAP * np.maximum(np.median(longest), third[mesh.simplices].max(axis=1))
    areas = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2

    cells = max(min(_CELLS_PER_POINT * len(distinct), _MOST_CELLS), _FEWEST_CELLS, len(distinct))
    low, extent = distinct.min(axis=0), np.ptp(distinct, axis=0)
    cell = math.sqrt(max(areas[kept].sum() / cells, extent.prod() / _LARGEST_BOX))
    shape = np.maximum((extent / cell + 1e-6).astype(np.intp), 1)
    origin = low + (extent - cell * (shape - 1)) / 2
    triangles = mesh.find_simplex(origin + cell * np.indices(shape).transpose(1, 2, 0))
    inside = (triangles >= 0) & kept[triangles]
    # A member narrower than a cell may hold no cell's centre.
    middles = np.rint((corners[kept].mean(axis=1) - origin) / cell).astype(np.intp)
    if inside.sum() < cells / 2 or shape.min() < 3:
        inside[tuple(np.clip(middles, 0, shape - 1).T)] = True

    pairs = np.stack((mesh.simplices, np.roll(mesh.simplices, 1, axis=1)), axis=2)[kept]
    spacing = float(np.median(np.linalg.norm(sides[kept], axis=2)))
    return Cover(positions, Grid(origin, cell, inside), first[pairs.reshape(-1, 2)], spacing)
