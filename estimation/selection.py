"""Which steps, changes of slope and spikes the data demand.

Terms enter one at a time, each by a likelihood ratio for which the covariance is refitted. Spikes
compete with steps, so that one odd sensor is not mistaken for two changes of the mean.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .arrays import Floats
from .likelihood import Likelihood
from .maximum import ROUGH, climb
from .newton import Peak
from .proposals import propose_steps
from .scan import Kind, Scan, Scores, peak_p_value, single_p_value
from .terms import Term, Terms, design

SHARES: dict[Kind, float] = {"step": 0.8, "slope": 0.2, "spike": 0.4}
"""Steps and slopes share the level of the changepoints; spikes take part of gaussianity's."""
PEAK_SHARE = 0.15
"""The part of gaussianity's level for spikes that are wider than one point."""
_INFLATION: dict[Kind, tuple[float, float]] = {
    "step": (1.01, 3.0),
    "slope": (1.15, 1.0),
    "spike": (1.0, 1.0),
}
_TREND = Term("linear")
_HOPE = 1.6
"""A term is worth a refit if this many times its ratio without one would be significant."""
_MOST_TERMS = 60
_MOST_PROPOSED = 4


@dataclass(frozen=True, eq=False)
class Mean:
    """A set of terms, and the restricted likelihood's peak with them."""

    terms: Terms
    likelihood: Likelihood
    peak: Peak

    @cached_property
    def scan(self) -> Scan:
        return Scan(self.likelihood, self.peak.parameters)

    @property
    def positions(self) -> Floats:
        return self.likelihood.geometry.positions

    def with_terms(self, terms: Terms, start: Floats | None = None) -> "Mean":
        rows = design(terms, self.positions)
        likelihood = replace(self.likelihood, design=rows, restricted=len(rows))
        start = self.peak.parameters if start is None else start
        return Mean(terms, likelihood, climb(likelihood, start, ROUGH))

    @cached_property
    def with_trend(self) -> "Mean":
        trend = tuple(Term("linear", index=axis) for axis in range(self.positions.shape[1]))
        return self if _TREND in self.terms else self.with_terms(self.terms + trend)

    def extended(self, extra: Terms) -> Likelihood:
        """The extra terms are fitted, not integrated out, so the deviance stays comparable."""
        rows = np.concatenate((self.likelihood.design, design(extra, self.positions)[1:]))
        return replace(self.likelihood, design=rows)

    @cached_property
    def short(self) -> Floats:
        """Parameters with little correlation, which is what may remain once a step is fitted."""
        geometry = self.likelihood.geometry
        parameters = self.peak.parameters.copy()
        parameters[:-1] = math.log(3 * geometry.spacing / geometry.model.practical_range)
        return np.clip(parameters, *self.likelihood.space.bounds)


@dataclass(frozen=True, eq=False)
class Trial:
    """Extra terms tested against a mean without them."""

    null: Mean
    terms: Terms
    ratio: float
    p_value: float
    parameters: Floats
    named: bool = False
    """Whether the terms were given, so that the p-value need not allow for a search."""

    def accepted(self) -> Mean:
        return self.null.with_terms(self.null.terms + self.terms, self.parameters)


