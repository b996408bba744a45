"""Whether the mean of a surface changes abruptly: three tests that share the level.

The gradient test finds an edge of any shape, but it can miss a step, because a step inflates the
fitted θ and variance. So straight edges and round patches are also tested as terms of the mean,
with the covariance refitted. Each finding is compared with an odd point and with a plane, so that
neither one odd sensor nor a steady drift is reported as a zone.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats
from ..fitting.likelihood import Likelihood
from ..fitting.maximum import ROUGH, climb
from ..fitting.newton import Peak
from ..fitting.smoothness import Fitted, best_fitting
from ..options import Progress
from .gradient import GradientField
from .grid import Cover, Flags, distances
from .steps import FEWEST_POINTS, POINT_MARGIN, Shapes, Steps, plainest, reshaped
from .tail import Tests, family_chance, ratio_of, single_chance
from .whitening import Whitener, whitener_for

Kind = Literal["edge", "patch", "gradient"]
SHARES: dict[Kind, float] = {"edge": 0.4, "patch": 0.3, "gradient": 0.3}
FEWEST_FREE = 8
"""The fewest degrees of freedom with which zones are tested."""
_HOPE = 1.5
"""The covariance is refitted for a step only if 1.5 times its present ratio may be significant."""
_MOST_OVERLAP = {"edge": 40, "patch": 20, "gradient": 10}
"""The most overlapping tests that are assumed to count as one independent test.

This gives a lower bound on the p-value. Where the bound is above the level, the p-value is not
simulated. `python -m benchmarks.surfaces power` measures how often damage is still found.
"""
_PLANE_MARGIN = 1.0
"""The margin on the likelihood ratio for a plane, as `POINT_MARGIN` is for an odd point.

If its ratio is within this of a finding's, or higher, it enters the mean and the search restarts.
"""
_MOST_FINDINGS, _MOST_ODD = 8, 12
_CLEAR, _AS_GOOD = 1.5, 4.0
"""How many spacings from a finding the field is its own; and a deviance that is no better fit."""
BARTLETT = 3.0
"""A step's ratio is divided by 1 + 3/(degrees of freedom), as refitting the covariance raises it.

The value is empirical; `python -m benchmarks.surfaces sound` measures the rate of false zones.
"""


@dataclass(frozen=True, eq=False)
class Step:
    kind: Kind
    ratio: float
    """The likelihood ratio statistic."""
    parameters: Floats
    side: Flags
    p_value: float = 1.0


@dataclass(frozen=True, eq=False)
class Ridge:
    ratio: float
    parameters: Floats
    nodes: Floats
    """The nodes around a peak of T where T is more than half the peak's height."""
    p_value: float
    kind: Kind = "gradient"


Finding = Step | Ridge


@dataclass(frozen=True, eq=False)
class Evidence:
    """What has been found so far, and the restricted likelihood with all of it in the mean."""

    likelihood: Likelihood
    peak: Peak
    sloping: bool
    """Whether the mean holds a plane."""
    steps: tuple[tuple[Step, int], ...] = ()
    """Each step, with its row in the design."""
    odd: tuple[int, ...] = ()
    ridges: tuple[Ridge, ...] = ()

    @property
    def findings(self) -> tuple[Finding, ...]:
        return (*(step for step, _ in self.steps), *self.ridges)

    def extended(self, rows: Floats | Flags) -> Likelihood:
        """The rows are fitted, not integrated out, so the deviance stays comparable."""
        return replace(self.likelihood, design=np.vstack((self.likelihood.design, rows)))

    def including(self, rows: Floats | Flags, start: Floats) -> "Evidence":
        likelihood = self.extended(rows)
        likelihood = replace(likelihood, restricted=len(likelihood.design))
        return replace(self, likelihood=likelihood, peak=climb(likelihood, start, ROUGH))

    def under_the_best_model(self) -> "Evidence":
        """A model that is rougher than the field would call its slopes abrupt."""
        likelihood, peak = best_fitting(Fitted(self.likelihood, self.peak))
        better = self.peak.deviance - peak.deviance > _AS_GOOD
        return replace(self, likelihood=likelihood, peak=peak) if better else self

    def whitener_at(self, parameters: Floats) -> Whitener:
        likelihood = self.likelihood
        thetas, ratio = np.exp(parameters[:-1]), likelihood.space.ratio(parameters)
        return whitener_for(likelihood.geometry, thetas, ratio, likelihood.design)

    @cached_property
    def whitener(self) -> Whitener:
        return self.whitener_at(self.peak.parameters)


