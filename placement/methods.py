"""The three ways to place a count of sensors on one member."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..estimation.arrays import Floats
from ..estimation.options import Progress
from .layouts.conflicts import Ground
from .layouts.line import LineGround
from .layouts.optimal import Search
from .layouts.segments import possible_segments, segment_counts, segment_positions
from .member import Limits
from .options import Method, PlacementError, rounded
from .scoring.scores import LayoutTrial, ScoredLayout
from .view import View

_TRADE_OFFS = 5


@dataclass(frozen=True, eq=False)
class Methods:
    """Each layout is made when first asked for."""

    ground: Ground
    trial: LayoutTrial
    progress: Progress = field(repr=False)

    @property
    def limits(self) -> Limits:
        return self.ground.limits

    def by(self, method: Method) -> ScoredLayout:
        return getattr(self, method)

    @cached_property
    def regular(self) -> ScoredLayout:
        positions = self.ground.arrange()
        assert positions is not None
        return self._layout("regular", positions)

    @cached_property
    def optimal(self) -> ScoredLayout:
        positions = self.search.optimise(self.cover, self.trial.seed, self.progress)
        return self._layout("optimal", positions)

    @cached_property
    def view(self) -> View:
        return View(self.limits)

    @cached_property
    def search(self) -> Search:
        return Search(self.ground, self.view, self.trial.prior)

    @cached_property
    def cover(self) -> float:
        """The share that `optimal` keeps in view: the one asked for, or what these sensors can."""
        if not self.limits.member.aim.share:
            return 0.0
        widest = self.search.widest
        return min(self.view.wanted, widest) if self.view.meets(widest) else 0.99 * widest

    def keeps(self, layout: ScoredLayout) -> bool:
        """Whether a layout keeps in view what was asked for."""
        return not self.limits.member.aim.share or self.view.meets(
            self.view.share(layout.positions)
        )

    @cached_property
    def trade_off(self) -> tuple[ScoredLayout, ...]:
        """From the best layout for θ to the one that sees most; none is beaten in both."""
        if not self.cover:
            return ()
        search, share, own = self.search, self.view.share, self.optimal
        covers = np.linspace(share(search.pattern(0.0)), search.widest, _TRADE_OFFS).tolist()
        others = (self._layout("optimal", search.pattern(min(c, search.widest))) for c in covers)
        kept: list[ScoredLayout] = []
        for one in sorted([own, *others], key=lambda one: (-share(one.positions), one.fisher_sd)):
            if one is own or not kept or one.fisher_sd < kept[-1].fisher_sd:
                kept.append(one)
        return tuple(kept[::-1])

    @cached_property
    def segments(self) -> ScoredLayout:
        """The paper's equation 16: the number most likely to bring θ̂ within ±Δ."""
        for done, layout in enumerate(self.segment_search):
            self.progress("Trying numbers of segments", done / len(self.segment_search))
            _ = layout.accuracy
        return max(self.segment_search, key=lambda layout: layout.accuracy.within)

    @cached_property
    def segment_search(self) -> tuple[ScoredLayout, ...]:
        """Every number of segments whose gaps keep the limits."""
        if not isinstance(self.ground, LineGround):
            return ()
        numbers = (k for k in possible_segments(self.limits.count) if k == 1 or self._fits(k))
        return tuple(self._in_segments(self.ground, number) for number in numbers)

    def in_segments(self, number: int) -> ScoredLayout:
        """The layout with the user's number of segments. Default limits are relaxed to allow it."""
        limits, member = self.limits, self.limits.member
        least, most = self._gap_range(number)
        for name, limit, needed in (
            ("max_gap", member.max_gap, max(most, member.max_gap or 0)),
            ("min_gap", member.min_gap, min(least, member.min_gap or 0)),
        ):
            if limit and abs(needed - limit) > limits.slack:
                nearest = min(
                    (len(layout.segment_counts) for layout in self.segment_search),
                    key=lambda other: abs(other - number),
                )
                raise PlacementError(
                    f"`segments` ({number}) and `{name}` ({limit:g}) conflict: they need a "
                    f"`{name}` of {rounded(needed, up=needed > limit):g}. The nearest number of "
                    f"segments that works is {nearest}."
                )
        min_gap = member.min_gap or min(limits.min_gap, least - limits.tape)
        max_gap = member.max_gap or max(limits.max_gap, most + limits.tape)
        eased = Limits(member, limits.count, max(min_gap, limits.tape), max_gap, limits.tape)
        return self._in_segments(LineGround(eased), number)

    def _gap_range(self, number: int) -> tuple[float, float]:
        counts = segment_counts(self.limits.count, number)
        gaps = np.diff(segment_positions(float(self.limits.member.room[0]), counts))
        return float(gaps.min()), float(gaps.max())

    def _fits(self, number: int) -> bool:
        (least, most), limits = self._gap_range(number), self.limits
        return limits.min_gap - limits.slack <= least and most <= limits.max_gap + limits.slack

    def _in_segments(self, line: LineGround, number: int) -> ScoredLayout:
        counts = segment_counts(self.limits.count, number)
        ideal = segment_positions(self.limits.member.length, counts)
        positions = line.arrange() if number == 1 else line.nearest(line.around_obstacles(ideal))
        assert positions is not None
        return self._layout("segments", positions, counts)

    def _layout(
        self, method: Method, positions: Floats, counts: tuple[int, ...] = ()
    ) -> ScoredLayout:
        member = self.limits.member
        return ScoredLayout(
            method, by_x(positions), member.size, self.trial, counts, member.outline
        )


def by_x(positions: Floats) -> Floats:
    return positions[np.lexsort(positions.reshape(len(positions), -1).T[::-1])]
