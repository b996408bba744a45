"""The likelihood ratio test of extra terms in the mean, with the covariance refitted."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Floats
from ..fitting.likelihood import Likelihood, parameter_space
from ..fitting.maximum import ROUGH, climb
from ..fitting.mean_terms import Term, Terms, design
from ..fitting.newton import Peak
from ..fitting.result import Fit
from .scores import Kind, Scan, Scores, peak_p_value, single_p_value

SHARES: dict[Kind, float] = {"step": 0.75, "slope": 0.25, "spike": 0.4}
"""Each kind's share of the level.

Steps and slopes divide the changepoints' level. Spikes take 40 % of the gaussianity verdict's.
"""
PEAK_SHARE = 0.15
"""The share of the gaussianity verdict's level for spikes that are wider than one point."""
_INFLATION: dict[Kind, float] = {"step": 0.9, "slope": 0.9, "spike": 0.25}
"""The constant c of the Bartlett factor 1 + c/√(degrees of freedom), for each kind of term.

Set by simulation, on 12 to 200 points with θ up to a third of the length.
`python -m benchmarks.line changepoints` measures the rate of false changepoints, and
`python -m benchmarks.line tails` the rate of small p-values for steps and spikes.
"""
_LONGEST_RANGE = 0.75
"""The longest practical range, in member lengths, that a change of slope is tested against.

A field with a longer range cannot be told from a bent mean.
`python -m benchmarks.line changepoints` measures the bends found, and the false changepoints where
θ equals the length.
"""
_TREND = Term("linear")


@dataclass(frozen=True, eq=False)
class Mean:
    """A set of terms, and the restricted likelihood's peak with them."""

    terms: Terms
    likelihood: Likelihood
    peak: Peak
    trend_given: bool = False
    """True if the user asked for a linear trend; False if there is none, or a bend added it."""

    @cached_property
    def scan(self) -> Scan:
        return Scan(self.likelihood, self.peak.parameters)

    @property
    def positions(self) -> Floats:
        return self.likelihood.geometry.positions

    def with_terms(self, terms: Terms, start: Floats | None = None) -> "Mean":
        rows = design(terms, self.positions)
        likelihood = replace(self.likelihood, design=rows, restricted=len(rows))
        peak = climb(likelihood, self.peak.parameters if start is None else start, ROUGH)
        return Mean(terms, likelihood, peak, self.trend_given)

    @cached_property
    def with_trend(self) -> "Mean":
        trend = tuple(Term("linear", index=axis) for axis in range(self.positions.shape[1]))
        return self if _TREND in self.terms else self.with_terms(self.terms + trend)

    def scan_with(self, terms: Terms, values: Floats | None = None) -> Scan:
        """The scan with other terms, and perhaps other values, under this mean's covariance."""
        values = self.likelihood.values if values is None else values
        changed = replace(self.likelihood, design=design(terms, self.positions), values=values)
        return Scan(changed, self.peak.parameters)

    def extended(self, extra: Terms) -> Likelihood:
        """The extra terms are fitted, not integrated out, so the deviance stays comparable."""
        rows = np.concatenate((self.likelihood.design, design(extra, self.positions)[1:]))
        return replace(self.likelihood, design=rows)


def starting_mean(fit: Fit) -> Mean:
    """The mean that a search starts from.

    Under "auto" the nugget is always fitted here, or noise would be mistaken for changes.
    """
    likelihood = replace(fit.restricted, refined=False)
    if fit.recipe.nugget == "auto":
        likelihood = replace(likelihood, space=parameter_space(likelihood.geometry, nugget=True))
    peak = climb(likelihood, fit.ml_peak.parameters, ROUGH)
    return Mean(fit.terms, likelihood, peak, fit.recipe.trend == "linear")


@dataclass(frozen=True, eq=False)
class RatioTest:
    """Extra terms tested against a mean without them."""

    null: Mean
    terms: Terms
    peak: Peak
    """The peak of the likelihood with the extra terms."""
    named: bool = False
    """Whether the terms were given, so that the p-value need not allow for a search."""

    @property
    def ratio(self) -> float:
        return self.null.peak.deviance - self.peak.deviance

    @cached_property
    def p_value(self) -> float:
        first, freedom = self.terms[0], self.null.likelihood.freedom
        if self.named:
            return single_p_value(deflated(self.ratio, "step", freedom), freedom)
        if len(self.terms) > 1:
            return joint_p_value(self.ratio, len(self.terms), freedom)
        if first.kind == "slope":
            return _bend_p_value(self)
        ratio = self.ratio / self.persistence if first.width > 1 else self.ratio
        return term_p_value(self.null, first, ratio)

    @property
    def persistence(self) -> float:
        return persistence(self.null.extended(self.terms), self.peak.parameters)

    def accepted(self) -> Mean:
        return self.null.with_terms(self.null.terms + self.terms, self.peak.parameters)


