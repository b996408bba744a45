"""Layouts over a surface that keep the site's limits."""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree, Voronoi
from scipy.spatial.distance import cdist

from ...estimation.arrays import Floats
from ..member import Limits
from ..outline import Outline
from .pattern import Pattern, share_out

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_SPOTS_PER_SENSOR, _MOST_SPOTS = 40, 16_000
_RELAXATIONS = 15
_OUTLINE_RELAXATIONS = 60


class SurfaceGround:
    """Makes layouts of shape (n, 2). The largest gap is the widest circle without a sensor.

    The default largest gap is relaxed where keep-outs leave a wider gap even in a regular layout.
    """

    def __init__(self, limits: Limits, thetas: tuple[float, ...]) -> None:
        self.limits = limits
        self._size = limits.member.size
        self._stretch = np.array(thetas) / min(thetas)
        self._anchors: dict[int, Floats] = {}

    def arrange(self, pattern: Pattern = ()) -> Floats | None:
        """The layout nearest to a pattern; None where that breaks a limit."""
        positions = self._patterned(pattern) if pattern else self._regular
        return positions if positions is not None and self.covers(positions) else None

    def moved(self, positions: Floats, random: np.random.Generator) -> Floats | None:
        """One sensor moved near a neighbour; None if it cannot go there. See also `covers`."""
        index = int(random.integers(len(positions)))
        if index < len(self.limits.member.installed):
            return None
        near = np.argsort(np.linalg.norm(positions - positions[index], axis=1))[:4]
        shortest, longest = self.limits.min_gap, self.limits.member.spacing(len(positions))
        distance = max(shortest * (longest / shortest) ** random.uniform(-0.3, 1), shortest)
        angle = random.uniform(0, 2 * math.pi)
        offset = (distance + self.limits.tape) * np.array((math.cos(angle), math.sin(angle)))
        trial = positions.copy()
        trial[index] = self.limits.on_tape(positions[random.choice(near)] + offset)
        legal = self._legal(trial[index][None], np.delete(positions, index, axis=0))[0]
        return trial if legal else None

    def covers(self, positions: Floats) -> bool:
        """Whether the layout keeps the limit on the largest gap."""
        limit, (probes, doubt) = self._widest + self.limits.slack, self._probes
        rough = 2 * float(np.max(KDTree(positions).query(probes)[0], initial=0))
        return rough + doubt <= limit or (rough <= limit and self._gap(positions) <= limit)

    def _gap(self, positions: Floats) -> float:
        return largest_circle(positions, self._size, self.limits.member.outline)

    @cached_property
    def _probes(self) -> tuple[Floats, float]:
        """A grid that settles most layouts without `largest_circle`, and its cells' diagonal."""
        cells = np.ceil(2 * self._size * math.sqrt(self.limits.count / self._size.prod()))
        axes = [(np.arange(k) + 0.5) / k for k in cells.astype(int)]
        probes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2) * self._size
        if outline := self.limits.member.outline:
            return probes[outline.holds(probes)], math.inf
        return probes, float(np.linalg.norm(self._size / cells))

    @cached_property
    def _widest(self) -> float:
        if self.limits.member.max_gap or self._regular is None:
            return self.limits.max_gap
        return max(self.limits.max_gap, 1.25 * self._gap(self._regular))

    @cached_property
    def _regular(self) -> Floats | None:
        return self._patterned(())

    def _patterned(self, pattern: Pattern) -> Floats | None:
        """The pattern's positions, the installed sensors first; None if there is no room."""
        count = self.limits.count - sum(kind.sensors for kind in pattern)
        if count < max(len(self.limits.member.installed), 1) or not len(self._spots):
            return None
        if count not in self._anchors:
            self._anchors[count] = self._spread(count)
        anchors = self._anchors[count]
        hosts, distances = share_out(pattern, count)
        angles = _GOLDEN_ANGLE * np.arange(len(hosts))
        if len(self._stretch) > 1:
            # A pair that lies along an axis gives information on that axis's θ alone.
            angles = math.pi / 2 * np.arange(len(hosts))
        distances = np.maximum(distances, self.limits.min_gap + self.limits.tape)
        offsets = np.column_stack((np.cos(angles), np.sin(angles))) * distances[:, None]
        companions = anchors[np.lexsort(anchors.T[::-1])][hosts] + offsets * self._stretch
        return self._settled(np.concatenate((anchors, companions)))

    def _settled(self, ideal: Floats) -> Floats | None:
        """A new sensor that cannot stand where it should goes to the nearest free place."""
        limits, placed = self.limits, self.limits.on_tape(ideal)
        fixed = len(limits.member.installed)
        placed[:fixed] = limits.member.installed
        settled = self._legal(placed, placed[:0])
        crowded = KDTree(placed).query_pairs(limits.min_gap - limits.slack, output_type="ndarray")
        settled[crowded[:, 1]], settled[:fixed] = False, True
        for index in np.flatnonzero(~settled):
            aim = ideal[index].clip(limits.member.edge, self._size - limits.member.edge)
            for places in (limits.on_tape(aim + self._around), self._spots):
                if len(free := places[self._legal(places, placed[settled])]):
                    placed[index] = free[np.linalg.norm(free - aim, axis=1).argmin()]
                    settled[index] = True
                    break
            else:
                return None
        return placed

    def _legal(self, places: Floats, others: Floats) -> np.ndarray:
        limits = self.limits
        legal = limits.allows(places)
        if len(others):
            legal &= KDTree(others).query(places)[0] >= limits.min_gap - limits.slack
        return legal

    @cached_property
    def _around(self) -> Floats:
        """80 offsets on a spiral, from one `tape` out to twice the smallest spacing."""
        radii = np.geomspace(self.limits.tape, 2 * self.limits.min_gap, 80)
        angles = _GOLDEN_ANGLE * np.arange(len(radii))
        return radii[:, None] * np.column_stack((np.cos(angles), np.sin(angles)))

    @cached_property
    def _spots(self) -> Floats:
        """A fine grid over what is not kept out."""
        member, count = self.limits.member, min(_SPOTS_PER_SENSOR * self.limits.count, _MOST_SPOTS)
        count = round(count * (member.room.prod() / member.room_area))
        spots = self.limits.on_tape(member.edge + grid(member.room, count))
        return spots[self._legal(spots, spots[:0])]

    def _grid(self, count: int) -> Floats:
        """A grid over the member, drawn inwards only as far as `edge` demands."""
        member, middle = self.limits.member, self._size / 2
        if not member.edge:
            return grid(self._size, count)
        frame = np.minimum(self._size, member.room + member.spacing(count))
        offsets = grid(frame, count) - frame / 2
        return middle + offsets / np.maximum(2 * np.abs(offsets).max(axis=0) / member.room, 1)

    def _spread(self, count: int) -> Floats:
        """`count` evenly spread points: a grid, if there are no obstacles.

        Otherwise the farthest free spot is taken each time, and Lloyd's algorithm evens them out.
        """
        member, spots = self.limits.member, self._spots
        fixed, even = len(member.installed), self._grid(count)
        if not (fixed or member.outline or self.limits.kept_out(even).any()):
            return even
        points = list(member.installed) or [spots[0]]
        far = np.asarray(KDTree(points).query(spots)[0])
        while len(points) < count:
            points.append(spots[far.argmax()])
            far = np.minimum(far, cdist(points[-1][None], spots)[0])
        spread = np.array(points)
        for _ in range(_OUTLINE_RELAXATIONS if member.outline else _RELAXATIONS):
            owners = KDTree(spread).query(spots)[1]
            sizes = np.bincount(owners, minlength=count)
            sums = np.column_stack([np.bincount(owners, axis, count) for axis in spots.T])
            free = (sizes > 0) & (np.arange(count) >= fixed)
            centres = sums[free] / sizes[free, None]
            if (spread[free] == centres).all():
                break
            spread[free] = centres
        return spread


