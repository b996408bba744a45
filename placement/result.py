"""A plan: the layout, the layouts that it is compared with, and the accuracy of each."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..estimation.arrays import Floats, finite
from ..estimation.options import Progress
from ..estimation.threads import one_thread
from .layouts.segments import RuleOfThumb, rule_of_thumb
from .member import Limits
from .methods import Methods
from .options import ASSURANCE
from .prior import Prior
from .replacements import Replacement
from .scoring.accuracy import Accuracy
from .scoring.scores import ScoredLayout
from .sizing import Goal
from .watch import Watch


@dataclass(frozen=True, eq=False)
class Plan:
    """The result of `plan` or `evaluate`.

    `positions` is ready at once. The other figures are simulated on first use, or by `score`.
    """

    layout: ScoredLayout
    methods: Methods = field(repr=False)
    goal: Goal | None = None
    curve: tuple[ScoredLayout, ...] = field(default=(), repr=False)
    """Where the count was searched for: every layout that was tried."""
    given: Floats | None = field(default=None, repr=False)
    """For a plan from `evaluate`: the positions in the user's order and coordinates."""
    assumed_sides: tuple[str, ...] = field(default=(), repr=False)
    """Which of "length" and "width" were not given, and are only the layout's extent."""
    fewest: bool = False
    """Whether the count was searched for."""
    replacements: tuple[Replacement, ...] = ()
    """One for each failed sensor, the most useful first."""

    @property
    def positions(self) -> Floats:
        """Shape (n,) or (n, 2)."""
        return (
            self.limits.member.placed(self.layout.positions) if self.given is None else self.given
        )

    @property
    def origin(self) -> Floats:
        """What to add to a layout's positions to get the user's coordinates."""
        if not self.assumed_sides:
            return self.limits.member.origin
        return np.atleast_1d(self.positions.min(axis=0) - self.layout.positions.min(axis=0))

    @property
    def near_edge(self) -> list[int]:
        """The indices in `positions` of the sensors that break `edge`: given or installed ones."""
        return np.flatnonzero(self.limits.near_edge(self._points)).tolist()

    @property
    def on_edge(self) -> list[int]:
        """The indices in `positions` of the sensors within a mark of the tape of an end or edge."""
        limits, points = self.limits, self._points
        known = [side not in self.assumed_sides for side in ("length", "width")[: points.shape[1]]]
        on = limits.member.margins(points)[:, known] < limits.tape - limits.slack
        return np.flatnonzero(on.any(axis=1)).tolist()

    @property
    def states(self) -> list[str]:
        """For each of `positions`: "new", "installed", or "replace" for one that has failed."""
        again = {one.position for one in self.replacements if one.replaced}
        places = map(tuple, self.positions.reshape(self.layout.n, -1).tolist())
        return [
            "replace" if place in again else "installed" if installed else "new"
            for place, installed in zip(places, self.limits.is_installed(self._points), strict=True)
        ]

    @property
    def _points(self) -> Floats:
        local = self.layout.positions if self.given is None else self.given - self.origin
        return local.reshape(self.layout.n, -1)

    @cached_property
    def watch(self) -> Watch:
        """What the daemon will see."""
        return self.watch_of(self.layout)

    def watch_of(self, layout: ScoredLayout) -> Watch:
        """The same for another layout.

        Args:
            layout: One of `comparison`, `curve` or `methods.trade_off`.
        """
        return Watch(self.methods.view, layout, self.origin)

    @property
    def prior(self) -> Prior:
        return self.layout.trial.prior

    @property
    def limits(self) -> Limits:
        return self.methods.limits

    @property
    def accuracy(self) -> Accuracy:
        return self.layout.accuracy

    @cached_property
    @one_thread()
    def comparison(self) -> tuple[ScoredLayout, ...]:
        """Regular, the best segments (on a line) and optimal; the plan's own is among them."""
        own, methods = self.layout, self.methods
        segments = [methods.segments] if own.positions.ndim == 1 else []
        layouts = [methods.regular, *segments, methods.optimal]
        same = [
            (one.method, one.segment_counts) == (own.method, own.segment_counts) for one in layouts
        ]
        layouts = [own if is_own else one for one, is_own in zip(layouts, same, strict=True)]
        return tuple(layouts if any(same) else [*layouts, own])

    @cached_property
    @one_thread()
    def sensitivity(self) -> tuple[Accuracy, ...]:
        """The accuracy if θ is at an end of its range, 20 % off or right; shortest θ first."""
        low, high = self.prior.factors
        factors = sorted({round(factor, 6) for factor in (low, 0.8, 1.0, 1.2, high)})
        return tuple(map(self.layout.accuracy_if, factors))

    @property
    def rule_of_thumb(self) -> RuleOfThumb | None:
        member = self.limits.member
        return rule_of_thumb(member.length, self.prior) if member.width is None else None

    @property
    def assess_options(self) -> dict[str, Any]:
        """The options of `assess`, and keys of the site file, that the figures hold for."""
        prior = self.prior
        options = {
            "model": prior.model.name,
            "nu": prior.model.nu,
            "nugget": prior.nugget,
            "anisotropic": prior.anisotropic or None,
            "epsilon": self.goal and self.goal.spelt_epsilon,
        }
        return {name: value for name, value in options.items() if value is not None}

    @one_thread()
    def score(self, progress: Progress) -> None:
        """Run all the simulations now instead of on first use, and report their progress.

        Args:
            progress: Called before each simulation with its name and the fraction of the
                simulations that are done, from 0 to 1.
        """
        jobs: list[tuple[str, Callable[[], object]]] = []
        for layout in self.comparison:
            jobs.append((f"Simulating the {layout.method} layout", lambda a=layout: a.accuracy))
            jobs.append(
                (f"Simulating steps in the {layout.method} layout", lambda a=layout: a.steps)
            )
        jobs.append(("Weighing the view against θ", lambda: self.methods.trade_off))
        jobs.append(("Simulating lost sensors", lambda: self.layout.after_loss))
        jobs.append(("Simulating other θs", lambda: self.sensitivity))
        for done, (what, job) in enumerate(jobs):
            progress(what, done / len(jobs))
            job()

    @one_thread()
    def to_dict(self) -> dict[str, Any]:
        """What `spanwatch plan --json` prints."""
        member, trial, goal, rule = (
            self.limits.member,
            self.layout.trial,
            self.goal,
            self.rule_of_thumb,
        )
        return {
            "length": member.length,
            "width": member.width,
            "length_unit": member.length_unit,
            **self.layout.to_dict(),
            "positions": self.positions.tolist(),
            "origin": self.origin.tolist(),
            "on_edge": self.on_edge,
            "near_edge": self.near_edge,
            "after_loss": self.layout.after_loss.to_dict(),
            "sensitivity": [accuracy.to_dict() for accuracy in self.sensitivity],
            "watch": self.watch.to_dict()
            | {
                "cover": member.aim.share or None,
                "met": self.methods.keeps(self.layout),
                "curve": [
                    {"sd_log_theta": finite(layout.fisher_sd), **self._in_view(layout)}
                    for layout in self.methods.trade_off
                ],
            },
            "states": self.states,
            "replacements": [asdict(one) for one in self.replacements],
            "outline": member.outline and [member.placed(r).tolist() for r in member.outline.rings],
            "comparison": [layout.to_dict() | self._in_view(layout) for layout in self.comparison],
            "segment_search": [
                {"segments": len(layout.segment_counts), **layout.accuracy.to_dict()}
                for layout in self.methods.segment_search
            ],
            "rule_of_thumb": rule and asdict(rule),
            "target": goal
            and {
                "epsilon": goal.spelt_epsilon,
                "mean_error": goal.mean_error,
                "reached": goal.outcome(self.layout),
                "curve": [goal.outcome(layout) for layout in self.curve],
            },
            "prior": self.prior.to_dict(),
            "limits": self.limits.to_dict(),
            "assess_options": self.assess_options,
            "assurance": ASSURANCE,
            "delta": trial.delta,
            "seed": trial.seed,
        }

    def _in_view(self, layout: ScoredLayout) -> dict[str, float]:
        watch = self.watch_of(layout)
        return {
            "covered": watch.covered,
            "weighted": watch.weighted,
            "covered_after_loss": watch.after_loss,
        }