def trial_of(null: Mean, terms: Terms, start: Floats, *, named: bool = False) -> RatioTest:
    return RatioTest(null, terms, climb(null.extended(terms), start, ROUGH), named)


def retest(mean: Mean, terms: Terms, *, named: bool = False) -> RatioTest:
    """Test some of a mean's terms against the mean without them."""
    null = mean.with_terms(tuple(term for term in mean.terms if term not in terms))
    return trial_of(null, terms, mean.peak.parameters, named=named)


def deflated(ratio: float, kind: Kind, freedom: int) -> float:
    """The ratio over its Bartlett factor, since refitting the covariance makes it a little high."""
    return ratio / (1 + _INFLATION[kind] / math.sqrt(freedom))


def family_p_value(scores: Scores, ratio: float) -> float:
    p_value = scores.p_value(deflated(ratio, scores.kind, scores.freedom))
    return min(p_value / SHARES[scores.kind], 1.0)


def term_p_value(null: Mean, term: Term, ratio: float) -> float:
    """The p-value of the best term of its kind, allowing for the search over positions."""
    assert term.kind != "linear"
    if term.width == 1:
        return family_p_value(null.scan.scores(term.kind), ratio)
    return wide_p_value(null, ratio)


def wide_p_value(null: Mean, ratio: float) -> float:
    """The p-value of the best spike that is wider than one point."""
    freedom = null.likelihood.freedom
    p_value = peak_p_value(deflated(ratio, "step", freedom), len(null.positions), freedom)
    return min(p_value / PEAK_SHARE, 1.0)


def joint_p_value(ratio: float, count: int, freedom: int) -> float:
    """Bonferroni's bound on the p-value of `count` terms, over every way to place them."""
    if count >= freedom - 2 or ratio <= 0:
        return 1.0
    left = math.exp(-deflated(ratio, "step", freedom) / freedom)
    one_placing = special.betainc((freedom - count) / 2, count / 2, left)
    return min(float(special.binom(freedom, count) * one_placing) * 2.0**count, 1.0)


def _bend_p_value(trial: RatioTest) -> float:
    """Test a bend against a straight trend and, if no trend was asked for, a constant mean too."""
    null = trial.null
    if term_p_value(null, trial.terms[0], 2.5 * trial.ratio) > 0.5:
        return term_p_value(null, trial.terms[0], trial.ratio)
    smoothness = trial.persistence
    ratio, parameters = _against_shorter_ranges(trial)
    scores = Scan(null.likelihood, parameters).scores("slope")
    against_trend = family_p_value(scores, ratio / smoothness)
    if null.trend_given or any(term.kind == "slope" for term in null.terms):
        return against_trend
    flat = null.with_terms(tuple(term for term in null.terms if term != _TREND))
    both = trial_of(flat, (_TREND, *trial.terms), trial.peak.parameters).ratio / smoothness
    # Convert the ratio for two terms into the ratio for one term with about the same p-value.
    as_one = both - math.log(1 + math.pi * max(both, 0) / 2)
    return max(against_trend * SHARES["slope"], term_p_value(null, trial.terms[0], as_one))


def _against_shorter_ranges(trial: RatioTest) -> tuple[float, Floats]:
    """The ratio with the practical range capped, and the parameters at which to find its p-value.

    Without the cap, a long range explains almost any bend, and few are found. The cap is not used
    if it raises the deviance of the bent mean by more than 1.
    """
    null, space = trial.null, trial.null.likelihood.space
    longest = math.log(_LONGEST_RANGE / null.likelihood.geometry.model.practical_range)
    capped = space.limit(0, space.bounds[0, 0], longest)
    bent = climb(replace(null.extended(trial.terms), space=capped), trial.peak.parameters, ROUGH)
    if bent.deviance > trial.peak.deviance + 1:
        return trial.ratio, null.peak.parameters
    straight = climb(replace(null.likelihood, space=capped), null.peak.parameters, ROUGH)
    return straight.deviance - bent.deviance, bent.parameters


def persistence(likelihood: Likelihood, parameters: Floats) -> float:
    """The variance of sums of neighbouring residuals, over that for independent residuals.

    A field that is smoother than the model shows more bends and peaks by chance, so their ratios
    are divided by this factor. It is 1 unless the correlation reaches 2.5 standard errors.
    """
    solver = likelihood.solver(parameters)
    whitened = solver.whiten(likelihood.regress(solver).residuals[None])[0]
    n, total = len(whitened), max(whitened @ whitened, 1e-300)
    lags = range(1, round(n ** (1 / 3)) + 1)
    correlations = [whitened[k:] @ whitened[:-k] / total for k in lags]
    if correlations[0] < 2.5 / math.sqrt(n) and sum(correlations) < 2.5 * math.sqrt(len(lags) / n):
        return 1.0
    return 1 + 2 * float(np.maximum(correlations, 0).sum())
