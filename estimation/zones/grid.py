"""The area that the sensors cover, cut into square cells."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from contourpy import contour_generator
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from ..arrays import Floats, Indices

Flags = NDArray[np.bool_]

_MOST_CELLS, _LARGEST_BOX = 3_600, 250_000
_GAP = 2.2
"""A triangle of sensors over 2.2 times the usual length is taken to span a notch or an opening."""
_TOUCHING = np.pad(np.ones((1, 3, 3), bool), ((1, 1), (0, 0), (0, 0)))


@dataclass(frozen=True, eq=False)
class Raster:
    """A grid of square cells. A map has one value for each cell inside, in the order of `nodes`."""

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

    def filled(self, cells: Flags, area: float) -> Flags:
        """The cells, with every hole smaller than this area filled in."""
        gaps = np.zeros(np.add(self.inside.shape, 2), np.intp)
        ndimage.label(~np.pad(self.image(cells), 1), output=gaps)
        small = np.bincount(gaps.ravel()) * self.cell**2 < area
        return cells | small[gaps[1:-1, 1:-1][self.inside]]

    def holds(self, cells: Flags, points: Floats) -> Flags:
        """Whether each point, of an array of shape (..., 2), lies in one of the cells."""
        indices = np.floor((points - self.origin) / self.cell + 0.5 + 1e-6).astype(np.intp) + 1
        indices = np.clip(indices, 0, np.add(self.inside.shape, 1))
        return np.pad(self.image(cells), 1)[indices[..., 0], indices[..., 1]]

    def thinned(self, count: float) -> Floats:
        """About `count` nodes, evenly spread."""
        stride = max(math.sqrt(len(self.nodes) / count), 1.0)
        blocks = (self.indices / stride).astype(np.intp)
        keys = blocks[:, 0] * self.inside.shape[1] + blocks[:, 1]
        return self.nodes[np.unique(keys, return_index=True)[1]]

    def outline(self, cells: Flags, over: float = 1.75) -> list[Floats]:
        """Closed rings, smoothed `over` so many cells: anticlockwise, and clockwise round holes."""
        image = np.pad(self.image(cells), 1).T.astype(float)
        rings = []
        for line in contour_generator(z=image).lines(0.5 - 1e-9):
            ring = _smoothed(np.asarray(line)[:-1], over)
            rings.append(self.origin + self.cell * (np.vstack((ring, ring[:1])) - 1))
        return rings


def _smoothed(ring: Floats, over: float) -> Floats:
    """Without the steps of the cells. Smoothing shrinks a ring, so its area is then restored."""

    def area(ring: Floats) -> float:
        x, y = ring.T
        return math.fsum(x * np.roll(y, -1) - y * np.roll(x, -1)) / 2

    ends = np.stack((ring, (ring + np.roll(ring, -1, axis=0)) / 2), axis=1).reshape(-1, 2)
    smooth = ndimage.gaussian_filter1d(ends, min(2 * over, len(ends) / 16), axis=0, mode="wrap")
    outward = (np.roll(smooth, -1, axis=0) - np.roll(smooth, 1, axis=0))[:, ::-1] * (0.5, -0.5)
    lengths = np.maximum(np.hypot(*outward.T), 1e-12)
    smooth += outward / lengths[:, None] * (area(ring) - area(smooth)) / lengths.sum()
    return smooth[:: 1 if len(smooth) < 48 else 2]


@dataclass(frozen=True, eq=False)
class Cover:
    """The triangles between the sensors, less those that span a gap."""

    positions: Floats
    mesh: Delaunay
    kept: Flags
    """Whether each of the mesh's triangles is part of the cover."""
    links: Indices
    """Pairs of neighbouring points, of shape (links, 2)."""
    spacing: float
    """The median length of a link."""
    first: Indices
    """For each of the mesh's corners, the first point at that position."""

    @cached_property
    def graph(self) -> sparse.csr_array:
        """1 for each pair of neighbours. Points at one position are neighbours of the first."""
        n = len(self.positions)
        repeats = np.setdiff1d(np.arange(n), self.first)
        hosts = self.first[np.asarray(KDTree(self.mesh.points).query(self.positions[repeats])[1])]
        pairs = np.vstack((self.links, np.column_stack((repeats, hosts))))
        graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (n, n))
        return sparse.csr_array((graph + graph.T) > 0, dtype=float)

    @cached_property
    def areas(self) -> Floats:
        """The area that each point stands for: a third of each of its triangles."""
        triangles = self.mesh.simplices[self.kept]
        corners = self.mesh.points[triangles]
        thirds = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
        points = self.first[triangles].ravel()
        return np.bincount(points, thirds.repeat(3), len(self.positions)).astype(float)

    def walks(self, side: Flags) -> Indices:
        """For each separate border between the two sides, how many links it crosses."""
        crossed = np.flatnonzero(side[self.links[:, 0]] != side[self.links[:, 1]])
        # The links are listed triangle by triangle, and a border crosses two of a triangle's.
        links, pairs = np.unique(np.sort(self.links[crossed]), axis=0, return_inverse=True)
        steps = np.ones(len(crossed) // 2), tuple(pairs.reshape(-1, 2).T)
        joined = sparse.csr_array(steps, (len(links), len(links)))
        return np.bincount(connected_components(joined, directed=False)[1])

    @cached_property
    def coarse(self) -> Raster:
        """The raster for the tests, 6 cells a point: T changes little in a third of a spacing."""
        return self._grid(6)

    @cached_property
    def fine(self) -> Raster:
        """The raster for drawing zones, 16 cells a point."""
        return self._grid(16)

    def _grid(self, cells_per_point: int) -> Raster:
        points, mesh = self.mesh.points, self.mesh
        cells = max(min(cells_per_point * max(len(points), 40), _MOST_CELLS), len(points))
        corners, area = points[mesh.simplices[self.kept]], self.areas.sum()
        low, extent = points.min(axis=0), np.ptp(points, axis=0)
        cell = math.sqrt(max(area / cells, extent.prod() / _LARGEST_BOX))
        shape = np.maximum((extent / cell + 1e-6).astype(np.intp), 1)
        origin = low + (extent - cell * (shape - 1)) / 2
        triangles = mesh.find_simplex(origin + cell * np.indices(shape).transpose(1, 2, 0))
        inside = (triangles >= 0) & self.kept[triangles]
        if inside.sum() < cells / 2 or shape.min() < 3:
            # Where the member is narrower than a cell, it may hold no cell's centre.
            middles = np.rint((corners.mean(axis=1) - origin) / cell).astype(np.intp)
            inside[tuple(np.clip(middles, 0, shape - 1).T)] = True
        return Raster(origin, cell, inside)

    def border(self, side: Flags) -> Indices:
        """The links between the two sides of a division; if there is none, the closest pair."""
        links = self.links[side[self.links[:, 0]] != side[self.links[:, 1]]]
        if len(links):
            return links
        here, there = np.flatnonzero(side), np.flatnonzero(~side)
        gaps, nearest = map(np.asarray, KDTree(self.positions[there]).query(self.positions[here]))
        return np.array([[here[gaps.argmin()], there[nearest[gaps.argmin()]]]])

    def beyond(self, side: Flags) -> Floats:
        """How far each fine node lies from halfway between the two sides, in spacings."""
        here, there = (distances(self.fine.nodes, self.positions[s]) for s in (side, ~side))
        return np.abs(here - there) / 2 / self.spacing


def distances(nodes: Floats, points: Floats) -> Floats:
    """From each node to the nearest of the points."""
    return np.asarray(KDTree(points).query(nodes)[0])


def cover(positions: Floats) -> Cover:
    """`positions` are scaled to a length of 1, and sorted."""
    distinct, first = np.unique(positions, axis=0, return_index=True)
    mesh = Delaunay(distinct)
    pairs = np.stack((mesh.simplices, np.roll(mesh.simplices, 1, axis=1)), axis=2)
    lengths = np.linalg.norm(distinct[pairs[..., 0]] - distinct[pairs[..., 1]], axis=2)
    longest = lengths.max(axis=1)
    third = np.asarray(KDTree(distinct).query(distinct, k=4)[0])[:, -1]
    kept = longest <= _GAP * np.maximum(np.median(longest), third[mesh.simplices].max(axis=1))
    links = first[pairs[kept].reshape(-1, 2)]
    return Cover(positions, mesh, kept, links, float(np.median(lengths[kept])), first)
