"""Fitting series: a trend, the season and the covariates, under weather that lasts.

The result is drawn from all the `regressions` in proportion to their likelihood, so its intervals
allow for the doubt about which is right.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Floats
from ..history.memory import LASTING
from .courses import BENDS, FADING, KINDS, KINKED, LEFT
from .oddities import find_oddities
from .regressions import INSTEAD, SIZES, WANDERS, Problem, Regressions, Shaped
from .setting import WEATHERS, Setting

DRAWS = 1000

_PRIOR = np.outer(np.append(0.98, 0.01 / 2 ** np.arange(8)), [0.6, 0.386, 0.01, 0.002, 0.002])
"""For each wander and kind of shape. Most members are straight or fading, and the rest count only
where the readings show them: a larger prior makes every interval several times too wide."""

_INEXACT = 0.2  # about the scatter of real creep around the design codes' curves
_OFTEN = 0.1  # that it wanders by so much
_MOST_WEATHERS, _UNLIKELY = 4, 6.0  # that are tried with every shape, within this log likelihood
_LIKELY = 0.9  # that a series shows damage, before its shapes count
_ROUNDS = 3  # of the search for steps and odd rows


@dataclass(frozen=True, eq=False)
class Series:
    """`values` has NaN where a row is missing or odd. Each of its `steps` has a time, and a size in
    standard deviations. Only these `weathers` are tried."""

    values: Floats
    steps: tuple[tuple[float, float], ...] = ()
    weathers: tuple[int, ...] = tuple(range(len(WEATHERS)))


@dataclass(frozen=True, eq=False)
class Drawn:
    """Draws of one series' fit: the coefficients of the `drivers`, of the `steps` at their `onsets`
    and of the `line`; one of the `shapes` with its size; and the standard deviation of its wander.

    The weather has the `variance`, and is so far `out` at the end, which fades in `memory` days.
    These rows were `used`. The draws are in an `order` that no other series has.
    """

    drivers: Floats
    steps: Floats
    line: Floats
    onsets: Sequence[float]
    shapes: np.ndarray
    sizes: Floats
    wanders: Floats
    variance: float
    out: float
    memory: float
    used: np.ndarray
    order: np.ndarray


def fitted(
    setting: Setting, drivers: Floats, table: Floats, alike: bool
) -> Iterator[tuple[int, Drawn]]:
    """Each column's index and draws, in any order, so that a large array need not be held.

    Series that are `alike` lend each other their evidence on how they wander and fade.
    """
    series, evidence = [Series(one) for one in table.T], np.zeros((table.shape[1], *_PRIOR.shape))
    groups, open_ = _Groups(setting, drivers, series), range(len(series))
    for _ in range(_ROUNDS):
        for i, fit in groups.fits(open_):
            evidence[i], series[i] = fit.evidence(), fit.cleaned()
        open_ = [i for i in open_ if len(series[i].weathers) > _MOST_WEATHERS]
    prior = _pooled(evidence) if alike else _PRIOR
    for i, fit in groups.fits(range(len(series))):
        yield i, fit.drawn(prior, np.random.default_rng([alike, i]))


def _pooled(evidence: Floats) -> Floats:
    """The prior that the series suggest together, where the general one counts as one more."""
    prior = _PRIOR
    for _ in range(8):
        shares = evidence * prior
        shares /= shares.sum(axis=(1, 2), keepdims=True)
        prior = (_PRIOR + shares.sum(axis=0)) / (len(evidence) + 1)
        prior[:, KINKED:] = np.minimum(prior, _PRIOR)[:, KINKED:]  # Damage is each sensor's own.
    return prior


class _Groups:
    """Series with the same gaps and steps share the costly part of their fits. That of the largest
    group is kept, and is all that most arrays have."""

    def __init__(self, setting: Setting, drivers: Floats, series: list[Series]) -> None:
        self.setting, self.drivers, self.series = setting, drivers, series
        self._kept: tuple[object, list[int], Problem, dict[int, Regressions]] | None = None

    def fits(self, chosen: Sequence[int]) -> Iterator[tuple[int, "_Fit"]]:
        groups = defaultdict(list)
        for i in chosen:
            groups[np.isnan(self.series[i].values).tobytes(), self.series[i].steps].append(i)
        for key, members in sorted(groups.items(), key=lambda pair: -len(pair[1])):
            group = self._kept
            if not (group and group[0] == key and set(members) <= set(group[1])):
                group = key, members, self._problem(members), {}
                self._kept = self._kept or group
            for i in members:
                yield i, _Fit(*group[2:], group[1].index(i), self.series[i])

    def _problem(self, members: list[int]) -> Problem:
        first = self.series[members[0]]
        there = np.isfinite(first.values)
        values = np.column_stack([self.series[i].values[there] for i in members])
        centres = values.mean(axis=0)
        return Problem(self.setting, self.drivers, first.steps, there, values - centres, centres)


class _Fit:
    """One series, which is this `column` of its problem, under the weathers that are worth trying.

    Its tables are by weather, size of the drivers, wander and shape.
    """

    def __init__(
        self, problem: Problem, known: dict[int, Regressions], column: int, series: Series
    ) -> None:
        self.problem, self.column, self.series = problem, column, series
        known |= {one: Regressions(problem, one) for one in series.weathers if one not in known}
        self.under = [known[one] for one in series.weathers]
        if len(self.under) > _MOST_WEATHERS:
            best = sorted(self.under, key=lambda one: -one.rough[column])[:_MOST_WEATHERS]
            least = best[0].rough[column] - _UNLIKELY
            self.under = [one for one in best if one.rough[column] > least]
        each = np.array([[*vars(one.shaped(column)).values()] for one in self.under])
        self.all = Shaped(*each.swapaxes(0, 1))

    def evidence(self) -> Floats:
        likely = special.softmax(self.all.logs).sum(axis=(0, 1))
        return np.add.reduceat(likely, np.unique(KINDS, return_index=True)[1], axis=1)

    def _weights(self, general: Floats) -> Floats:
        # No law of creep is exact, so it may wander by a share of its own size.
        sizes, squares = (one[..., :1, INSTEAD] for one in (self.all.size, self.all.squares))
        likely = np.log((_INEXACT * sizes) ** 2 * self.problem.freedom / squares + SIZES[0])
        near = special.softmax(-((np.log(WANDERS + SIZES[0])[:, None] - likely) ** 2) / 4, axis=2)
        weights = special.softmax(self.all.logs)
        inexact = weights[..., INSTEAD] * near * general[:, FADING].sum()
        weights *= general[:, KINDS]
        weights[..., INSTEAD] = (1 - _OFTEN) * weights[..., INSTEAD] + _OFTEN * inexact
        # Any last few rows could be the start of damage, which so counts only once it is likely.
        if weights[..., KINDS >= KINKED].sum() < _LIKELY * weights.sum():
            weights[..., KINDS >= KINKED] = 0
        return weights / weights.sum()

    def _oddities(self, weights: Floats) -> tuple[list[int], list[tuple[float, float]], float]:
        """Under the fit with the largest weight."""
        problem, (at, *best) = (
            self.problem,
            map(int, np.unravel_index(weights.argmax(), weights.shape)),
        )
        times, values = problem.setting.times[problem.there], problem.values[:, self.column]
        precision = self.under[at].precision(*best)
        return find_oddities(precision, times, values, problem.floors[self.column])

    def cleaned(self) -> Series:
        """Where much is found, the weather was judged wrongly, and is to be chosen again."""
        problem, weights, kept = self.problem, self._weights(_PRIOR), self.series.values.copy()
        if weights[..., KINDS >= KINKED].any():
            # Damage must last, as in the history rule. The last row or two may only be odd.
            kept[np.flatnonzero(problem.there)[1 - LASTING :]] = np.nan
            earlier = replace(self.series, values=kept, weathers=Series.weathers)
            [(_, fit)] = _Groups(problem.setting, problem.drivers, [earlier]).fits([0])
            if not fit._weights(_PRIOR)[..., KINDS >= KINKED].any():
                return fit.cleaned()
        (odd, steps, share), kept = self._oddities(weights), self.series.values.copy()
        kept[np.flatnonzero(problem.there)[odd]] = np.nan
        found, weathers = (
            Series(kept, (*self.series.steps, *steps)),
            [one.weather for one in self.under],
        )
        return found if steps or share > 0.5 else replace(found, weathers=tuple(weathers))

    def drawn(self, prior: Floats, random: np.random.Generator) -> Drawn:
        problem, weights, pairs = self.problem, self._weights(prior), DRAWS // 2
        chosen = np.searchsorted(weights.ravel().cumsum(), (np.arange(pairs) + 0.5) / pairs).repeat(
            2
        )
        fits, shapes = np.divmod(chosen, len(KINDS))
        variances = self.all.squares.ravel()[chosen] / random.chisquare(
            problem.freedom, pairs
        ).repeat(2)
        # Each draw has its mirror image, so that their mean is exact.
        noise = random.standard_normal((pairs, 1, 1 + problem.columns.shape[1])) * [[1], [-1]]
        noise = noise.reshape(DRAWS, -1) * np.sqrt(variances)[:, None]
        sizes = (
            self.all.size.ravel()[chosen]
            + noise[:, 0] / self.all.information.ravel()[chosen] ** 0.5
        )
        table = np.empty((DRAWS, problem.columns.shape[1]))
        for fit in np.unique(fits):
            (at, size, wander), own = (
                map(int, np.unravel_index(fit, weights.shape[:3])),
                fits == fit,
            )
            drawn = shapes[own], sizes[own], noise[own, 1:]
            table[own] = self.under[at].coefficients(self.column, (size, wander), *drawn)
        left = problem.values[:, self.column] - problem.columns @ table.mean(axis=0)
        left -= (
            problem.setting.shapes[problem.there] @ np.bincount(shapes, sizes, len(KINDS)) / DRAWS
        )
        table[:, -2 - len(BENDS)] += problem.centres[self.column]
        out, memory = self.under[weights.sum(axis=(1, 2, 3)).argmax()].last(left)
        order = random.permutation(DRAWS)
        drivers, steps, line = np.split(
            table[order], [problem.drivers.shape[1], -2 - len(BENDS)], 1
        )
        return Drawn(
            drivers,
            steps,
            line,
            [time for time, _ in problem.steps],
            shapes[order],
            sizes[order],
            (np.sqrt(WANDERS[fits % len(WANDERS)] * variances) * LEFT[shapes])[order],
            float(variances.mean()),
            out,
            memory,
            problem.there,
            order,
        )
