"""Changepoints and odd points: the selected terms, grouped so that each event is reported once."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np

from ..arrays import Floats, Indices
from ..fitting.mean_terms import Term, Terms, independent
from ..fitting.result import Fit
from ..options import Changepoints, EstimationError, NoEstimateError
from ..sample import Measurements, as_numbers
from .odd_points import OddPoint as OddPoint
from .odd_points import as_bump, odd_points
from .peaks import clear_peaks
from .proposals import propose_steps
from .ratio_test import Mean, RatioTest, retest, starting_mean
from .scores import Kind, event_reach, term_at
from .selection import best_trial, select

_POSITION_CUTOFF = 7.35
"""Siegmund's 95 % cut-off on the likelihood ratio for where a change lies."""


@dataclass(frozen=True)
class Changepoint:
    position: float
    kind: Literal["step", "slope"]
    size: float
    """The step, or the change in slope per unit of length, on the transformed scale."""
    p_value: float
    """The chance of so strong a change anywhere on a sound member.

    If the user gave the position, it is the chance at that position alone.
    """
    interval: tuple[float, float]
    """The 95 % interval for the position."""
    between: tuple[float, float]
    """The measured positions on either side."""


@dataclass(frozen=True, eq=False)
class Changes:
    mean: Mean
    """With every selected term, spikes included, and without the points of tall peaks."""
    terms: Terms
    """The terms of the piecewise mean. Odd points have none: the estimate uses every point."""
    changepoints: tuple[Changepoint, ...]
    odd_points: tuple[OddPoint, ...]


def check_changepoints(sample: Measurements, changepoints: Changepoints) -> int | Floats | None:
    """Check the `changepoints` option. Returns None for "auto", else a count or the positions."""
    if isinstance(changepoints, str) and changepoints == "auto":
        return None
    if isinstance(changepoints, Integral) and int(changepoints) >= 0:
        asked = int(changepoints)
    elif isinstance(changepoints, str) or np.ndim(changepoints) != 1:
        raise EstimationError(
            f"changepoints cannot be {changepoints!r}; give 'auto', how many there are, or a list "
            "of their positions."
        )
    else:
        asked = np.unique(as_numbers("changepoints", changepoints))
    if np.size(asked) == 0 or (isinstance(asked, int) and not asked):
        return 0
    if not sample.on_line:
        raise EstimationError(
            "Changepoints lie on a line; on a surface, zones are found instead. Use 'auto' or 0."
        )
    return asked


def find_changes(fit: Fit, measured: Floats, asked: int | Floats | None, level: float) -> Changes:
    """Find the changepoints and odd points.

    Sizes are taken from `measured`, because noise is added to the fit's values if they are rounded.
    """
    cleared = clear_peaks(starting_mean(fit), level, _named_points(fit.sample, asked))
    sample, start = fit.sample.take(cleared.kept), cleared.mean
    if asked is None and sample.on_line:
        mean = _settled(select(start, ("step", "slope", "spike"), level), level)
        trials = [retest(mean, cluster) for cluster in _clusters(mean)]
    else:
        if isinstance(asked, np.ndarray):
            start = _at_positions(sample, start, asked)
        elif asked:
            start = _of_count(sample, start, asked)
        mean = select(start, ("spike",), level)
        named = start.terms if isinstance(asked, np.ndarray) else ()
        trials = [retest(mean, (t,), named=t in named) for t in mean.terms if t.kind != "linear"]
    kept = [trial for trial in trials if trial.terms[0] in start.terms or trial.p_value <= level]
    values = fit.recipe.scale.forward(measured) - fit.problem.centre
    sizes = _coefficients(mean, values[cleared.kept]) if kept else {}
    changepoints, bumps, terms = [], [], fit.terms
    for trial in kept:
        shape = np.sum([sizes[term] * term.column(mean.positions) for term in trial.terms], axis=0)
        if bump := as_bump(trial, shape):
            bumps.append(bump)
        else:
            changepoints.append(_changepoint(sample, mean, trial, shape))
            terms += _as_mean_terms(sample.positions[:, 0], trial.terms)
    return Changes(
        mean,
        independent(terms, fit.sample.positions),
        tuple(sorted(changepoints, key=lambda change: change.position)),
        odd_points(fit.sample, values, cleared, mean, bumps),
    )


def _named_points(sample: Measurements, asked: int | Floats | None) -> Indices:
    """The first point beyond each changepoint whose position the user gave."""
    if not isinstance(asked, np.ndarray):
        return np.zeros(0, np.intp)
    return np.searchsorted(sample.positions[:, 0], sample.frame.scaled(asked)[:, 0], "right")


def _at_positions(sample: Measurements, start: Mean, positions: Floats) -> Mean:
    x, terms = sample.positions[:, 0], start.terms
    kinds: Sequence[Kind] = ("step", "slope") if terms else ("step",)
    for position in positions:
        at = float(sample.frame.scaled([position])[0, 0])
        if not x[0] <= at < x[-1]:
            raise EstimationError(
                f"The changepoint at {position:g} is outside the measurements, which run from "
                f"{sample.frame.along(x[0]):g} to {sample.frame.along(x[-1]):g}."
            )
        terms += tuple(Term(kind, at, int(np.searchsorted(x, at, "right"))) for kind in kinds)
    if independent(terms, sample.positions) != terms or sample.distinct < len(terms) + 5:
        raise EstimationError(
            "The changepoints leave too few measurements between them; give fewer, or use a "
            "constant trend."
        )
    return start.with_terms(terms)


