"""Select the steps, changes of slope and spikes that are significant.

Terms enter the mean one at a time, each after its own `RatioTest`. Spikes compete with steps, so
that one odd sensor is not mistaken for two changes of the mean.
"""

import math

import numpy as np

from ..arrays import Floats
from ..fitting.mean_terms import Term
from .proposals import most_promising, propose_steps
from .ratio_test import Mean, RatioTest, family_p_value, joint_p_value, term_p_value, trial_of
from .scores import Kind, Scan

_HOPE = 1.6
"""The covariance is refitted for a term only if 1.6 times its present ratio is significant."""
_MOST_TERMS = 60
_MOST_PROPOSED = 12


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
            bend = best_trial(mean.with_trend, "slope")
            if bend and bend.p_value <= (best.p_value if best else level):
                best = bend
        if best is None:
            break
        mean = best.accepted()
    return mean


def _merit(trial: RatioTest) -> tuple[float, bool]:
    """The ratio less a price for each term. In a tie, a spike is preferred to a step."""
    merit = trial.ratio - _price(trial.null) * len(trial.terms)
    return round(merit, 1), trial.terms[0].kind == "spike"


def _price(mean: Mean) -> float:
    """About the ratio that one term needs to be significant."""
    return 2 * math.log(20 * len(mean.positions))


def best_trial(mean: Mean, kind: Kind, level: float = 1.0) -> RatioTest | None:
    """The test of the best term of a kind; None if there is none, or it is far from significant."""
    scores = mean.scan.scores(kind)
    index = int(scores.ratios.argmax())
    held = float(scores.ratios[index])
    if not held or family_p_value(scores, _HOPE * held) > level:
        return None
    return _refitted(mean, mean.scan.term(kind, index), mean.peak.parameters)


def _refitted(mean: Mean, term: Term, start: Floats) -> RatioTest:
    """Refit the covariance with the term; if another position then fits best, refit there."""
    trial = trial_of(mean, (term,), start)
    if (term.kind != "step" and term.kind != "slope") or trial.ratio < 6:
        return trial
    index = int(Scan(mean.likelihood, trial.peak.parameters).scores(term.kind).ratios.argmax())
    if index == term.index:
        return trial
    return trial_of(mean, (mean.scan.term(term.kind, index),), trial.peak.parameters)


def _peak_trial(mean: Mean, level: float) -> RatioTest | None:
    found = mean.scan.best_peak()
    if found is None or term_p_value(mean, found[0], _HOPE * found[1]) > level:
        return None
    return trial_of(mean, found[:1], mean.peak.parameters)


def _proposed_trials(mean: Mean, level: float, room: int) -> list[RatioTest]:
    """Test the sets of steps that ruptures proposes.

    This finds steps that the fit took for a long θ, and steps that are significant only together.
    """
    scores, geometry = mean.scan.scores("step"), mean.likelihood.geometry
    rows, values = mean.likelihood.design, mean.likelihood.values
    residuals = values - np.linalg.solve(rows @ rows.T, rows @ values) @ rows
    # Once the steps are fitted, little correlation may remain.
    short = math.log(3 * geometry.spacing / geometry.model.practical_range)
    starts = np.array([mean.peak.parameters, (short, mean.peak.parameters[-1])])
    trials = []
    sets = propose_steps(mean.positions[:, 0], residuals, min(room, _MOST_PROPOSED))
    if len(sets) > 3:
        sets[2:] = [most_promising(sets[2:], residuals, _price(mean))]
    for steps in sets:
        if not all(scores.ratios[step.index] for step in steps):
            continue
        deviances = mean.extended(steps).deviances(starts)
        start, hope = starts[deviances.argmin()], _HOPE * (mean.peak.deviance - deviances.min())
        if len(steps) == 1:
            if family_p_value(scores, hope) <= level:
                trials.append(_refitted(mean, steps[0], start))
        elif joint_p_value(hope, len(steps), scores.freedom) <= level:
            trials.append(trial_of(mean, steps, start))
    return trials
