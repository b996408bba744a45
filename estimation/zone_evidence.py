"""Whether the mean of a surface changes abruptly: three tests that share the level.

The gradient test sees an edge of any shape, but a step inflates the fitted θ and variance, and
hides behind them. So straight edges and round patches are also tested as terms of the mean, with
the covariance refitted. Single points compete with all three: one odd sensor is no zone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from .arrays import Floats, Indices
from .likelihood import Likelihood
from .maximum import ROUGH, Peak, climb
from .options import Progress
from .zone_gradient import GradientField, Whitener
from .zone_grid import Cover, Flags
from .zone_steps import (
    FEWEST_POINTS,
    Precision,
    Shapes,
    Steps,
    discs,
    plainest,
    reshaped,
    straight_edges,
)
from .zone_tail import Tests, family_chance, ratio_of, single_chance

Kind = Literal["edge", "patch", "gradient"]
SHARES: dict[Kind, float] = {"edge": 0.4, "patch": 0.3, "gradient": 0.3}
FEWEST_FREE = 8
"""The degrees of freedom that a test needs."""
_HOPE = 1.5
"""A step is worth a refit if this many times its ratio without one might be significant."""
_MOST_OVERLAP = 60
"""No family has more tests than this for each separate chance; it spares hopeless simulations."""
_RIVAL = 6.0
"""A single point whose ratio comes this close to a finding's is set free before that counts."""
_MOST_FINDINGS, _MOST_ODD = 8, 12
_INFLATION = (1.0, 3.0)


@dataclass(frozen=True, eq=False)
class Evidence:
    kind: Kind
    p_value: float
    cells: Flags
    """Where on the grid the change lies."""
    side: Flags | None = None
    """Of a step: the points on its higher side."""
    size: float = 0.0


@dataclass(frozen=True, eq=False)
class Null:
    """The mean as found so far, and the peak of its restricted likelihood."""

    likelihood: Likelihood
    peak: Peak

    def extended(self, rows: Floats | Flags) -> Likelihood:
        """The rows are fitted, not integrated out, so the deviance stays comparable."""
        return replace(self.likelihood, design=np.vstack((self.likelihood.design, rows)))

    def including(self, rows: Floats | Flags, start: Floats) -> "Null":
        likelihood = self.extended(rows)
        likelihood = replace(likelihood, restricted=len(likelihood.design))
        return Null(likelihood, climb(likelihood, start, ROUGH))

    def precision_at(self, parameters: Floats) -> Precision:
        likelihood = self.likelihood
        thetas, ratio = np.exp(parameters[:-1]), likelihood.space.ratio(parameters)
        return Precision(Whitener(likelihood.geometry, thetas, ratio, likelihood.design))

    @cached_property
    def precision(self) -> Precision:
        return self.precision_at(self.peak.parameters)

    def residuals(self, whitener: Whitener) -> Floats:
        """Scaled to a length of 1."""
        residuals = whitener(self.likelihood.values[None])
        return residuals / max(float(np.linalg.norm(residuals)), 1e-150)


@dataclass(frozen=True, eq=False)
class _Step:
    kind: Kind
    side: Flags
    ratio: float
    parameters: Floats
    p_value: float = 1.0


