"""The search for the fewest sensors that meet a target."""

import bisect
import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ..estimation import EstimationError
from ..estimation.arrays import finite
from ..estimation.fitting.intervals import Z95
from ..estimation.options import Progress
from ..estimation.precision.adaptive import Target, parse_target
from .layouts.conflicts import ground_for, most_sensors, workable
from .member import Member
from .methods import Methods
from .options import FEWEST_SENSORS, Method, PlacementError, positive, rounded
from .prior import Prior
from .scoring.accuracy import reached
from .scoring.scores import LayoutTrial, ScoredLayout

_FIRST_TRY = 32


@dataclass(frozen=True)
class Goal:
    """ε on β, as `assess` takes it, and a bound on the error of the mean."""

    epsilon: Target | None
    mean_error: float | None

    @property
    def relative(self) -> bool:
        return self.epsilon is not None and self.epsilon.relative

    @property
    def spelt_epsilon(self) -> float | str | None:
        """ε as it is written in the site file: a length, or a percentage such as "50%"."""
        if self.epsilon is None or self.epsilon.amount is None:
            return None
        return f"{100 * self.epsilon.amount:g}%" if self.relative else self.epsilon.amount

    def betas(self, layout: ScoredLayout) -> np.ndarray:
        """Each field's β in the form of ε: a length or a share of θ̂. Of two axes, the larger."""
        estimates = layout.estimates
        return (estimates.betas / (estimates.thetas if self.relative else 1)).max(axis=0)

    def beta(self, layout: ScoredLayout) -> float:
        """The value that `betas` do not exceed on 4 members in 5."""
        return reached(self.betas(layout))

    def shortfalls(self, layout: ScoredLayout) -> dict[str, float]:
        """For each target, the layout's figure divided by the target."""
        found = {}
        if self.epsilon and self.epsilon.amount:
            found["epsilon"] = self.beta(layout) / self.epsilon.amount
        if self.mean_error:
            found["mean_error"] = layout.accuracy.mean_error / self.mean_error
        return found

    def shortfall(self, layout: ScoredLayout) -> float:
        """The largest of `shortfalls`. The goal is met at 1 or less."""
        return max(self.shortfalls(layout).values())

    def chance(self, layout: ScoredLayout) -> float | None:
        """The chance that `assess` finds β ≤ ε; None without an ε."""
        amount = self.epsilon and self.epsilon.amount
        return float(np.mean(self.betas(layout) <= amount)) if amount else None

    def outcome(self, layout: ScoredLayout) -> dict[str, Any]:
        return {
            "method": layout.method,
            "sensors": layout.n,
            "met": self.shortfall(layout) <= 1,
            "chance": self.chance(layout),
            "beta": finite(self.beta(layout)),
            "mean_error": layout.accuracy.mean_error,
        }


def make_goal(epsilon: float | str | None, mean_error: float | None) -> Goal | None:
    if epsilon is None and mean_error is None:
        return None
    try:
        target = None if epsilon is None else parse_target(epsilon)
    except EstimationError as error:
        raise PlacementError(str(error).replace("epsilon", "`epsilon`", 1)) from None
    return Goal(target, None if mean_error is None else positive("mean_error", mean_error))


@dataclass(frozen=True, eq=False)
class Sizing:
    methods: Methods
    layout: ScoredLayout
    curve: tuple[ScoredLayout, ...]
    """Every layout that was tried, by count."""


