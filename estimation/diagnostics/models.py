"""The verdict `model`: whether a smoother or a rougher correlation model fits clearly better."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..covariance.solvers import JITTER, MOST_POINTS
from ..fitting.likelihood import Likelihood
from ..fitting.maximum import ROUGH, climb
from ..fitting.result import Fit
from ..fitting.smoothness import LADDER, Fitted, best_fitting, refitted
from .residuals import Check
from .verdict import Verdict

_HOPELESS, _BEYOND_DOUBT = 2.5, 30.0
"""Outside these ratios, the rival is not also tried without its nugget."""
_NUGGET_PRICE = 3.0
"""A smooth field with noise looks much like a rough one without, and may fit it better by chance.

The price was set by simulation; `python -m benchmarks.decks smooth` measures the result.
"""
_STRETCH = 150
"""A line is first judged on this many points, since only the exponential model is cheap on it."""


@dataclass(frozen=True)
class ModelVerdict(Verdict):
    """Where it is broken, the other fields describe the model that fits better."""

    model: str | None = None
    nu: float | None = None
    theta: float | None = None
    practical_range: float | None = None


def judge_model(fit: Fit, mean: Fitted, level: float) -> ModelVerdict:
    """`mean` has every finding in its mean, so that none is taken for the field's own shape."""
    likelihood, model = mean.likelihood, fit.recipe.model
    residuals = likelihood.regress(likelihood.solver(mean.peak.parameters)).residuals
    whole = replace(likelihood, design=likelihood.design[:1], values=residuals, restricted=1)
    part = _stretch(whole, mean) if fit.sample.on_line else whole
    given = Fitted(part, climb(part, mean.peak.parameters, ROUGH))
    given = given if given.model == model else refitted(given, model)
    best = best_fitting(given)
    gain = _gain(given, best)
    # A model at an end of the ladder has rivals on one side only.
    sides = 1 if model in (LADDER[0], LADDER[-1]) else 2
    p_value = sides * float(special.ndtr(-math.sqrt(gain))) if gain else 1.0
    tests = (Check("smoothness", gain, p_value, 1.0),)
    if p_value > level:
        return ModelVerdict(
            "holds", "No smoother or rougher model fits clearly better.", p_value, tests
        )
    if part is not whole and fit.n <= MOST_POINTS:
        likelihood = replace(best.likelihood, design=whole.design, values=residuals)
        likelihood = replace(likelihood, geometry=replace(whole.geometry, model=best.model))
        best = Fitted(likelihood, climb(likelihood, best.peak.parameters, ROUGH))
    better, theta = best.model, math.exp(best.peak.parameters[0]) * fit.sample.frame.length
    nu, option = (f" (ν = {better.nu:g})", f" --nu {better.nu:g}") if better.nu else ("", "")
    reach = theta * better.practical_range
    reason = (
        f"The {better.name} model{nu} fits clearly better than the {model.name} one. Its practical "
        f"range is {reach:.3g}, not {fit.practical_range:.3g}. Use --model {better.name}{option}."
    )
    return ModelVerdict("broken", reason, p_value, tests, better.name, better.nu, theta, reach)


def _gain(given: Fitted, best: Fitted) -> float:
    """The likelihood ratio statistic. A rival that needs a nugget pays for it."""
    gain, space = given.peak.deviance - best.peak.deviance, best.likelihood.space
    if gain <= 0 or not best.peak.parameters[-1] or space.unit_ratio == JITTER:
        return max(gain, 0.0)
    if not _HOPELESS < gain < _BEYOND_DOUBT:
        return max(gain - _NUGGET_PRICE, 0.0)
    plain = replace(best.likelihood, space=space.limit(-1, 0.0, 0.0))
    without = given.peak.deviance - climb(plain, best.peak.parameters, ROUGH).deviance
    return max(gain - _NUGGET_PRICE, without, 0.0)


def _stretch(whole: Likelihood, mean: Fitted) -> Likelihood:
    """The middle of a long line, thinned where noise would hide how the field varies."""
    geometry, n = whole.geometry, len(whole.values)
    if n <= _STRETCH:
        return whole
    # Over this lag the field changes about as much as the noise does.
    lag = math.exp(mean.peak.parameters[0]) * min(whole.space.ratio(mean.peak.parameters), 0.2)
    stride = int(np.clip(lag / geometry.spacing / 2, 1, n // _STRETCH))
    return whole.on((n - stride * _STRETCH) // 2 + stride * np.arange(_STRETCH))
