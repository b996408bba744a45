"""`fit`: maximum likelihood, and the choice of nugget, power and model by AICc."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ..covariance.correlation import all_models
from ..covariance.solvers import MOST_POINTS
from ..options import NoEstimateError, Nugget
from ..sample import Measurements, prepare
from .data_checks import screen
from .maximum import EXACT, climb, maximise
from .mean_terms import Terms, trend_terms
from .result import Candidate, Fit
from .specification import Recipe, make_recipe, pose

_POWERS = (-1.0, 2.0)
_COARSE = 0.3
"""A tolerance on the deviance that shows whether the fit without a nugget has any chance."""


def fit(
    positions: ArrayLike,
    values: ArrayLike,
    *,
    model: str = "exponential",
    nu: float | None = None,
    nugget: Nugget = False,
    transform: str | None = None,
    trend: str = "constant",
    estimator: str = "ml",
    anisotropic: bool = False,
    bias: float = 0.0,
) -> Fit:
    """Fit Z(x) = trend(x) + σ·G(x) + τ·noise, where G has the correlation ρ(distance / θ).

    Raises `EstimationError` where the data give no estimate.

    Args:
        positions: Shape (n,) for a line or (n, 2) for a surface, in any order and any one unit of
            length. θ and all other lengths come out in that unit.
        values: One for each position. A point whose value or position is NaN or infinite is left
            out. At least 5 different positions must remain.
        model: The correlation model: a name that `correlation_model` takes, or "auto" to choose by
            AICc. Above 500,000 points "auto" means "exponential".
        nu: The shape of the "matern" (0.1 to 20) or "powered_exponential" (0.1 to 2) model.
            Default: 1.5. It is an error with any other `model`.
        nugget: The variance τ² of the measurement noise. "on" or True fits it, "off" or False sets
            it to zero, and "auto" chooses between the two by AICc. A number is a known τ², on the
            transformed scale. Different values at one position need a nugget.
        transform: "log" or "boxcox" (with the power fitted, from −1 to 2); both need every value to
            be above `bias`. Default: no transform.
        trend: The form of the mean: "constant" or "linear" (a plane, on a surface).
        estimator: "ml" for maximum likelihood, or "reml" for restricted maximum likelihood. The
            intervals use the restricted likelihood in both cases.
        anisotropic: True fits one θ along x and one along y. For surfaces only.
        bias: How much the instrument reads high, in the unit of the values. It is subtracted before
            the transform.
    """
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
    flaw = screen(sample)
    if flaw and flaw.fatal:
        raise NoEstimateError(flaw.reason)
    return choose(sample, recipe, trend_terms(trend, sample.positions))


def choose(sample: Measurements, recipe: Recipe, terms: Terms) -> Fit:
    """Fit, choosing the Box-Cox power and the model where the recipe leaves them open."""
    if recipe.scale.name == "boxcox":
        recipe = _with_best_power(sample, recipe, terms)
    if not recipe.choose_model or sample.n > MOST_POINTS:
        return _refined(estimate(sample, recipe, terms))
    models = all_models(sample.positions.shape[1])
    best, rows = None, []
    for model in models:
        tried = estimate(sample, replace(recipe, model=model), terms)
        rows.append((tried.aicc, tried.model, tried.theta, tried.practical_range))
        best = tried if best is None or tried.aicc < best.aicc else best
    assert best is not None
    candidates = tuple(
        Candidate(name, theta, reach, aicc, math.exp(min(aicc - best.aicc, 1e3) / 2))
        for aicc, name, theta, reach in sorted(rows, key=lambda row: row[0])
        if math.isfinite(aicc)
    )
    return _refined(replace(best, candidates=candidates))


def _refined(fit: Fit) -> Fit:
    """Vecchia's θ may be standard errors off, except under the exponential model."""
    if not fit.problem.likelihood.geometry.vecchia or fit.model == "exponential":
        return fit
    likelihood = replace(fit.problem.likelihood, refined=True)
    peak = climb(likelihood, fit.ml_peak.parameters)
    closer = replace(fit, problem=replace(fit.problem, likelihood=likelihood), ml_peak=peak)
    return closer if math.isfinite(peak.deviance) else fit


def estimate(sample: Measurements, recipe: Recipe, terms: Terms, tolerance: float = EXACT) -> Fit:
    """Fit the recipe's model on the recipe's scale."""
    problem = pose(sample, recipe, terms)
    found = Fit(sample, recipe, terms, problem, maximise(problem.likelihood, tolerance))
    if not math.isfinite(found.ml_peak.deviance):
        raise NoEstimateError(
            f"The {found.model} model cannot be fitted to points this close together. Turn the "
            "nugget on, or use the exponential model."
        )
    if recipe.nugget != "auto":
        return found
    plain = replace(problem.likelihood, space=problem.likelihood.space.limit(-1, 0.0, 0.0))
    peak = found.ml_peak
    if peak.parameters[-1] > 0:
        rugged = recipe.model.rugged
        peak = maximise(plain, tolerance) if rugged else climb(plain, peak.parameters, _COARSE)
    simpler = Fit(sample, recipe, terms, replace(problem, likelihood=plain), peak)
    if peak is not found.ml_peak and simpler.aicc <= found.aicc + 10 * _COARSE:
        simpler = replace(simpler, ml_peak=climb(plain, peak.parameters, tolerance))
    return simpler if simpler.aicc <= found.aicc else found


def _with_best_power(sample: Measurements, recipe: Recipe, terms: Terms) -> Recipe:
    unit = math.exp(np.log(sample.values - recipe.scale.bias).mean())

    def with_power(power: float) -> Recipe:
        return replace(recipe, scale=replace(recipe.scale, power=float(power), unit=unit))

    def deviance(power: float) -> float:
        return estimate(sample, with_power(power), terms, 1e-6).original_deviance

    return with_power(optimize.fminbound(deviance, *_POWERS, xtol=1e-3))  # pyright: ignore[reportArgumentType]