def fewest_sensors(
    member: Member, trial: LayoutTrial, goal: Goal | None, method: Method, progress: Progress
) -> Sizing:
    """Doubling, then bisection. A regular layout is best for the mean, so it is always tried."""
    counts = _possible_counts(member, trial.prior, simulated=goal is not None)
    if member.aim.share:
        progress("Counting the sensors that keep it in view", 0)
        first = _first_in_view(member, trial, counts, method)
        if first is None:
            raise PlacementError(
                f"`reach` ({member.aim.reach:g}) and `cover` ({100 * member.aim.share:g}%) "
                f"conflict: even {counts[-1]:,} sensors keep less in view. Ask for less, give "
                f"`reach` in {member.length_unit}, or open up more of the member."
            )
        counts = counts[first:]
    if goal is None:
        methods = Methods(ground_for(member, counts[0], trial.prior), trial, progress)
        return Sizing(methods, methods.by(method), ())
    curve: list[ScoredLayout] = []

    @cache
    def attempt(count: int) -> tuple[Methods, ScoredLayout]:
        def report(what: str, _: float) -> None:
            progress(f"{count} sensors: {what.lower()}", len(curve) / (len(curve) + 8))

        methods = Methods(ground_for(member, count, trial.prior), trial, report)
        alone = method == "regular" or (
            method == "optimal" and not goal.epsilon and methods.keeps(methods.regular)
        )
        layouts = [methods.regular] if alone else [methods.by(method), methods.regular]
        report("Simulating", 0)
        curve.extend(layouts)
        rivals = [layouts[0], *filter(methods.keeps, layouts[1:] if method == "optimal" else ())]
        # Where both meet the goal, the first has the smaller error in θ.
        return methods, min(rivals, key=lambda layout: max(goal.shortfall(layout), 1))

    def meets(count: int) -> bool:
        methods, layout = attempt(count)
        return goal.shortfall(layout) <= 1 and methods.keeps(layout)

    low, high = -1, min(np.searchsorted(counts, _FIRST_TRY).item(), len(counts) - 1)
    if _length_needed(member, trial.prior, goal):
        high = len(counts) - 1
    while not meets(counts[high]):
        if high == len(counts) - 1:
            raise PlacementError(_out_of_reach(member, goal, attempt(counts[high])[1]))
        low, high = high, min(np.searchsorted(counts, 2 * counts[high]).item(), len(counts) - 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if meets(counts[middle]) else (middle, high)
    return Sizing(*attempt(counts[high]), tuple(sorted(curve, key=lambda layout: layout.n)))


def _first_in_view(
    member: Member, trial: LayoutTrial, counts: list[int], method: Method
) -> int | None:
    """The index of the lowest count that keeps the share in view, by doubling and bisection."""

    def enough(count: int) -> bool:
        methods = Methods(ground_for(member, count, trial.prior), trial, lambda what, done: None)
        if method == "optimal":
            return methods.search.widest >= methods.view.wanted
        return methods.keeps(methods.by(method))

    low, high = 0, 0
    while not enough(counts[high]):
        if high == len(counts) - 1:
            return None
        low, high = high + 1, min(bisect.bisect(counts, 2 * counts[high]), len(counts) - 1)
    return bisect.bisect_left(counts, True, low, high, key=enough)


def check_cover(methods: Methods) -> None:
    """Refuse a `cover` that the user set, and that no layout of so many sensors keeps."""
    member, count, trial = methods.limits.member, methods.limits.count, methods.trial
    if not member.aim.cover or methods.view.meets(methods.search.widest):
        return
    reach = methods.view.reach
    fixed = replace(member, aim=replace(member.aim, reach=reach))
    more = [one for one in _possible_counts(fixed, trial.prior, simulated=False) if one > count]
    first = _first_in_view(fixed, trial, more, "optimal") if more else None
    raise PlacementError(
        f"`cover` ({100 * member.aim.cover:g}%) and `sensors` ({count}) conflict: with a `reach` "
        f"of {reach:.4g}{'' if member.aim.reach else ', half the regular spacing,'} less is in "
        f"view. The nearest `cover` that works is "
        f"{rounded(max(100 * methods.search.widest, 1e-9), up=False):g}%"
        + ("." if first is None else f"; or take {more[first]:,} sensors.")
    )


def _possible_counts(member: Member, prior: Prior, *, simulated: bool) -> list[int]:
    """The counts to try: every one up to 100, then steps of 2 %.

    Simulation cannot tell closer counts apart.
    """
    most = 1_000 if member.width is None and prior.model.name == "exponential" else 400
    most = most if simulated else most_sensors(member, prior)
    least = max(FEWEST_SENSORS, len(member.installed))
    wide = np.geomspace(100, most, round(50 * math.log(most / 100))).round().astype(int).tolist()
    counts = sorted({least, *(count for count in (*range(100), *wide) if count > least)})

    def works(count: int) -> bool:
        return workable(member, count, prior) is not None

    first = next((k for k, count in enumerate(counts) if works(count)), None)
    if first is None:
        ground_for(member, least, prior)
    counts = counts[first:]
    return counts[: bisect.bisect_left(counts, True, key=lambda count: not works(count))]


def _length_needed(member: Member, prior: Prior, goal: Goal) -> float | None:
    """The length that the goal needs if the member is too short for it; otherwise None.

    For the exponential model on a line, with any number of sensors, sd(log θ̂) ≥ √(2θ/L) and
    var(mean) ≥ σ²·2θ/(L + 2θ).
    """
    if member.width is not None or prior.model.name != "exponential":
        return None
    theta, needed = prior.theta, 0.0
    if goal.epsilon:
        epsilon = goal.epsilon.length(theta, member.length)
        needed = 2 * theta * (Z95 * (theta + epsilon) / epsilon) ** 2
    if goal.mean_error:
        needed = max(needed, 2 * theta * ((Z95 * prior.sigma / goal.mean_error) ** 2 - 1))
    return needed if needed > member.length else None


def _out_of_reach(member: Member, goal: Goal, best: ScoredLayout) -> str:
    prior, shortfalls = best.trial.prior, goal.shortfalls(best)
    option = max(shortfalls, key=shortfalls.__getitem__)
    relative = option == "epsilon" and goal.relative
    asked = goal.epsilon.amount if option == "epsilon" and goal.epsilon else goal.mean_error
    assert asked is not None

    def spelt(value: float) -> str:
        return f"{100 * value:g}%" if relative else f"{value:g}"

    nearest = f"Even {best.n:,} sensors leave θ without an upper bound too often"
    if math.isfinite(shortfalls[option]):
        reach = spelt(rounded(asked * shortfalls[option], up=True, digits=2))
        nearest = f"The nearest `{option}` that works is {reach}, with {best.n:,} sensors or fewer"
    if needed := _length_needed(member, prior, goal):
        return (
            f"`{option}` ({spelt(asked)}) and `length` ({member.length:g}) conflict: the member is "
            f"too short. At this θ the target takes more than {rounded(needed, up=False):g} "
            f"{member.length_unit}, however many sensors there are. {nearest}."
        )
    crowded = member.min_gap and not workable(member, math.ceil(1.05 * best.n), prior)
    rival = f"`min_gap` ({member.min_gap:g})" if crowded else f"`length` ({member.length:g})"
    why = "no more fit" if crowded else "the search goes no further"
    return (
        f"`{option}` ({spelt(asked)}) and {rival} conflict: {best.n:,} sensors miss the target, "
        f"and {why}. {nearest}."
    )
