"""What a step, a change of slope or a spike would add to the fit, at every position at once.

With P the precision matrix less the present mean, a term c lowers the sum of squares by
(c′Pz)² / c′Pc. All the c′Pc follow from P's diagonal and two products with its upper triangle.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from ..arrays import Floats, tail_sums
from ..fitting.likelihood import Likelihood
from ..fitting.mean_terms import Term

Kind = Literal["step", "slope", "spike"]
_MARGIN = {"step": 2, "slope": 3, "spike": 0}
"""The fewest points on each side of a term. A step with only one point beyond it is a spike."""


@dataclass(frozen=True, eq=False)
class Scores:
    """The scores of one kind of term at every index."""

    kind: Kind
    ratios: Floats
    """The likelihood ratio statistic with the correlation held; 0 where there is no such term."""
    distances: Floats
    """1 − |correlation| of the scores at neighbouring positions."""
    freedom: int

    def p_value(self, ratio: float) -> float:
        """The chance that a sound field reaches this ratio anywhere.

        The chance at one position comes from Student's t. It is multiplied by the effective number
        of independent positions at this ratio: Siegmund's approximation for the jagged scores of
        steps and spikes, and Hotelling's tube formula for the smooth scores of slopes.
        """
        single = single_p_value(ratio, self.freedom)
        if not 0 < single < 0.5:
            return min(2 * single, 1.0)
        height = -float(special.ndtri(single / 2))
        half = height * np.sqrt(self.distances / 2)
        if self.kind == "slope":
            chances = special.erf(half / math.sqrt(2))
        else:
            below, density = special.ndtr(half), np.exp(-half * half / 2) / math.sqrt(2 * math.pi)
            chances = 2 * half * (below - 0.5) / (half * below + density)
        return -math.expm1(-(1 + float(np.minimum(chances, 1).sum())) * single)


def single_p_value(ratio: float, freedom: int) -> float:
    """The p-value of one term at a given position.

    `freedom` is the residuals' degrees of freedom without that term.
    """
    return 2 * float(special.stdtr(freedom - 1, -t_score(ratio, freedom)))


def t_score(ratio: float, freedom: int) -> float:
    """The Student's t that gives this likelihood ratio statistic."""
    return math.sqrt((freedom - 1) * math.expm1(min(max(ratio, 0) / freedom, 100)))