def _of_count(sample: Measurements, start: Mean, count: int) -> Mean:
    """Place `count` changes by ruptures, and also one at a time; keep the likelier mean."""
    if sample.distinct < 2 * count + len(start.terms) + 5:
        raise NoEstimateError(
            f"{sample.distinct} positions are too few for {count} changepoints; ask for fewer."
        )
    kinds: Sequence[Kind] = ("step", "slope") if start.terms else ("step",)
    greedy = start
    for _ in range(count):
        trials = [trial for kind in kinds if (trial := best_trial(greedy, kind))]
        greedy = max(trials, key=lambda trial: trial.ratio).accepted()
    residuals = start.likelihood.regress(start.likelihood.solver(start.peak.parameters)).residuals
    proposed = propose_steps(sample.positions[:, 0], residuals, count)[count - 1 :]
    rivals = [greedy, *(start.with_terms(start.terms + steps) for steps in proposed)]

    def deviance(mean: Mean) -> float:
        extended = start.extended(mean.terms[len(start.terms) :])
        return extended(mean.peak.parameters, slopes=False).deviance

    return min((_settled(mean, 1.0) for mean in rivals), key=deviance)


def _settled(mean: Mean, level: float) -> Mean:
    """Move each term to its best place given the others, and drop those the others explain."""
    found = [term for term in mean.terms if term.kind != "linear" and term.width == 1]
    for term in found if len(mean.terms) > 1 else ():
        assert term.kind != "linear"
        others = tuple(other for other in mean.terms if other != term)
        scan = mean.scan_with(others)
        scores = scan.scores(term.kind)
        index = term.index if term.kind == "spike" else int(scores.ratios.argmax())
        if scores.p_value(scores.ratios[index]) > level:
            mean = mean.with_terms(others)
        elif index != term.index:
            mean = mean.with_terms((*others, scan.term(term.kind, index)))
    return mean


def _coefficients(mean: Mean, values: Floats) -> dict[Term, float]:
    regression = mean.scan.regression
    sizes = regression.covariance @ (regression.solved[:-1] @ values)
    return dict(zip(mean.terms, sizes[1:].tolist(), strict=True))


def _clusters(mean: Mean) -> list[Terms]:
    """Group the terms into events."""
    reach, sizes = event_reach(len(mean.positions)), _coefficients(mean, mean.likelihood.values)
    runs: list[Terms] = []
    for term in sorted(mean.terms, key=lambda term: term.index):
        if term.kind in ("step", "spike"):
            near = runs and term.index - runs[-1][-1].index <= reach
            runs.append((*runs.pop(), term) if near else (term,))
    clusters: list[Terms] = [(term,) for term in mean.terms if term.kind == "slope"]
    for run in runs:
        # A spike beside a step is part of that step, unless it is larger than the step.
        largest = max((abs(sizes[term]) for term in run if term.kind == "step"), default=0.0)
        apart = [term for term in run if term.kind == "spike" and abs(sizes[term]) > largest]
        clusters += [(term,) for term in apart]
        clusters.append(tuple(term for term in run if term not in apart))
    return _gathered_into_peaks([cluster for cluster in clusters if cluster], sizes)


def _gathered_into_peaks(clusters: list[Terms], sizes: dict[Term, float]) -> list[Terms]:
    """Merge each peak with the smaller terms that overlap it, since they only refine its shape."""
    gathered: list[Terms] = []
    for cluster in sorted(clusters, key=lambda terms: -max(abs(sizes[t]) for t in terms)):
        for k, host in enumerate(gathered):
            if host[0].kind == "spike" and any(_overlap(a, b) for a in host for b in cluster):
                gathered[k] = host + cluster
                break
        else:
            gathered.append(cluster)
    return gathered


def _overlap(a: Term, b: Term) -> bool:
    width = max(a.width, b.width)
    return b.kind != "slope" and width > 1 and abs(a.index - b.index) <= width


def _as_mean_terms(x: Floats, cluster: Terms) -> Terms:
    """The cluster as functions of position: a spike becomes a step on either side of its point."""
    terms = []
    for term in cluster:
        if term.width > 1:
            continue
        if term.kind == "spike":
            terms += [term_at(x, "step", i) for i in (term.index, term.index + 1) if 0 < i < len(x)]
        else:
            terms += [Term("linear"), term] if term.kind == "slope" else [term]
    return tuple(terms)


def _changepoint(sample: Measurements, mean: Mean, trial: RatioTest, shape: Floats) -> Changepoint:
    x, along, term = sample.positions[:, 0], sample.frame.along, trial.terms[0]
    kind = "slope" if term.kind == "slope" else "step"
    size = float(shape[-1]) / (along(x[-1]) - along(term.at) if kind == "slope" else 1.0)
    if len(trial.terms) > 1:
        term = term_at(x, "step", int(np.argmax(np.abs(shape) >= abs(size) / 2)))
        indices = [term.index for term in _as_mean_terms(x, trial.terms)]
    else:
        ratios = mean.scan_with(trial.null.terms).scores(kind).ratios
        likely = (ratios > 0) & (ratios >= ratios.max() - _POSITION_CUTOFF)
        indices = [term.index, *np.flatnonzero(likely).tolist()]
    first, last = max(min(indices) - 1 - (kind == "slope"), 0), max(indices)
    interval = (term.at, term.at) if trial.named else (x[first], x[last])
    return Changepoint(
        along(term.at),
        kind,
        size,
        trial.p_value,
        (along(interval[0]), along(interval[1])),
        (along(x[term.index - 1]), along(x[term.index])),
    )
