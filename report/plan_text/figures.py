"""What a plan will deliver, what to beware of, and how it compares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...placement import Accuracy, Plan, ScoredLayout
from ..wording import counted, number
from .watch import Rows, WatchText, in_view, or_unbounded

_WEAK = 1.0
"""With a larger standard deviation of log θ, a layout mostly cannot tell θ from zero."""
_MOST_OF_IT = 0.7
_MOST_NAMED = 12
_VERDICTS = ("no", "yes, with more --sensors", "yes")


@dataclass(frozen=True)
class PlanText:
    plan: Plan
    unit: str = ""
    """The unit of the values. If it is empty and the prior's σ is 1, they are given in σ."""
    sensors: Sequence[str] = ()
    """The id of each of the plan's positions. Without them, sensors are named by position."""
    failed: Sequence[tuple[str, str]] = ()
    """The id and the condition of each of the plan's `replacements`."""

    @property
    def watch(self) -> WatchText:
        return WatchText(self.plan, self.value_unit)

    @property
    def value_unit(self) -> str:
        return self.unit or ("σ" if self.plan.prior.sigma == 1 else "")

    def length(self, value: float) -> str:
        return number(value, self.plan.limits.member.length_unit)

    def given(self, value: float) -> str:
        """A length that the user typed, without added zeros."""
        return f"{value:.10g}\u00a0{self.plan.limits.member.length_unit}"

    def bound(self, beta: float) -> str:
        return self.length(beta) if math.isfinite(beta) else "unbounded"

    def step(self, size: float) -> str:
        return number(size, self.value_unit, 2) if math.isfinite(size) else "none"

    def mean(self, accuracy: Accuracy) -> str:
        return f"±{number(accuracy.mean_error, self.value_unit, 2)}"

    def axis(self, accuracy: Accuracy) -> str:
        return f"θ{'xy'[accuracy.axis]} " if self.plan.prior.anisotropic else ""

    def spread(self, accuracy: Accuracy) -> str:
        return f"{number(accuracy.theta_low, digits=2)} to " + number(
            accuracy.theta_high, self.plan.limits.member.length_unit, 2
        )

    @property
    def title(self) -> str:
        member = self.plan.limits.member
        size = self.given(member.length)
        size = (
            size if member.width is None else f"{member.length:.10g} × {self.given(member.width)}"
        )
        if member.outline:
            size = f"an outline of {number(member.area, f'{member.length_unit}²')}"
        return f"{counted(self.plan.layout.n, 'sensor')} on {size}"

    @property
    def expected(self) -> str:
        prior = self.plan.prior
        names = ("θx", "θy") if prior.anisotropic else ("θ",)
        thetas = (f"{name} = {self.given(t)}" for name, t in zip(names, prior.thetas, strict=True))
        return f"{', '.join(thetas)}, {prior.model.name.replace('_', ' ')} correlation"

    @property
    def conclusion(self) -> str:
        accuracy = self.plan.accuracy
        name = self.axis(accuracy).strip() or "θ"
        return (
            f"If {name} is {self.given(accuracy.theta)}, its estimate will lie from "
            f"{self.spread(accuracy)} on 4 members in 5."
        )

    @property
    def promises(self) -> Rows:
        """Rows of what the plan delivers: a name, its figure, and when that figure holds."""
        layout, accuracy = self.plan.layout, self.plan.accuracy
        steps, lost = layout.steps, layout.after_loss
        often = "or less, 4 times in 5" if math.isfinite(accuracy.beta) else "over 1 time in 5"
        return [
            ("β, the reported error of θ", self.bound(accuracy.beta), often),
            ("Error of the mean", self.mean(accuracy), "or less, 19 times in 20"),
            (
                "Smallest step found",
                self.step(steps.typical),
                f"over half the length; at the worst place {self.step(steps.anywhere)}",
            ),
            ("θ with 10 % of the sensors lost", self.spread(lost), f"β {self.bound(lost.beta)}"),
            *self.watch.promises,
        ]

    @property
    def target(self) -> str | None:
        plan, goal = self.plan, self.plan.goal
        if goal is None:
            return None
        parts = []
        if (epsilon := goal.spelt_epsilon) is not None:
            asked = f"{epsilon} of θ" if isinstance(epsilon, str) else self.given(epsilon)
            parts.append(
                f"β ≤ {asked}, reached on {share(goal.chance(plan.layout) or 0)} of members"
            )
        if goal.mean_error:
            parts.append(f"the mean within ±{goal.mean_error:g} {self.value_unit}".rstrip())
        verdict = "meet" if self.meets_target else "miss"
        verdict = "are the fewest that meet" if plan.curve else verdict
        return f"{plan.layout.n} sensors {verdict} the target: {'; '.join(parts)}."

    @property
    def meets_target(self) -> bool:
        goal, layout = self.plan.goal, self.plan.layout
        return (goal is None or goal.shortfall(layout) <= 1) and self.plan.methods.keeps(layout)

    @property
    def next_sensors(self) -> str | None:
        """What there is to do on a member that has sensors already."""
        states = self.plan.states
        if self.plan.given is not None or set(states) == {"new"}:
            return None
        again, new = ([k for k, one in enumerate(states) if one == s] for s in ("replace", "new"))
        work = [
            f"{verb} {counted(len(which), 'sensor')}: {self._named(which)}."
            for verb, which in (("Replace", again), ("Add", new))
            if which
        ]
        return " ".join(work) or "No sensor is added."

    @property
    def replacements(self) -> Rows:
        found = self.plan.replacements
        names = self.failed or [(self._place(one.position), "") for one in found]
        return [("Failed", "Fault", "Back in view", "Error of θ falls by", "Worth replacing")] + [
            (*name, share(one.view), share(one.theta), _VERDICTS[one.worth + one.replaced])
            for name, one in zip(names, found, strict=True)
        ]

    @property
    def cautions(self) -> list[str]:
        plan, layout, limits = self.plan, self.plan.layout, self.plan.limits
        member, found = limits.member, self.watch.cautions
        if member.length < 2 * plan.prior.theta * plan.prior.model.practical_range:
            found.append(
                "The member is shorter than twice the practical range, so no layout measures θ "
                "well, and the estimate tends to be short."
            )
        elif layout.fisher_sd > _WEAK:
            found.append(
                "These sensors tell little about θ: the estimate will follow their spacing more "
                "than the member. Use more, or place some closer together."
            )
        if plan.accuracy.open_share >= 0.1:
            opened = share(plan.accuracy.open_share)
            found.append(f"On {opened} of members the interval for θ will have no upper end.")
        seen = (layout.steps.edges + plan.origin[0]).tolist()
        if seen and seen[-1] - seen[0] < _MOST_OF_IT * member.length:
            found.append(
                f"Steps are found from x = {self.given(seen[0])} to {self.given(seen[-1])} only; "
                "nearer the ends they show as odd sensors."
            )
        if layout.largest_gap > limits.max_gap + limits.tape:
            found.append(
                f"The largest gap is {self.length(layout.largest_gap)}, above the "
                f"{'limit' if member.max_gap else 'usual limit'} of {self.length(limits.max_gap)}."
            )
        if layout.method == "given" and layout.smallest_gap < (member.min_gap or 0) - limits.slack:
            found.append(f"Two sensors are only {self.length(layout.smallest_gap)} apart.")
        points = layout.positions.reshape(layout.n, -1)
        if inside := int((limits.kept_out(points) & ~limits.is_installed(points)).sum()):
            found.append(f"The keep-out areas hold {counted(inside, 'sensor')}.")
        if near := plan.near_edge:
            which = "installed sensor" if plan.given is None else "sensor"
            found.append(
                f"--edge asks for {self.given(member.edge)} from each {self._border}, and is "
                f"broken by {counted(len(near), which)}: {self._named(near)}."
            )
        return found

    @property
    def on_edge(self) -> str | None:
        """A remark and not a caution, since a gauge on the surface may well sit there."""
        states = self.plan.states
        on = [k for k in self.plan.on_edge if states[k] == "new"]
        if not on or self.plan.limits.member.edge:
            return None
        does = "keeps new sensors" if self.plan.given is None else "checks that each is"
        return (
            f"{counted(len(on), 'sensor')} {'sits' if len(on) == 1 else 'sit'} on an "
            f"{self._border} of the member, where none can be cast in: {self._named(on)}. "
            f"--edge D {does} at least D from it."
        )

    @property
    def _border(self) -> str:
        return "end" if self.plan.limits.member.width is None else "edge"

    def _place(self, point: Sequence[float]) -> str:
        return ", ".join(f"{a} = {self.given(v)}" for a, v in zip("xy", point, strict=False))

    def _named(self, indices: list[int]) -> str:
        points, names = self.plan.positions.reshape(self.plan.layout.n, -1), []
        for k in indices[:_MOST_NAMED]:
            place = self._place(points[k].tolist())
            names.append(f"{self.sensors[k]} ({place})" if self.sensors else f"({place})")
        more = len(indices) - len(names)
        return ", ".join(names) + (f" and {more} more, which --json lists" if more else "")

    @property
    def comparison(self) -> Rows:
        """A row for each figure and a column for each layout; the header comes first."""
        layouts, delta = self.plan.comparison, self.plan.layout.trial.delta
        figures = {
            "": method_name,
            "Estimate of θ, 4 in 5": lambda one: (
                self.axis(one.accuracy) + self.spread(one.accuracy)
            ),
            "No correlation seen": lambda one: share(one.accuracy.unresolved_share),
            f"Within ±{share(delta)} of θ": lambda one: share(one.accuracy.within),
            "Error of log θ, simulated": lambda one: or_unbounded(one.accuracy.log_error),
            "Error of log θ, Fisher": lambda one: or_unbounded(one.fisher_sd),
            "β, 4 in 5": lambda one: self.bound(one.accuracy.beta),
            "Error of the mean": lambda one: self.mean(one.accuracy),
            "Step found, half the length": lambda one: self.step(one.steps.typical),
            "Step found, worst place": lambda one: self.step(one.steps.anywhere),
            "In view": lambda one: in_view(self.plan.watch_of(one).covered),
            "Smallest spacing": lambda one: self.length(one.smallest_gap),
            "Largest gap": lambda one: self.length(one.largest_gap),
        }
        return [(name, *map(figure, layouts)) for name, figure in figures.items()]

    def accuracies(self, heading: str, rows: list[tuple[str, Accuracy]]) -> Rows:
        within = f"Within ±{share(self.plan.layout.trial.delta)}"
        return [(heading, "Estimate, 4 in 5", within, "Squared error", "β, 4 in 5")] + [
            (name, self.spread(a), share(a.within), number(a.squared_error), self.bound(a.beta))
            for name, a in rows
        ]

    @property
    def sensitivity(self) -> Rows:
        rows = [(self.axis(one) + self.length(one.theta), one) for one in self.plan.sensitivity]
        return self.accuracies("True θ", rows)

    @property
    def segment_search(self) -> Rows:
        search = self.plan.methods.segment_search
        return self.accuracies(
            "Segments", [(str(len(s.segment_counts)), s.accuracy) for s in search]
        )

    @property
    def curve(self) -> Rows:
        goal, rows = self.plan.goal, [("Sensors", "Layout", "β, 4 in 5", "Mean", "Target")]
        for layout in self.plan.curve if goal else ():
            assert goal is not None
            beta = goal.beta(layout)
            spelt = share(beta) if goal.relative and math.isfinite(beta) else self.bound(beta)
            met = "met" if goal.shortfall(layout) <= 1 else "missed"
            rows.append((str(layout.n), layout.method, spelt, self.mean(layout.accuracy), met))
        return rows

    @property
    def rule_of_thumb(self) -> str | None:
        if (rule := self.plan.rule_of_thumb) is None:
            return None
        advice = "two segments" if rule.segments == 2 else "regular spacing"
        best = len(self.plan.methods.segments.segment_counts)
        return (
            f"The member is {number(rule.length_in_idt)} inspection distances (IDT) of "
            f"{self.length(rule.idt)} long, so the 40 × IDT rule of Schoefs, Bastidas-Arteaga and "
            f"Tran advises {advice}. Within the limits, simulation favours "
            f"{counted(best, 'segment')}."
        )

    @property
    def basis(self) -> str:
        prior, options = self.plan.prior, self.plan.assess_options
        noise = "sensors without noise"
        if prior.noise:
            noise = f"sensor noise of {number(prior.noise, self.value_unit, 2)}"
        return (
            f"From {self.plan.accuracy.fields:,} simulated members, for {noise} and an assessment "
            f'with nugget "{options["nugget"]}". A step counts as found when one survey shows it 4 '
            "times in 5 at the 5 % level."
        )


def method_name(layout: ScoredLayout) -> str:
    if layout.segment_counts:
        return counted(len(layout.segment_counts), "segment")
    return "Your layout" if layout.method == "given" else layout.method.capitalize()


def share(fraction: float) -> str:
    return f"{100 * fraction:.{0 if fraction >= 0.095 or not fraction else 1}f}\u00a0%"
