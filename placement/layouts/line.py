"""Layouts along a line that keep the site's limits."""

import bisect
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...estimation.arrays import Floats
from ..member import Limits
from .pattern import Pattern, share_out

Stretch = tuple[float, float]


class LineGround:
    """Makes layouts on a line. Each is sorted, of shape (n,), and goes as near each end as it may.

    An end needs no new sensor if an installed one is within half the largest gap of it. The default
    largest gap may be exceeded across a wider keep-out; one that the user set may not.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._installed: list[float] = limits.member.installed[:, 0].tolist()

    def arrange(self, pattern: Pattern = ()) -> Floats | None:
        """The layout nearest to a pattern; None where the limits allow none."""
        anchors = self.limits.count - sum(kind.sensors for kind in pattern)
        if not self._reach or anchors < 2:
            return None
        ideal = self._ideal(anchors, pattern)
        # Forcing this pattern to keep `max_gap` would move all its companions to one end.
        too_wide = np.diff(ideal) > self.limits.max_gap + self.limits.tape
        if pattern and too_wide.sum() > len(self._forced):
            return None
        return self.nearest(ideal)

    def nearest(self, ideal: Floats) -> Floats | None:
        """Place each sensor in turn as near its ideal position as leaves room for the rest."""
        if not self._reach:
            return None
        placed: list[float] = []
        close = self.limits.member.spacing(self.limits.count) / 2
        gaps = np.diff(ideal, prepend=-np.inf).tolist()
        for aim, gap, reach in zip(ideal.tolist(), gaps, self._reach, strict=True):
            options = self._within(reach, *(self._after(placed[-1]) if placed else self._first))
            # A close pair stays a pair when its first sensor has had to move.
            if gap < close and abs(placed[-1] + gap - aim) > self.limits.tape:
                aim = placed[-1] + gap
            mark = round(aim / self.limits.tape) * self.limits.tape
            places = (min(max(mark, low), high) for low, high in options)
            placed.append(min(places, key=lambda place, aim=aim: abs(place - aim)))
        return self._written(np.array(placed))

    def around_obstacles(self, ideal: Floats) -> Floats:
        """Compress the ideal positions into the stretches that are not kept out.

        Each installed sensor replaces the position nearest to it.
        """
        free = np.array(self._free(()) or self._allowed)
        lengths = free[:, 1] - free[:, 0]
        starts = lengths.cumsum() - lengths
        along = ideal / self.limits.member.length * lengths.sum()
        stretch = np.searchsorted(starts, along, "right") - 1
        places = (free[stretch, 0] + along - starts[stretch]).tolist()
        for place in self._installed:
            places.remove(min(places, key=lambda other, place=place: abs(other - place)))
        return np.sort([*places, *self._installed])

    def moved(self, positions: Floats, random: np.random.Generator) -> Floats | None:
        """One sensor moved to somewhere near a neighbour; None if that breaks a limit."""
        index = int(random.integers(1, len(positions) - 1))
        others = np.delete(positions, index)
        near = others[max(index - 2, 0) : index + 2]
        host, shortest, longest = random.choice(near), self.limits.min_gap, np.ptp(near) / 2
        distance = max(shortest * (longest / shortest) ** random.uniform(-0.3, 1), shortest)
        place = float(self.limits.on_tape(host + random.choice((-1, 1)) * self._up(distance)))
        legal = near[0] < place < near[-1] and self._within(self._allowed, place, place)
        if not legal or positions[index] in self._installed:
            return None
        trial = np.sort(np.append(others, place))
        for here, there in pairwise(trial[max(index - 2, 0) : index + 3].tolist()):
            low, high = self._after(here)
            if not low - self.limits.slack <= there <= high + self.limits.slack:
                return None
        return trial

    def _up(self, place: float) -> float:
        return math.ceil((place - self.limits.slack) / self.limits.tape) * self.limits.tape

    def _down(self, place: float) -> float:
        return math.floor((place + self.limits.slack) / self.limits.tape) * self.limits.tape

    def _written(self, places: Floats) -> Floats:
        written = self.limits.on_tape(places)
        for place in self._installed:
            written[np.abs(places - place).argmin()] = place
        return written

    @cached_property
    def _allowed(self) -> list[Stretch]:
        """Runs of tape marks where a new sensor may go, and each installed one by itself."""
        gap = self.limits.min_gap
        free = self._free([(place - gap, place + gap) for place in self._installed])
        return sorted(free + [(place, place) for place in self._installed])

    def _free(self, taken: Sequence[Stretch]) -> list[Stretch]:
        limits, start, free = self.limits, self.limits.member.edge, []
        barred = [*taken, *((low, high) for low, high in limits.member.keep_out[:, 0].tolist())]
        for low, high in sorted([*barred, (limits.member.length - start, math.inf)]):
            if start <= low + limits.slack and self._up(start) <= self._down(low):
                free.append((self._up(start), self._down(low)))
            start = max(start, high)
        return free

    @cached_property
    def _forced(self) -> dict[float, float]:
        """Gaps that break a limit but cannot be avoided, as left position → right position."""
        limits, gives_way = self.limits, self.limits.member.max_gap is None
        return {
            left: right
            for (_, left), (right, _) in pairwise(self._allowed)
            if (gives_way and right - left > limits.max_gap)
            or (right - left < limits.min_gap and {left, right} <= {*self._installed})
        }

    def _after(self, place: float) -> Stretch:
        """Where the next sensor may stand. It cannot pass an installed one."""
        slack = self.limits.slack
        for left, right in self._forced.items():
            if abs(place - left) <= slack:
                return right, right
        ahead = self._installed[bisect.bisect(self._installed, place + slack) :][:1]
        return place + self.limits.min_gap, min([place + self.limits.max_gap, *ahead])

    def _before(self, stretch: Stretch) -> Stretch:
        """Where a sensor may stand for its next one to be in this stretch."""
        (low, high), slack = stretch, self.limits.slack
        for left, right in self._forced.items():
            if abs(low - right) <= slack:
                return left, max(high - self.limits.min_gap, left)
        behind = self._installed[: bisect.bisect(self._installed, low - slack)][-1:]
        return max([low - self.limits.max_gap, *behind]), high - self.limits.min_gap

    def _within(self, stretches: list[Stretch], low: float, high: float) -> list[Stretch]:
        slack, found = self.limits.slack, []
        first = bisect.bisect_left(stretches, low - slack, key=lambda stretch: stretch[1])
        for index in range(first, len(stretches)):
            start, end = stretches[index]
            if start > high + slack:
                break
            start = start if start >= low - slack else self._up(low)
            end = end if end <= high + slack else self._down(high)
            if start <= end + slack:
                found.append((start, max(end, start)))
        return found

    @cached_property
    def _first(self) -> Stretch:
        start, near = self._allowed[0][0], self._installed[:1]
        return start, max([start, *(x for x in near if x <= self.limits.max_gap / 2)])

    @cached_property
    def _last(self) -> Stretch:
        end, edge = self._allowed[-1][1], self.limits.member.length - self.limits.max_gap / 2
        return min([end, *(x for x in self._installed[-1:] if x >= edge)]), end

    @cached_property
    def _reach(self) -> list[list[Stretch]]:
        """For each sensor, where it may stand so that all after it still fit. Empty if nowhere."""
        limits = self.limits
        if not self._allowed:
            return []
        blind = max(self._allowed[0][0], limits.member.length - self._allowed[-1][1])
        if limits.member.max_gap and blind > limits.max_gap + limits.slack:
            return []
        reach = [self._within(self._allowed, *self._last)]
        for _ in range(limits.count - 1):
            windows = _merged([self._before(stretch) for stretch in reach[-1]], limits.slack)
            reach.append([part for one in windows for part in self._within(self._allowed, *one)])
        return reach[::-1] if self._within(reach[-1], *self._first) else []

    def _ideal(self, anchors: int, pattern: Pattern) -> Floats:
        """The ideal positions. Between two fixed points, all gaps but the companions' are equal."""
        pins, closed = self._pins(anchors)
        if len(pins) > anchors:
            pins, closed = pins[[0, -1]], np.zeros(1, bool)
        lengths = np.diff(pins)
        piece = np.repeat(np.arange(len(lengths)), _apportion(lengths * ~closed, anchors - 1))
        long = (lengths / np.bincount(piece))[piece]
        # Companions go before a long gap, or after the last one, and only where there is room.
        roomy = np.flatnonzero(~closed[piece] & (long > np.max(long * ~closed[piece]) / 3))
        slots = np.append(roomy, roomy[-1] + 1) if len(roomy) else np.zeros(1, np.intp)
        hosts, short = share_out(pattern, len(slots))
        owner = piece[slots[hosts] - (hosts == len(roomy))]
        left = lengths - np.bincount(owner, short, len(lengths))
        long = np.maximum(left / np.bincount(piece), self.limits.min_gap)[piece]
        gaps, piece = np.insert(long, slots[hosts], short), np.insert(piece, slots[hosts], owner)
        gaps *= (lengths / np.bincount(piece, gaps))[piece]
        return pins[0] + np.append(0.0, gaps.cumsum())

    def _pins(self, anchors: int) -> tuple[Floats, np.ndarray]:
        """The fixed points, and whether the piece between each two is kept out.

        They are the ends, the installed sensors and the edges of wide keep-outs.
        """
        spacing = self.limits.member.spacing(anchors)
        wide = [(a, b) for (_, a), (b, _) in pairwise(self._allowed) if b - a > spacing]
        ends = [
            inner if abs(inner - outer) < spacing / 2 else outer
            for outer, inner in (self._first, self._last[::-1])
        ]
        pins = np.unique([*ends, *self._installed, *np.ravel(wide)])
        if len(pins) < 2:
            pins = np.array([self._allowed[0][0], self._allowed[-1][1]])
        return pins, np.isin(pins[:-1], [left for left, _ in wide])


def largest_gap(positions: Floats, length: float) -> float:
    """The largest gap between two neighbours, or between an end and the sensor nearest to it."""
    return float(np.diff(positions, prepend=0.0, append=length).max())


def _merged(stretches: list[Stretch], slack: float) -> list[Stretch]:
    merged: list[Stretch] = []
    for low, high in sorted(stretches):
        if merged and low <= merged[-1][1] + slack:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        elif low <= high + slack:
            merged.append((low, high))
    return merged


def _apportion(lengths: Floats, gaps: int) -> np.ndarray:
    """How many gaps each piece gets, at least one, so that the longest gap is shortest."""
    counts = 1 + (lengths / (lengths.sum() or 1.0) * (gaps - len(lengths))).astype(int)
    for _ in range(gaps - counts.sum()):
        counts[(lengths / counts).argmax()] += 1
    return counts
