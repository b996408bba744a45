"""What the daemon will see with a plan, in words and tables."""

import math
from dataclasses import dataclass

from ...placement import Plan, ScoredLayout, Watch
from ...placement.watch import READINGS
from ..wording import number

Rows = list[tuple[str, ...]]
_MOST_STRETCHES = 6
_MUCH_LESS = 0.1
"""A layout that sees so much less of the member than a regular one gets a caution."""


@dataclass(frozen=True)
class WatchText:
    plan: Plan
    unit: str

    @property
    def _watch(self) -> Watch:
        return self.plan.watch

    @property
    def _length_unit(self) -> str:
        return self.plan.limits.member.length_unit

    @property
    def reach(self) -> str:
        return f"{self._watch.reach:.4g}\u00a0{self._length_unit}"

    @property
    def promises(self) -> Rows:
        watch, times = self._watch, f"{number(self._watch.times_noise, digits=2)} × the noise"
        lost = f"within {self.reach} of a sensor; {in_view(watch.after_loss)} with 10\u00a0% lost"
        found = (times, "at a sensor; give --noise for its size")
        if watch.sensitivity:
            found = (
                number(watch.sensitivity, self.unit, 2),
                f"at a sensor, about 9 times in 10; {times}",
            )
        return [("In view", in_view(watch.covered), lost), ("Change the daemon finds", *found)]

    @property
    def target(self) -> str | None:
        plan, aim = self.plan, self.plan.limits.member.aim
        if not aim.share:
            return None
        verdict = "keep at least" if plan.methods.keeps(plan.layout) else "do not keep"
        verdict = "are the fewest that keep" if plan.fewest and not plan.goal else verdict
        weighted = ", counting each place by its priority" if aim.weights else ""
        return f"{plan.layout.n} sensors {verdict} {100 * aim.share:g}\u00a0% in view{weighted}."

    @property
    def assumed(self) -> str | None:
        if self.plan.limits.member.aim.reach:
            return None
        return (
            f"Damage is assumed to show within {self.reach} of a sensor, which is half the regular "
            "spacing. Give your own distance with --reach."
        )

    @property
    def blind(self) -> str | None:
        """The longest blind stretches of a line. A surface's are in its drawing."""
        stretches = self._watch.blind.tolist() if self.plan.positions.ndim == 1 else []
        if not stretches:
            return None
        longest = sorted(stretches, key=lambda ends: round(ends[0] - ends[1], 3))[:_MOST_STRETCHES]
        named = ", ".join(self._between(ends) for ends in sorted(longest))
        which = "" if len(longest) == len(stretches) else f", of which the {len(longest)} longest"
        count = f"{len(stretches):,} blind stretch{'es' * (len(stretches) > 1)}"
        return f"{count}{which}: x = {named}\u00a0{self._length_unit}."

    @property
    def priorities(self) -> list[str]:
        return [
            f"Priority {weight:g} at x = {self._between(area[:2])}"
            + (f", y = {self._between(area[2:])}" if area[2:] else "")
            + f": {in_view(share)} in view."
            for area, weight, share in self._watch.priorities
        ]

    @property
    def cautions(self) -> list[str]:
        plan, watch = self.plan, self._watch
        if not plan.methods.keeps(plan.layout):
            widest = plan.methods.search.widest
            return (
                []
                if plan.methods.view.meets(widest)
                else [
                    f"Spread out, these sensors see at most {in_view(widest)}. "
                    "Leave out --sensors to find how many it takes."
                ]
            )
        regular = plan.watch_of(plan.methods.regular).covered
        if plan.limits.member.aim.share or watch.covered > regular - _MUCH_LESS:
            return []
        return [
            f"Damage would go unseen on {in_view(1 - watch.covered)} of the member, against "
            f"{in_view(1 - regular)} with a regular layout. To watch for damage, plan with --reach."
        ]

    @property
    def trade_off(self) -> Rows:
        plan, weighted = self.plan, bool(self.plan.limits.member.aim.weights)

        def row(layout: ScoredLayout) -> tuple[str, ...]:
            watch = plan.watch_of(layout)
            return (
                *[in_view(watch.weighted)] * weighted,
                in_view(watch.covered),
                in_view(watch.after_loss),
                or_unbounded(layout.fisher_sd),
                "this plan" if layout is plan.layout else "",
            )

        header = (*["By priority"] * weighted, "In view", "With 10 % lost", "Error of log θ", "")
        return [header, *map(row, plan.methods.trade_off)]

    @property
    def basis(self) -> str:
        return (
            f"The daemon's figure is for a sudden change, found within {READINGS} readings once it "
            "has learnt the weather for about two months."
        )

    def _between(self, ends: list[float]) -> str:
        decimals = max(2 - math.floor(math.log10(self._watch.reach)), 0)
        return " to ".join(f"{round(end, decimals):.10g}" for end in ends)


def in_view(share: float) -> str:
    """Never rounded to all or to nothing."""
    percent = round(100 * share)
    return (
        f"{100 * share:.1f}\u00a0%"
        if percent in (0, 100) and 5e-4 < share < 0.9995
        else f"{percent}\u00a0%"
    )


def or_unbounded(value: float) -> str:
    return number(value) if value < 1e3 else "unbounded"