@dataclass(frozen=True, eq=False)
class Search:
    cover: Cover
    shapes: dict[Kind, Shapes]
    level: float
    seed: int

    def run(self, start: Evidence, progress: Progress) -> Evidence:
        """Under the model that fits best, unless only a zone makes the field look smoother.

        A soft front in a rough field does that, and a smooth model would take it in.
        """
        best = start.under_the_best_model()
        if best is not start:
            found = self._run(start, lambda what, done: progress(what, done / 2), choosing=False)
            if found.findings and self._fits_elsewhere(found):
                return found
        return self._run(best, lambda what, done: progress(what, (1 + done) / 2), choosing=True)

    def _fits_elsewhere(self, found: Evidence) -> bool:
        """Whether the model fits the points that lie away from the findings."""
        positions, likelihood = self.cover.positions, found.likelihood
        borders = [positions[self.cover.border(step.side).ravel()] for step, _ in found.steps]
        near = np.vstack([*borders, *(ridge.nodes for ridge in found.ridges)])
        away = distances(positions, near) > _CLEAR * self.cover.spacing
        if away.mean() < 1 / 2:
            return False
        # Each part that remains has a mean of its own.
        parts = connected_components(self.cover.graph[away][:, away], directed=False)[1]
        design = (parts == np.unique(parts)[:, None]).astype(float)
        residuals = likelihood.regress(likelihood.solver(found.peak.parameters)).residuals
        rest = replace(likelihood, values=residuals).on(np.flatnonzero(away), design)
        given = Fitted(rest, climb(rest, found.peak.parameters, ROUGH))
        return given.peak.deviance - best_fitting(given).peak.deviance < _AS_GOOD

    def _run(self, found: Evidence, progress: Progress, *, choosing: bool) -> Evidence:
        """Add terms to the mean one at a time, then test the gradient of the residuals."""
        while found.likelihood.freedom >= FEWEST_FREE and found.peak.point.variance > 1e-16:
            progress("Looking for zones", 1 - 0.7 ** (len(found.steps) + len(found.odd)))
            if step := self._best_step(found):
                more = self._rival(found, step) or self._accepted(found, step)
            else:
                more = self._without_outlier(found)
            if not more:
                ridges = self._ridges(found)
                more = self._rival(found, ridges[0]) if ridges else None
                if not more:
                    return replace(found, ridges=ridges)
            found = more.under_the_best_model() if choosing else more
        return found

    def _without_outlier(self, found: Evidence) -> Evidence | None:
        """Give a significant outlier its own term, since it inflates the nugget and hides zones."""
        point, ratio = _oddest(found)
        chance = found.whitener.n * single_chance(ratio, 1, found.likelihood.freedom)
        return _freed(found, point) if chance <= self.level else None

    def _rival(self, found: Evidence, finding: Finding) -> Evidence | None:
        point, ratio = _oddest(found)
        if ratio > finding.ratio - POINT_MARGIN and (freed := _freed(found, point)):
            return freed
        if found.sloping:
            return None
        plane = (self.cover.positions - self.cover.positions.mean(axis=0)).T
        peak = climb(found.extended(plane), finding.parameters, ROUGH)
        if found.peak.deviance - peak.deviance < finding.ratio - _PLANE_MARGIN:
            return None
        return replace(found.including(plane, peak.parameters), sloping=True)

    def _accepted(self, found: Evidence, step: Step) -> Evidence | None:
        """Move the step's border to fit the data, and add the step to the mean.

        A real edge is never quite straight or round. The p-value stays that of the plain shape.
        """
        for _ in range(3):
            values = found.likelihood.values
            side = reshaped(step.side, self.cover, found.whitener_at(step.parameters), values)
            if (side == step.side).all():
                break
            step = _refitted(found, replace(step, side=side))
        fewer = min(step.side, ~step.side, key=np.sum)
        if len(np.unique(self.cover.positions[fewer], axis=0)) < FEWEST_POINTS:
            return _freed(found, _oddest(found, among=fewer)[0])
        steps = (*found.steps, (step, len(found.likelihood.design)))
        return replace(found.including(step.side, step.parameters), steps=steps)

    def _hopeless(self, tests: Tests, kind: Kind, ratio: float) -> bool:
        single = single_chance(ratio, tests.rank, tests.whitener.freedom)
        return single * max(tests.count / _MOST_OVERLAP[kind], 1) > self.level * SHARES[kind]

    def _p_value(self, tests: Tests, kind: Kind, ratio: float) -> float:
        if self._hopeless(tests, kind, ratio):
            return 1.0
        return min(family_chance(tests, ratio, self.seed) / SHARES[kind], 1.0)

    def _best_step(self, found: Evidence) -> Step | None:
        if len(found.steps) == _MOST_FINDINGS:
            return None
        families = {kind: Steps(shapes, found.whitener) for kind, shapes in self.shapes.items()}
        tried = [self._best_of(found, kind, families[kind]) for kind in self.shapes]
        for step in sorted(filter(None, tried), key=lambda step: -round(step.ratio, 1)):
            ratio = step.ratio / (1 + BARTLETT / found.likelihood.freedom)
            p_value = self._p_value(families[step.kind], step.kind, ratio)
            if p_value <= self.level:
                return replace(step, p_value=p_value)
        return None

    def _best_of(self, found: Evidence, kind: Kind, tests: Steps) -> Step | None:
        """The best step of this kind, with the covariance refitted.

        It starts from the best shape under the fitted covariance or under no correlation.
        """
        if not tests.count:
            return None
        design, values = found.likelihood.design, found.likelihood.values
        side, share = tests.best(values)
        held = Step(kind, ratio_of(share, found.whitener.freedom), found.peak.parameters, side)
        flat = values - np.linalg.lstsq(design.T, values)[0] @ design
        side, short = plainest(tests.shapes, flat), self._short(found)
        gain = found.peak.deviance - found.extended(side)(short, slopes=False).deviance
        starts = [held, Step(kind, gain, short, side)]
        hopeful = [step for step in starts if not self._hopeless(tests, kind, _HOPE * step.ratio)]
        if not hopeful:
            return None
        step = _refitted(found, max(hopeful, key=lambda step: step.ratio))
        side = Steps(tests.shapes, found.whitener_at(step.parameters)).best(values)[0]
        if (side == step.side).all():
            return step
        return max(step, _refitted(found, replace(step, side=side)), key=lambda step: step.ratio)

    def _short(self, found: Evidence) -> Floats:
        """Parameters with little correlation, which is what may remain once a step is fitted."""
        likelihood, parameters = found.likelihood, found.peak.parameters.copy()
        reach = likelihood.geometry.model.practical_range
        parameters[:-1] = np.minimum(parameters[:-1], math.log(2 * self.cover.spacing / reach))
        return np.clip(parameters, *likelihood.space.bounds)

    def _ridges(self, found: Evidence) -> tuple[Ridge, ...]:
        """The significant peaks of T, the highest first."""
        grid, whitener = self.cover.coarse, found.whitener
        field = GradientField(whitener, grid, self.cover.spacing)
        shares = field.explained(whitener.unit(found.likelihood.values))
        ridges, left = [], shares.copy()
        while len(ridges) < _MOST_FINDINGS:
            top = int(left.round(10).argmax())
            ratio = ratio_of(left[top], whitener.freedom)
            p_value = self._p_value(field, "gradient", ratio)
            if p_value > self.level:
                break
            cells = grid.connected(shares > shares[top] / 2, np.arange(len(shares)) == top)
            ridges.append(Ridge(ratio, found.peak.parameters, grid.nodes[cells], p_value))
            left[cells] = 0
        return tuple(ridges)


def _refitted(found: Evidence, step: Step) -> Step:
    peak = climb(found.extended(step.side), step.parameters, ROUGH)
    return replace(step, ratio=found.peak.deviance - peak.deviance, parameters=peak.parameters)


def _oddest(found: Evidence, among: Flags | bool = True) -> tuple[int, float]:
    whitener = found.whitener
    pulls = whitener.root @ whitener.unit(found.likelihood.values)
    shares = among * pulls**2 / whitener.informative(whitener.precision.diagonal())
    return int(shares.argmax()), ratio_of(shares.max(), whitener.freedom)


def _freed(found: Evidence, point: int) -> Evidence | None:
    if len(found.odd) == _MOST_ODD or point in found.odd:
        return None
    freed = found.including(np.arange(found.whitener.n) == point, found.peak.parameters)
    return replace(freed, odd=(*found.odd, point))