@dataclass(frozen=True, eq=False)
class _Gradients:
    """The test at each node. See `zone_tail.Tests`."""

    field: GradientField
    rank = 2

    @property
    def whitener(self) -> Whitener:
        return self.field.whitener

    @property
    def count(self) -> int:
        return len(self.field.grid.nodes)

    def directions(self, chosen: Indices) -> Floats:
        return self.field.weights[:, chosen]

    def explained(self, residuals: Floats) -> Floats:
        return (self.field.scores(residuals) ** 2).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Search:
    cover: Cover
    level: float
    seed: int

    def run(self, null: Null, progress: Progress) -> tuple[list[Evidence], list[int]]:
        """The significant findings, and the odd points that were set free on the way."""
        families: dict[Kind, Shapes] = {
            "edge": straight_edges(self.cover),
            "patch": discs(self.cover),
        }
        steps: list[tuple[_Step, int]] = []
        odd: list[int] = []
        peaks: list[Evidence] = []
        while null.likelihood.freedom >= FEWEST_FREE and null.peak.point.variance > 1e-16:
            progress("Looking for zones", 1 - 0.7 ** (len(steps) + len(odd)))
            searched = families.items() if len(steps) < _MOST_FINDINGS else ()
            tried = [self._best_step(null, kind, shapes) for kind, shapes in searched]
            step = min(filter(None, tried), key=lambda s: (s.p_value, -s.ratio), default=None)
            point, point_ratio = _oddest(null)
            rivals = [point] if len(odd) < _MOST_ODD else []
            if step and not (rivals and point_ratio > step.ratio - _RIVAL):
                step = self._refined(null, step)
                smaller = min(step.side, ~step.side, key=np.sum)
                if len(np.unique(self.cover.positions[smaller], axis=0)) >= FEWEST_POINTS:
                    steps.append((step, len(null.likelihood.design)))
                    null = null.including(step.side, step.parameters)
                    continue
                rivals = rivals and [point]
            elif not step and not (rivals and self._stands_out(null, point_ratio)):
                peaks, ratio = self._gradient_peaks(null)
                if not peaks or point_ratio < ratio - _RIVAL:
                    break
                peaks = []
            if not rivals:
                break
            odd.append(point)
            null = null.including(
                np.arange(len(self.cover.positions)) == point, null.peak.parameters
            )
        return [*self._told(null, steps), *peaks], odd

    def _told(self, null: Null, steps: list[tuple[_Step, int]]) -> Iterator[Evidence]:
        for step, row in steps:
            size = null.likelihood.regress(null.precision.whitener.solver).coefficients[row]
            cells, higher = self.cover.cells_along(step.side), step.side == (size > 0)
            yield Evidence(step.kind, step.p_value, cells, higher, abs(float(size)))

    def _stands_out(self, null: Null, ratio: float) -> bool:
        count = len(self.cover.positions)
        return count * single_chance(ratio, 1, null.likelihood.freedom) <= self.level

    def _hopeless(self, tests: Tests, kind: Kind, ratio: float) -> bool:
        single = single_chance(ratio, tests.rank, tests.whitener.freedom)
        return single * max(tests.count / _MOST_OVERLAP, 1) > self.level * SHARES[kind]

    def _p_value(self, tests: Tests, kind: Kind, ratio: float) -> float:
        if self._hopeless(tests, kind, ratio):
            return 1.0
        return min(family_chance(tests, ratio, self.seed) / SHARES[kind], 1.0)

    def _best_step(self, null: Null, kind: Kind, shapes: Shapes) -> _Step | None:
        """The best shape under the fitted covariance, or under none, each with a refit."""
        if not shapes.count:
            return None
        tests, likelihood = Steps(shapes, null.precision), null.likelihood
        side, share = _best_shape(null, tests)
        starts = [_Step(kind, side, ratio_of(share, likelihood.freedom), null.peak.parameters)]
        design, values = likelihood.design, likelihood.values
        plain = plainest(
            shapes, values - np.linalg.solve(design @ design.T, design @ values) @ design
        )
        short = self._short(null)
        gain = null.peak.deviance - null.extended(plain)(short, slopes=False).deviance
        starts.append(_Step(kind, plain, gain, short))
        hopeful = [s for s in starts if not self._hopeless(tests, kind, _HOPE * s.ratio)]
        if not hopeful:
            return None
        step = max((_refitted(null, s) for s in hopeful), key=lambda s: round(s.ratio, 6))
        side, _ = _best_shape(null, Steps(shapes, null.precision_at(step.parameters)))
        if (side != step.side).any():
            step = max(step, _refitted(null, replace(step, side=side)), key=lambda s: s.ratio)
        ratio = step.ratio / (_INFLATION[0] + _INFLATION[1] / likelihood.freedom)
        p_value = self._p_value(tests, kind, ratio)
        return replace(step, p_value=p_value) if p_value <= self.level else None

    def _short(self, null: Null) -> Floats:
        """Parameters with little correlation, which is what may remain once a step is fitted."""
        likelihood, parameters = null.likelihood, null.peak.parameters.copy()
        reach = likelihood.geometry.model.practical_range
        parameters[:-1] = np.minimum(parameters[:-1], math.log(2 * self.cover.spacing / reach))
        return np.clip(parameters, *likelihood.space.bounds)

    def _refined(self, null: Null, step: _Step) -> _Step:
        """No real edge is quite straight or round. The p-value stays that of the plain shape."""
        for _ in range(3):
            precision = null.precision_at(step.parameters)
            side = reshaped(step.side, self.cover, precision, null.likelihood.values)
            if (side == step.side).all():
                break
            step = _refitted(null, replace(step, side=side))
        return step

    def _gradient_peaks(self, null: Null) -> tuple[list[Evidence], float]:
        """The significant peaks of T, and the ratio of the highest."""
        grid, whitener = self.cover.grid, null.precision.whitener
        tests = _Gradients(GradientField(whitener, grid, self.cover.spacing))
        shares = tests.explained(null.residuals(whitener))[0]
        highest = ratio_of(shares.max(), whitener.freedom)
        peaks, seen = [], np.zeros(len(shares), bool)
        while len(peaks) < _MOST_FINDINGS:
            top = int(np.where(seen, 0, shares).argmax())
            ratio = ratio_of(shares[top] * ~seen[top], whitener.freedom)
            p_value = self._p_value(tests, "gradient", ratio)
            if p_value > self.level:
                break
            cells = grid.connected(shares > shares[top] / 2, np.arange(len(shares)) == top)
            peaks.append(Evidence("gradient", p_value, cells))
            seen |= cells
        return peaks, highest


def _best_shape(null: Null, tests: Steps) -> tuple[Flags, float]:
    shares = tests.explained(null.residuals(tests.whitener))[0]
    best = int(shares.round(10).argmax())
    return tests.shapes.side(best), float(shares[best])


def _refitted(null: Null, step: _Step) -> _Step:
    peak = climb(null.extended(step.side), step.parameters, ROUGH)
    return replace(step, ratio=null.peak.deviance - peak.deviance, parameters=peak.parameters)


def _oddest(null: Null) -> tuple[int, float]:
    precision = null.precision
    pulls = precision.root @ null.residuals(precision.whitener)[0]
    shares = pulls**2 / precision.informative(precision.matrix.diagonal())
    return int(shares.argmax()), ratio_of(shares.max(), null.likelihood.freedom)
