"""The families of shapes. A shape's p-value is its own chance times the size of its family.

Straight edges and round shapes are few, so a weak one counts. A patch of any outline is one of very
many: its border is a walk from link to link, with at most two ways to go on at each. So each link
of its border must add 2·ln 2 to its likelihood ratio. However a patch was found, the bound holds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...arrays import Floats, Indices
from ..grid import Cover, Flags
from ..search import SHARES, Kind
from ..steps import FEWEST_POINTS
from .rounds import Rounds
from .scores import Scorer, Shape, log_chance

_PER_LINK = 2 * math.log(2)
_DIRECTIONS = 16
_SMOOTHINGS, _LEVELS = (0, 1, 5), (0.0, 0.6, 1.2, 1.8, 2.5, 4.0, 8.0)
"""Passes of averaging over neighbours, and the levels at which the result is cut, in sds."""
_HOPEFUL, _MOST_TRIED = 14.0, 60
"""The least ratio of a shape whose border is worth moving, and how many of a family are tried."""


@dataclass(frozen=True, eq=False)
class Candidate:
    kind: Kind
    shape: Shape
    ratio: float
    size: float
    log_p: float


@dataclass(frozen=True, eq=False)
class Families:
    cover: Cover

    @cached_property
    def rounds(self) -> Rounds:
        return Rounds(self.cover)

    def candidates(self, scorer: Scorer) -> list[Candidate]:
        """The best few of each family, the surest first."""
        plain = [*self._edges(scorer), *self._round(scorer)]
        seeds = [*self._level_sets(scorer), *(one.shape.inside for one in plain)]
        patches = (self._patch(scorer, self.reshaped(scorer, seed)) for seed in seeds)
        return sorted([*plain, *patches], key=lambda one: one.log_p)

    def _scored(self, scorer: Scorer, kind: Kind, shape: Shape, log_count: float) -> Candidate:
        (ratio,), (size,) = scorer.of(shape.row(scorer.n))
        log_p = log_chance(ratio) + log_count - math.log(SHARES[kind])
        return Candidate(kind, shape, float(ratio), float(size), log_p)

    def _edges(self, scorer: Scorer) -> Iterator[Candidate]:
        square, best = self.cover.positions / np.ptp(self.cover.positions, axis=0), []
        sweep = scorer.sweeps()
        for angle in np.arange(_DIRECTIONS) * math.pi / _DIRECTIONS:
            keys = square @ (math.cos(angle), math.sin(angle))
            order = np.argsort(keys)
            ratios = sweep(order)[:-1] * (np.diff(keys[order]) > 1e-9)
            ratios[: FEWEST_POINTS - 1] = ratios[1 - FEWEST_POINTS :] = 0
            best.append((ratios.max(), min(np.split(order, [ratios.argmax() + 1]), key=len)))
        for ratio, side in sorted(best, key=lambda pair: -pair[0])[:2]:
            if ratio > _HOPEFUL:
                yield self._scored(scorer, "edge", Shape(side), math.log(_DIRECTIONS * scorer.n))

    def _round(self, scorer: Scorer) -> Iterator[Candidate]:
        rounds, kept = self.rounds, []
        for one in sorted(rounds.hopeful(scorer), key=lambda one: -one.score):
            alike = [old for old in kept if bool(old.width) == bool(one.width)]
            # Of the shapes at one place, the best few are scored exactly.
            close = sum(
                math.dist(old.centre, one.centre) < max(old.radius, one.radius) for old in alike
            )
            if close < 1 + 3 * bool(one.width) and len(alike) < 2 * _MOST_TRIED:
                kept.append(one)
        for one in kept:
            shape = rounds.shape(one) if one.width else rounds.fitted(scorer, one)
            # Discs and patches of any outline divide one share of the level.
            log_count = rounds.log_count(one, len(shape.points)) + math.log(2) * (not one.width)
            found = self._scored(scorer, "gradient" if one.width else "patch", shape, log_count)
            if found.ratio > _HOPEFUL and len(shape.inside):
                yield found

    def _level_sets(self, scorer: Scorer) -> list[Indices]:
        """The connected parts where the residuals, a little smoothed, are high or low."""
        graph, field, found = self.cover.graph, scorer.regression.residuals, []
        for passes in range(max(_SMOOTHINGS) + 1):
            if passes in _SMOOTHINGS:
                scores = (field - np.median(field)) / max(float(field.std()), 1e-150)
                for level in _LEVELS:
                    found += [
                        *self._parts(scorer, scores > level),
                        *self._parts(scorer, scores < -level),
                    ]
            field = (field + graph @ field) / (1 + np.diff(graph.indptr))
        return [shape.points for shape in _apart(found, scorer.n)]

    def _parts(self, scorer: Scorer, chosen: Flags) -> Iterator[tuple[float, Shape]]:
        if len(points := np.flatnonzero(chosen)) < FEWEST_POINTS:
            return
        graph = self.cover.graph
        inner = graph[points][:, points]
        count, labels = connected_components(inner, directed=False)
        rows = sparse.csr_array((np.ones(len(points)), (labels, points)), (count, scorer.n))
        border = np.bincount(labels, np.diff(graph.indptr)[points] - np.diff(inner.indptr))
        # The border will be shorter once it has been moved, so only half of it is charged.
        gains = (scorer.of(rows)[0] - _PER_LINK * border / 2) * (
            np.diff(rows.indptr) >= FEWEST_POINTS
        )
        for at in _hopeful(gains):
            yield float(gains[at]), Shape(points[labels == at])

    def reshaped(self, scorer: Scorer, points: Indices) -> Indices:
        """Move points across the border while that gains more than the longer border costs."""
        positions, margin = self.cover.positions, 8 * self.cover.spacing
        low, high = positions[points].min(axis=0) - margin, positions[points].max(axis=0) + margin
        near = np.flatnonzero(((positions >= low) & (positions <= high)).all(axis=1))
        precision, graph = scorer.precision[near][:, near], self.cover.graph[near][:, near]
        pulls, diagonal = scorer.pulls[near], scorer.diagonal[near]
        links, side = np.diff(self.cover.graph.indptr)[near], np.isin(near, points).astype(float)
        best, most, rows = side, -math.inf, np.repeat(np.arange(len(near)), np.diff(graph.indptr))
        pushes, stalled = precision @ side, 0
        while stalled < 3 and 0 < side.sum() < scorer.n:
            size, across = pulls @ side / (pushes @ side), links - 2 * (graph @ side)
            worth = (
                size * (pulls @ side) / scorer.variance - _PER_LINK * side @ (links + across) / 2
            )
            best, most, stalled = (side, worth, 0) if worth > most else (best, most, stalled + 1)
            signs = 1 - 2 * side
            gains = (
                2 * size * signs * (pulls - size * pushes) - size**2 * diagonal
            ) / scorer.variance
            gains = (gains - _PER_LINK * signs * across) * (signs * across < links)
            rivals = np.zeros(len(near))
            np.maximum.at(rivals, rows, gains[graph.indices])
            if not len(moved := np.flatnonzero(gains > rivals)):
                break
            side = side.copy()
            side[moved] += signs[moved]
            pushes = pushes + signs[moved] @ precision[moved]
        return near[best > 0]

    def _patch(self, scorer: Scorer, points: Indices) -> Candidate:
        links = self.cover.graph.nnz / 2
        walks = self.cover.walks(np.isin(np.arange(scorer.n), points))
        log_count = float(np.sum(np.log(2 * links * (walks + 1)) + walks * _PER_LINK / 2))
        return self._scored(
            scorer, "patch", Shape(points), max(log_count, math.log(links)) + math.log(2)
        )


def _hopeful(ratios: Floats) -> Indices:
    best = np.argsort(-ratios)[: 10 * _MOST_TRIED]
    return best[ratios[best] > _HOPEFUL]


def _apart(shapes: list[tuple[float, Shape]], n: int) -> list[Shape]:
    """The best, without those that are much the same as a better one."""
    kept: list[Shape] = []
    owners = np.full(n, -1)
    for _, shape in sorted(shapes, key=lambda pair: -pair[0]):
        shared = np.bincount(owners[shape.points] + 1, minlength=1)[1:]
        sizes = np.array([max(len(one.points), len(shape.points)) for one in kept[: len(shared)]])
        if not (shared > sizes / 4).any():
            owners[shape.points[owners[shape.points] < 0]] = len(kept)
            kept.append(shape)
        if len(kept) == _MOST_TRIED:
            break
    return kept