def grid(size: Floats, count: int) -> Floats:
    """The centres of cells as near square as the count allows; rows differ by one at most."""
    across = int(size.argmin())
    ideal = math.sqrt(count * size[across] / size[1 - across])
    rows = min(
        {max(math.floor(ideal), 1), math.ceil(ideal)},
        key=lambda rows: math.hypot(size[across] / rows, size[1 - across] / (count // rows)),
    )
    counts = np.diff(np.rint(np.linspace(0, count, rows + 1)).astype(int))
    along = np.concatenate([(np.arange(one) + 0.5) / one for one in counts])
    shares = np.column_stack((along, np.repeat((np.arange(rows) + 0.5) / rows, counts)))
    if rows == 1:
        # Stagger a single row: a straight one would give no information across the strip.
        shares[:, 1] = 0.25 + 0.5 * (np.arange(count) % 2)
    return (shares if across else shares[:, ::-1]) * size


def largest_circle(positions: Floats, size: Floats, outline: Outline | None = None) -> float:
    """Twice the farthest that any point of the rectangle, or of the outline, lies from a sensor.

    That point is a corner of their Voronoi cells. Mirroring them cuts the cells at a rectangle.
    """
    if outline:
        return 2 * float(np.max(KDTree(positions).query(outline.corners(positions))[0]))
    margin = 1e-6 * size
    inner = positions.clip(margin, size - margin)
    mirrors = [np.where(axis, 2 * edge - inner, inner) for axis in np.eye(2) for edge in (0, size)]
    corners = Voronoi(np.concatenate((inner, *mirrors)), qhull_options="Qbb Qz Q12").vertices
    return 2 * float(np.max(KDTree(positions).query(corners.clip(0, size))[0]))
