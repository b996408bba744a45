"""`assess`: everything that is estimated and tested on one survey or snapshot."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .changepoints.detection import Changepoint, Changes, OddPoint, check_changepoints, find_changes
from .changepoints.ratio_test import starting_mean
from .covariance.correlation import correlation_model
from .diagnostics.hypotheses import FEWEST_FOR_TESTS, Verdicts, all_unknown
from .diagnostics.models import ModelVerdict
from .diagnostics.verdict import Verdict
from .fitting.data_checks import Flaw, screen
from .fitting.estimate import choose
from .fitting.mean_terms import trend_terms
from .fitting.result import Fit
from .fitting.smoothness import Fitted
from .fitting.specification import Recipe, make_recipe
from .options import (
    Changepoints,
    EstimationError,
    NoEstimateError,
    Nugget,
    Progress,
    Rule,
    check_choice,
)
from .precision.adaptive import Adaptive, adapt, parse_target
from .regions import Region, divide
from .sample import Measurements, as_numbers, prepare
from .threads import one_thread
from .zones.decks.detection import find_on_a_deck
from .zones.detection import find_zones
from .zones.result import Searched, Zone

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
    """The result of `assess`.

    `changepoints`, `zones` and `odd_points` hold what is significant at `level`. Changepoints whose
    number or positions the user gave are listed even if they are not significant.
    """

    positions: Floats = field(repr=False)
    """As given, without the points that were left out. The same holds for `values`."""
    values: Floats = field(repr=False)
    missing: int
    copies: int
    """How many rows only repeated another. They are left out, like the missing ones."""
    model: str
    level: float
    hypotheses: Mapping[str, Verdict]
    fit: Fit | None = None
    """None where the data give no estimate; the verdicts say why."""
    adaptive: Adaptive | None = None
    changepoints: tuple[Changepoint, ...] = ()
    zones: tuple[Zone, ...] = ()
    odd_points: tuple[OddPoint, ...] = ()
    regions: tuple[Region, ...] = ()
    """The parts into which the zones divide a surface, the largest first."""

    @property
    def n(self) -> int:
        return len(self.values)

    @one_thread()
    def to_dict(self) -> dict[str, Any]:
        """What `spanwatch assess --json` prints."""
        return {
            "n": self.n,
            "missing": self.missing,
            "copies": self.copies,
            "model": self.model,
            **(self.fit.to_dict() if self.fit else dict.fromkeys(_FIGURES)),
            "solver": self.fit and self.fit.restricted.geometry.solver_name,
            "level": self.level,
            "adaptive": self.adaptive.to_dict() if self.adaptive else None,
            "changepoints": plain([asdict(change) for change in self.changepoints]),
            "zones": plain([asdict(zone) for zone in self.zones]),
            "regions": plain([region.to_dict() for region in self.regions]),
            "odd_points": plain([asdict(point) for point in self.odd_points]),
            "hypotheses": plain({name: asdict(one) for name, one in self.hypotheses.items()}),
        }


def plain(document: Any) -> Any:
    """The document for strict JSON: tuples become lists, and NaN and infinities become None."""
    if isinstance(document, dict):
        return {key: plain(value) for key, value in document.items()}
    if isinstance(document, list | tuple):
        return [plain(item) for item in document]
    return None if isinstance(document, float) and not math.isfinite(document) else document


@one_thread()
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

    Where the data give no estimate, the result's `fit` is None and its verdicts say why.

    Args:
        positions: Shape (n,) for a line or (n, 2) for a surface, in any order and any one unit of
            length. θ and all other lengths come out in that unit.
        values: One for each position. A point whose value or position is NaN or infinite is left
            out, and counted as missing.
        model: The correlation model: a name that `correlation_model` takes, or "auto" to choose by
            AICc. Above 500,000 points "auto" means "exponential".
        nu: The shape of the "matern" (0.1 to 20) or "powered_exponential" (0.1 to 2) model.
            Default: 1.5. It is an error with any other `model`.
        nugget: The variance τ² of the measurement noise. "on" or True fits it, "off" or False sets
            it to zero, and "auto" chooses between the two by AICc. A number is a known τ², on the
            transformed scale.
        transform: "log" or "boxcox" (with the power fitted); both need every value to be above
            `bias`. Default: no transform.
        trend: The form of the mean, apart from its changepoints: "constant" or "linear".
        estimator: "ml" for maximum likelihood, or "reml" for restricted maximum likelihood.
        anisotropic: True fits one θ along x and one along y. For surfaces only.
        bias: How much the instrument reads high, in the unit of the values. It is subtracted before
            the transform.
        changepoints: "auto" searches for changepoints on a line and for zones on a surface, and 0
            searches for neither. On a line it may also be the number of changepoints, or a list of
            their positions.
        epsilon: The target on β, the distance from θ to the farther end of its 95 % interval: a
            length, or a share of θ such as "20%". Default: 1 % of the extent of the positions.
        mean_epsilon: The target on the half-width of the mean's 95 % interval, on the transformed
            scale. Default: no target.
        rule: Which β is compared with `epsilon`. "interval" takes it from the profile likelihood;
            "paper" takes Oumouni and Schoefs's equation 20, which is usually too small.
        level: The chance of each kind of false finding on a sound member. Above 0, at most 0.5.
        seed: Seeds the simulations that test and draw zones, and the noise that is added to
            coarsely rounded values.
        adaptive: False skips the estimates on nested subsets. The result's `adaptive` is then None,
            and `epsilon`, `mean_epsilon` and `rule` have no effect.
        progress: Called with the name of the present step and the fraction of the work that is
            done, from 0 to 1. Default: progress is not reported.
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
    asked, flaw = check_changepoints(sample, changepoints), screen(sample)
    used = np.sort(sample.index)
    given = as_numbers("positions", positions)[used], as_numbers("values", values)[used]
    found = Assessment(*given, sample.missing, sample.copies, model, level, {})
    try:
        if flaw and flaw.quantum is None:
            raise NoEstimateError(flaw.reason)
        report("Fitting", 0.0)
        terms = trend_terms(trend, sample.positions)
        searched = _dithered(sample, recipe, flaw, seed) if flaw else choose(sample, recipe, terms)
        report("Looking for changes", 0.15)
        changes, surface = _look(searched, sample, asked, level, seed, _part(report, 0.2, 0.6))
        found = replace(found, changepoints=changes.changepoints, odd_points=changes.odd_points)
        found = replace(found, zones=surface.zones if surface else ())
        if flaw and flaw.fatal:
            # Values too coarse to give θ may still have shown a step.
            raise NoEstimateError(flaw.reason)
        fit = choose(sample, recipe, changes.terms) if flaw or changes.terms != terms else searched
    except NoEstimateError as error:
        return replace(found, hypotheses=all_unknown(str(error)))
    if sample.distinct - len(fit.terms) < FEWEST_FOR_TESTS:
        verdicts = all_unknown(f"The tests need {FEWEST_FOR_TESTS + len(fit.terms)} positions.")
    else:
        own = Fitted(changes.mean.likelihood, changes.mean.peak)
        verdicts = Verdicts(fit, changes, flaw, level, surface.explained if surface else own)
    if surface and surface.zones:
        better, best = verdicts["model"], fit.recipe.model
        if isinstance(better, ModelVerdict) and better.model:
            best = correlation_model(better.model, better.nu)
        regions = divide(fit, sample.values, surface, best)
        found = replace(found, regions=regions)
    stages = adapt(fit, target, rule, mean_epsilon, _part(report, 0.6, 0.9)) if adaptive else None
    return replace(found, model=fit.model, hypotheses=verdicts, fit=fit, adaptive=stages)


def _look(
    fit: Fit,
    sample: Measurements,
    asked: int | Floats | None,
    level: float,
    seed: int,
    progress: Progress,
) -> tuple[Changes, Searched | None]:
    """The changepoints and odd points, and on a surface the search for zones."""
    if sample.on_line or not fit.restricted.geometry.vecchia:
        changes, wanted = find_changes(fit, sample.values, asked, level), asked is None
        return changes, find_zones(
            fit, level, seed, progress
        ) if wanted and not sample.on_line else None
    deck = find_on_a_deck(fit, level, asked is None, progress)
    odd = (
        OddPoint(
            int(sample.index[one.point]),
            sample.frame.place(sample.positions[one.point]),
            one.residual * fit.problem.spread,
            math.copysign(math.sqrt(one.ratio), one.residual),
            one.p_value,
        )
        for one in sorted(deck.odd or (), key=lambda one: -one.ratio)
    )
    return Changes(starting_mean(fit), fit.terms, (), tuple(odd)), deck


def _part(progress: Progress, start: float, end: float) -> Progress:
    return lambda what, done: progress(what, start + (end - start) * done)


def _dithered(sample: Measurements, recipe: Recipe, flaw: Flaw, seed: int) -> Fit:
    """Fit rounded values with noise added, so that a change of the last digit is not a step.

    The noise has a standard deviation of 0.3 rounding units, about that of a rounding error.
    """
    error = (flaw.quantum or 0.0) * np.random.default_rng(seed).normal(0, 0.3, sample.n)
    values = sample.values + error
    if recipe.scale.name:
        values = np.where(values > recipe.scale.bias, values, sample.values)
    noisy = replace(recipe, nugget="on", noise=None, choose_model=False)
    terms = trend_terms(recipe.trend, sample.positions)
    return choose(replace(sample, values=values), noisy, terms)