class Scan:
    def __init__(self, likelihood: Likelihood, parameters: Floats) -> None:
        solver = likelihood.solver(parameters)
        if likelihood.geometry.positions.shape[1] == 1:
            # Only lines need the solver later, and a surface's matrices are large.
            self._solver = solver
        self.regression = likelihood.regress(solver)
        self._x = likelihood.geometry.positions[:, 0]
        self._freedom = len(self._x) - len(likelihood.design)
        self._scores: dict[Kind, Scores] = {}
        self._diagonal = solver.inverse_diagonal()

    def term(self, kind: Kind, index: int) -> Term:
        return term_at(self._x, kind, index)

    def scores(self, kind: Kind) -> Scores:
        if kind not in self._scores:
            self._scores[kind] = self._score(kind)
        return self._scores[kind]

    def _score(self, kind: Kind) -> Scores:
        pulls, sizes = getattr(self, f"_{kind}s")
        valid = sizes > 0
        if kind != "spike":
            margin = _MARGIN[kind]
            valid[1:] &= np.diff(self._x) > 0
            valid[:margin] = valid[len(valid) - margin + 1 :] = False
        ratios = self._ratios(pulls, sizes * valid)
        return Scores(kind, ratios, self._distances(kind, sizes, valid), self._freedom)

    def best_peak(self) -> tuple[Term, float] | None:
        """The best spike wider than one point, and its ratio. One position is tried per width."""
        n = len(self._x)
        widths = peak_widths(n)
        if not widths:
            return None
        terms = []
        for w, pulls in zip(widths, self._peak_pulls, strict=True):
            tip = w + int(np.abs(pulls[w:-w]).argmax())
            terms.append(Term("spike", float(self._x[tip]), tip, w))
        ratios = self.ratios_of(np.array([term.column(self._x[:, None]) for term in terms]))
        return terms[int(ratios.argmax())], float(ratios.max())

    def rough_peak_scores(self) -> Floats:
        """The ratio of each wide spike, with the sign of its height: shape (widths, n).

        It is rough because c′Pc is taken at the middle of the line for every position.
        """
        n, pulls = len(self._x), self._peak_pulls
        middle = [Term("spike", 0.0, n // 2, w).column(self._x[:, None]) for w in peak_widths(n)]
        sizes = self.pulls_and_sizes(np.array(middle))[1]
        return np.copysign(self._ratios(pulls, sizes[:, None]), pulls)

    def ratios_of(self, rows: Floats) -> Floats:
        """The ratio of each row as one more term."""
        return self._ratios(*self.pulls_and_sizes(rows))

    def pulls_and_sizes(self, rows: Floats) -> tuple[Floats, Floats]:
        """c′Pz and c′Pc for each row c. The second is 0 if the mean holds that term already."""
        gross = (rows * self._solver.solve(rows)).sum(axis=1)
        return self._less_mean(self.regression.solved @ rows.T, gross)

    @property
    def _peak_pulls(self) -> Floats:
        """c′Pz for a spike of each width with its tip at each point; 0 if it overhangs an end."""
        n = len(self._x)
        sums = np.cumsum(np.append(0.0, np.cumsum(self.regression.solved[-1])))
        pulls = np.zeros((len(peak_widths(n)), n))
        for row, w in zip(pulls, peak_widths(n), strict=True):
            row[w:-w] = (sums[2 * w :] - 2 * sums[w:-w] + sums[: -2 * w])[: n - 2 * w] / w
        return pulls

    def _ratios(self, pulls: Floats, sizes: Floats) -> Floats:
        shares = pulls**2 / np.where(sizes > 0, sizes, np.inf) / self.regression.sum_of_squares
        return -self._freedom * np.log1p(-np.minimum(shares, 1 - 1e-15))

    def _distances(self, kind: Kind, sizes: Floats, valid: np.ndarray) -> Floats:
        if kind == "spike":
            # Neighbouring errors are correlated at about −0.5 at most, and count as independent.
            return np.ones(max(int(valid.sum()) - 1, 0))
        # Two neighbouring steps differ by a spike, and two changes of slope by a small step.
        if kind == "step":
            between = self._spikes[1][:-1]
        else:
            between = np.append(0.0, np.diff(self._x)[:-1] ** 2 * self._steps[1][1:-1])
        after = valid[1:] & (sizes[:-1] > 0)
        left, right = sizes[:-1][after], sizes[1:][after]
        correlations = (left + right - between[after]) / (2 * np.sqrt(left * right))
        return np.clip(1 - np.abs(correlations[1:]), 0, 1)

    def _less_mean(self, solved: Floats, gross: Floats) -> tuple[Floats, Floats]:
        """c′Pz and c′Pc, from c′K⁻¹ applied to the design and residuals, and c′K⁻¹c."""
        sizes = gross - ((self.regression.covariance @ solved[:-1]) * solved[:-1]).sum(axis=0)
        return solved[-1], np.where(sizes > 1e-8 * np.abs(gross), sizes, 0.0)

    @cached_property
    def _spikes(self) -> tuple[Floats, Floats]:
        return self._less_mean(self.regression.solved, self._diagonal)

    @cached_property
    def _upper(self) -> Floats:
        return self._solver.inverse_upper(np.stack((np.ones_like(self._x), self._x - 1)))

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        gross = tail_sums(self._diagonal + 2 * self._upper[0])
        return self._less_mean(tail_sums(self.regression.solved), gross)

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        # Term k bends at the point before k. x counts from the far end, where the sums are small.
        x, diagonal, (ones, xs) = self._x - 1, self._diagonal, self._upper
        knots = np.append(x[0], x[:-1])
        gross = (
            tail_sums(x * (x * diagonal + 2 * xs))
            - 2 * knots * tail_sums(x * (diagonal + ones) + xs)
            + knots**2 * tail_sums(diagonal + 2 * ones)
        )
        solved = self.regression.solved
        return self._less_mean(tail_sums(solved * x) - knots * tail_sums(solved), gross)


def event_reach(n: int) -> float:
    """Steps that are no more than this many points apart are one event."""
    return max(2, n / 200)


def peak_widths(n: int) -> list[int]:
    """2, 4, 8, … as long as the spike covers less than an eighth of the points."""
    return [2**k for k in range(1, n.bit_length()) if 2 * 2**k - 1 < n / 8]


def peak_p_value(ratio: float, n: int, freedom: int) -> float:
    """The p-value of the best wide spike. Half-width w counts as min(3n/w, n) independent tests."""
    places = sum(min(3 * n / width, n) for width in peak_widths(n))
    return -math.expm1(-places * single_p_value(ratio, freedom))


def term_at(x: Floats, kind: Kind, index: int) -> Term:
    """The term whose first affected point is `index`."""
    at = {"step": (x[index - 1] + x[index]) / 2, "slope": x[index - 1], "spike": x[index]}[kind]
    return Term(kind, float(at), int(index))
