"""`assess`: everything that is estimated and tested on one survey or snapshot."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .adaptive import Adaptive, adapt, parse_target
from .arrays import Floats
from .changes import Changepoint, Changes, OddPoint, check_changepoints, find_changes
from .fitting import choose
from .hypotheses import FEWEST_FOR_TESTS, Verdict, Verdicts, all_unknown
from .likelihood import parameter_space
from .options import (
    Changepoints,
    EstimationError,
    NoEstimateError,
    Nugget,
    Progress,
    Rule,
    check_choice,
)
from .recipe import Recipe, make_recipe
from .result import Fit
from .sample import Sample, as_numbers, prepare
from .screening import Flaw, screen
from .terms import trend_terms
from .trials import Mean
from .zones import Zone, find_zones

_FIGURES = (
    "theta",
    "theta_interval",
    "beta",
    "beta_paper",
    "practical_range",
    "fluctuation_scale",
    "mean",
    "mean_interval",
    "variance",
    "variance_interval",
    "nugget",
    "signal_to_noise",
    "log_likelihood",
    "aicc",
)


@dataclass(frozen=True, eq=False)
class Assessment:
    """The three lists hold what is significant at `level`, or what the user gave."""

    positions: Floats = field(repr=False)
    """As given, less the points that were left out. So are `values`."""
    values: Floats = field(repr=False)
    missing: int
    copies: int
    """Rows that only repeated another, left out like the missing ones."""
    model: str
    level: float
    hypotheses: Mapping[str, Verdict]
    fit: Fit | None = None
    """None where the data give no estimate; the verdicts say why."""
    adaptive: Adaptive | None = None
    changepoints: tuple[Changepoint, ...] = ()
    zones: tuple[Zone, ...] = ()
    odd_points: tuple[OddPoint, ...] = ()

    @property
    def n(self) -> int:
        return len(self.values)

    def to_dict(self) -> dict[str, Any]:
        """What `spanwatch assess --json` prints."""
        return {
            "n": self.n,
            "missing": self.missing,
            "copies": self.copies,
            "model": self.model,
            **(self.fit.to_dict() if self.fit else dict.fromkeys(_FIGURES)),
            "level": self.level,
            "adaptive": self.adaptive.to_dict() if self.adaptive else None,
            "changepoints": plain([asdict(change) for change in self.changepoints]),
            "zones": plain([asdict(zone) for zone in self.zones]),
            "odd_points": plain([asdict(point) for point in self.odd_points]),
            "hypotheses": plain({name: asdict(one) for name, one in self.hypotheses.items()}),
        }


def plain(document: Any) -> Any:
    """As strict JSON would give it back: lists for tuples, and None for what is not finite."""
    if isinstance(document, dict):
        return {key: plain(value) for key, value in document.items()}
    if isinstance(document, list | tuple):
        return [plain(item) for item in document]
    return None if isinstance(document, float) and not math.isfinite(document) else document


def assess(
    positions: ArrayLike,
    values: ArrayLike,
    *,
    model: str = "exponential",
    nu: float | None = None,
    nugget: Nugget = "auto",
    transform: str | None = None,
    trend: str = "constant",
    estimator: str = "ml",
    anisotropic: bool = False,
    bias: float = 0.0,
    changepoints: Changepoints = "auto",
    epsilon: float | str | None = None,
    mean_epsilon: float | None = None,
    rule: str = "interval",
    level: float = 0.05,
    seed: int = 0,
    adaptive: bool = True,
    progress: Progress | None = None,
) -> Assessment:
    """Find where the mean changes, fit the field around that mean, and test the hypotheses.

    The first options are `fit`'s. `changepoints` is "auto", their number (0 keeps the mean in one
    piece, and skips the zones of a surface) or their positions. `epsilon` is the target on β, a
    length or a share of θ such as "20%"; `mean_epsilon` is one on the mean's half-width. `level` is
    the chance of each kind of false finding. `adaptive=False` skips the nested subsets.
    """
    check_choice("rule", rule, Rule)
    if not 0 < level <= 0.5:
        raise EstimationError(f"level is {level}; give a probability such as 0.05, at most 0.5.")
    if mean_epsilon is not None and not mean_epsilon > 0:
        raise EstimationError(f"mean_epsilon is {mean_epsilon}; give a positive half-width.")
    target, report = parse_target(epsilon), progress or (lambda what, done: None)
    sample = prepare(positions, values)
    recipe = make_recipe(
        sample,
        model=model,
        nu=nu,
        nugget=nugget,
        transform=transform,
        trend=trend,
        estimator=estimator,
        anisotropic=anisotropic,
        bias=bias,
    )
    asked, flaw, used = (
        check_changepoints(sample, changepoints),
        screen(sample),
        np.sort(sample.index),
    )
    given = as_numbers("positions", positions)[used], as_numbers("values", values)[used]
    blank = Assessment(*given, sample.missing, sample.copies, model, level, {})
    try:
        if flaw and flaw.fatal:
            return _without_estimate(blank, sample, recipe, flaw, asked, seed)
        report("Fitting", 0.0)
        fit = choose(sample, recipe, trend_terms(trend, sample.positions))
        report("Looking for changes", 0.15)
        searched = _dithered(sample, recipe, flaw, seed) if flaw else fit
        changes = _changes(searched, asked, level)
        if changes.terms != fit.terms:
            fit = choose(sample, recipe, changes.terms)
    except NoEstimateError as error:
        return replace(blank, hypotheses=all_unknown(str(error)))
    if sample.distinct - len(fit.terms) < FEWEST_FOR_TESTS:
        verdicts = all_unknown(f"The tests need {FEWEST_FOR_TESTS + len(fit.terms)} positions.")
    else:
        verdicts = Verdicts(fit, changes, flaw, level)
    zones = ()
    if asked is None and not sample.on_line:
        zones = find_zones(fit, level, seed, lambda what, done: report(what, 0.4 + 0.3 * done))
    stages = None
    if adaptive:
        stages = adapt(fit, target, rule, mean_epsilon, lambda w, done: report(w, 0.7 + done / 4))
    return replace(
        blank,
        model=fit.model,
        hypotheses=verdicts,
        fit=fit,
        adaptive=stages,
        changepoints=changes.changepoints,
        zones=zones,
        odd_points=changes.odd_points,
    )


def _changes(fit: Fit, asked: int | Floats | None, level: float) -> Changes:
    """The search keeps the nugget free under "auto": without it, noise would pass for change."""
    start = Mean(fit.terms, fit.restricted, fit.ml_peak, fit.recipe.trend == "linear")
    if fit.recipe.nugget == "auto":
        space = parameter_space(fit.restricted.geometry, nugget=True)
        start = replace(start, likelihood=replace(fit.restricted, space=space))
    return find_changes(fit.sample, start.with_terms(fit.terms), fit.problem.spread, asked, level)


def _dithered(sample: Sample, recipe: Recipe, flaw: Flaw, seed: int) -> Fit:
    """With the rounding error put back, so that a flip of the last digit is no step."""
    error = (flaw.quantum or 0.0) * np.random.default_rng(seed).normal(0, 0.3, sample.n)
    values = sample.values + error
    if recipe.scale.name:
        values = np.where(values > recipe.scale.bias, values, sample.values)
    noisy = replace(recipe, nugget="on", noise=None, choose_model=False)
    return choose(
        replace(sample, values=values), noisy, trend_terms(recipe.trend, sample.positions)
    )


def _without_estimate(
    blank: Assessment,
    sample: Sample,
    recipe: Recipe,
    flaw: Flaw,
    asked: int | Floats | None,
    seed: int,
) -> Assessment:
    """Values too coarse to give θ can still show a step that is large beside their rounding."""
    unknown = replace(blank, hypotheses=all_unknown(flaw.reason))
    if flaw.quantum is None:
        return unknown
    changes = _changes(_dithered(sample, recipe, flaw, seed), asked, blank.level)
    return replace(unknown, changepoints=changes.changepoints, odd_points=changes.odd_points)