def select(mean: Mean, kinds: tuple[Kind, ...], level: float) -> Mean:
    """Add terms of these kinds for as long as one is significant."""
    most = min(len(mean.terms) + _MOST_TERMS, len(mean.positions) // 3)
    while len(mean.terms) < most and mean.peak.point.variance > 1e-18:
        trials = [best_trial(mean, kind, level) for kind in kinds if kind != "slope"]
        if "step" in kinds:
            trials += _proposed_trials(mean, level, most - len(mean.terms))
        if mean.positions.shape[1] == 1:
            trials.append(_peak_trial(mean, level))
        passed = [trial for trial in trials if trial and trial.p_value <= level]
        best = max(passed, key=_merit, default=None)
        if "slope" in kinds:
            bend = best_trial(mean.with_trend, "slope", level)
            if bend and bend.p_value <= (best.p_value if best else level):
                best = bend
        if best is None:
            break
        mean = best.accepted()
    return mean


def _merit(trial: Trial) -> tuple[float, bool]:
    """The ratio less a price for each term; a spike wins over the step that equals it."""
    price = 2 * math.log(20 * len(trial.null.positions))
    return round(trial.ratio - price * len(trial.terms), 1), trial.terms[0].kind == "spike"


def best_trial(mean: Mean, kind: Kind, level: float = 1.0) -> Trial | None:
    """The best single term of a kind; None if there is none, or it is hopeless at this level."""
    scores = mean.scan.scores(kind)
    index = int(scores.ratios.argmax())
    held = float(scores.ratios[index])
    if not held or (kind != "slope" and family_p_value(scores, _HOPE * held) > level):
        return None
    return _refitted(mean, scores, mean.scan.term(kind, index), mean.peak.parameters)


def _peak_trial(mean: Mean, level: float) -> Trial | None:
    found = mean.scan.best_peak()
    if found is None or _term_p_value(mean, found[0], _HOPE * found[1]) > level:
        return None
    peak = climb(mean.extended(found[:1]), mean.peak.parameters, ROUGH)
    return _trial(mean, found[:1], peak)


def _trial(null: Mean, terms: Terms, peak: Peak, *, named: bool = False) -> Trial:
    """`peak` is that of the likelihood extended by the terms."""
    ratio, freedom, kind = (
        null.peak.deviance - peak.deviance,
        null.likelihood.freedom,
        terms[0].kind,
    )
    assert kind != "linear"
    if len(terms) > 1:
        return Trial(null, terms, ratio, joint_p_value(ratio, len(terms), freedom), peak.parameters)
    broad = kind == "slope" or terms[0].width > 1
    weighed = ratio / _persistence(null.extended(terms), peak) if broad and ratio > 6 else ratio
    if named:
        p_value = single_p_value(deflated(weighed, kind, freedom), freedom)
    else:
        p_value = _term_p_value(null, terms[0], weighed)
    return Trial(null, terms, ratio, p_value, peak.parameters, named)


def _persistence(likelihood: Likelihood, peak: Peak) -> float:
    """How much more sums of neighbouring residuals vary than independent ones would.

    In a field smoother than the model, bends and bumps come by chance this much more readily.
    """
    solver = likelihood.solver(peak.parameters)
    whitened = solver.whiten(likelihood.regress(solver).residuals[None])[0]
    n, total = len(whitened), whitened @ whitened
    lags = range(1, round(n ** (1 / 3)) + 1)
    correlations = [whitened[k:] @ whitened[:-k] / total for k in lags]
    if correlations[0] < 2 / math.sqrt(n) and sum(correlations) < 2 * math.sqrt(len(lags) / n):
        return 1.0
    return 1 + 2 * float(np.maximum(correlations, 0).sum())


def _term_p_value(null: Mean, term: Term, ratio: float) -> float:
    assert term.kind != "linear"
    if term.width == 1:
        return family_p_value(null.scan.scores(term.kind), ratio)
    freedom = null.likelihood.freedom
    p_value = peak_p_value(deflated(ratio, "step", freedom), len(null.positions), freedom)
    return min(p_value / PEAK_SHARE, 1.0)


def _refitted(mean: Mean, scores: Scores, term: Term, start: Floats) -> Trial:
    """Refit the covariance with the term, move the term to where it then fits best, and again."""
    peak = climb(mean.extended((term,)), start, ROUGH)
    if scores.kind != "spike" and family_p_value(scores, mean.peak.deviance - peak.deviance) < 0.9:
        index = int(Scan(mean.likelihood, peak.parameters).scores(scores.kind).ratios.argmax())
        if index != term.index:
            term = mean.scan.term(scores.kind, index)
            peak = climb(mean.extended((term,)), peak.parameters, ROUGH)
    return _trial(mean, (term,), peak)


def family_p_value(scores: Scores, ratio: float) -> float:
    p_value = scores.p_value(deflated(ratio, scores.kind, scores.freedom))
    return min(p_value / SHARES[scores.kind], 1.0)


def deflated(ratio: float, kind: Kind, freedom: int) -> float:
    """Refitting the covariance lifts the ratio a little; this is Bartlett's correction for it."""
    constant, small_sample = _INFLATION[kind]
    return ratio / (constant + small_sample / freedom)


def _proposed_trials(mean: Mean, level: float, room: int) -> list[Trial]:
    """Steps that pass for long-range correlation, or that hide each other when tried singly."""
    x, scores = mean.positions[:, 0], mean.scan.scores("step")
    rows, values = mean.likelihood.design, mean.likelihood.values
    residuals = values - np.linalg.solve(rows @ rows.T, rows @ values) @ rows
    trials = []
    for steps in propose_steps(x, residuals, min(room, _MOST_PROPOSED)):
        if not all(scores.ratios[step.index] for step in steps):
            continue
        likelihood = mean.extended(steps)
        starts = np.stack((mean.peak.parameters, mean.short))
        deviances = likelihood.deviances(starts).tolist()
        start, hope = (
            starts[int(np.argmin(deviances))],
            _HOPE * (mean.peak.deviance - min(deviances)),
        )
        if len(steps) == 1:
            if family_p_value(scores, hope) <= level:
                trials.append(_refitted(mean, scores, steps[0], start))
        elif joint_p_value(hope, len(steps), scores.freedom) <= level:
            trials.append(_trial(mean, steps, climb(likelihood, start, ROUGH)))
    return trials


def joint_p_value(ratio: float, count: int, freedom: int) -> float:
    """An upper bound for several terms placed freely: every placing counts as a separate chance."""
    if count >= freedom - 2 or ratio <= 0:
        return 1.0
    ratio = deflated(ratio, "step", freedom)
    one_placing = special.betainc((freedom - count) / 2, count / 2, math.exp(-ratio / freedom))
    return min(float(special.binom(freedom, count) * one_placing) * 2.0**count, 1.0)


def retest(mean: Mean, terms: Terms, *, named: bool = False) -> Trial:
    """Test some of a mean's terms against the mean without them."""
    null = mean.with_terms(tuple(term for term in mean.terms if term not in terms))
    peak = climb(null.extended(terms), mean.peak.parameters, ROUGH)
    return _trial(null, terms, peak, named=named)
