"""The charts by which a fit is judged."""

import numpy as np
from scipy import special

from ...estimation import Adaptive, Assessment, Fit, variogram
from ..conclusion import Quantity, axis_names
from ..wording import labelled
from .axes import ChartAxis
from .chart import Chart
from .marks import Line, Mark, Points, Rule, Span

# The 95 % point of χ² with one degree of freedom.
_RISE_95 = 3.84


def fit_charts(assessment: Assessment, quantity: Quantity) -> list[Chart]:
    fit, adaptive = assessment.fit, assessment.adaptive
    if fit is None:
        return []
    if assessment.regions and (largest := assessment.regions[0].fit):
        fit, adaptive = largest, None
    return [
        _variogram(fit, quantity),
        *(_profile_likelihood(fit, *axis, quantity) for axis in enumerate(axis_names(fit))),
        *([_precision(adaptive, quantity)] if adaptive else []),
        _normal_plot(fit),
    ]


def squared_unit(fit: Fit, unit: str | None) -> str | None:
    if fit.recipe.scale.name:
        return f"of the {fit.recipe.scale.name} values"
    return unit and (f"{unit}²" if unit.isalpha() else f"[{unit}]²")


def _variogram(fit: Fit, quantity: Quantity) -> Chart:
    found = variogram(fit)
    lags = np.linspace(0, found.lags.max() if found.lags.size else fit.theta, 100)
    caption = "How much two values differ, by the distance between them."
    if fit.recipe.anisotropic:
        caption += " Distances along y are rescaled to those along x."
    return Chart(
        "Variogram",
        ChartAxis(labelled("Distance", quantity.length_unit), low=0.0),
        ChartAxis(labelled("Semivariance", squared_unit(fit, quantity.unit)), low=0.0),
        [
            Line(lags, found.curve(lags), f"{fit.model} model"),
            Points(found.lags, found.values, "measured", names=[f"{n} pairs" for n in found.pairs]),
        ],
        f"{caption} The model is fitted by likelihood, so it need not follow the distant points.",
    )


def _profile_likelihood(fit: Fit, index: int, name: str, quantity: Quantity) -> Chart:
    axis = fit.axes[index]
    low, high = axis.theta_interval
    return Chart(
        f"Profile likelihood of {name}",
        ChartAxis(labelled(name, quantity.length_unit), "log"),
        ChartAxis("Rise of −2 log L (no unit)", low=0.0, high=10.0),
        [
            Span(low, high or np.inf, "95 % interval"),
            Line(*fit.profile(index, 9 if fit.restricted.geometry.vecchia else 33), tone="data"),
            Rule(x=axis.theta, label="estimate", tone="model", dashed=False),
            Rule(y=_RISE_95, label="limit", tone="target"),
        ],
        "Every θ at which the curve is under the limit agrees with the data.",
    )


def _precision(adaptive: Adaptive, quantity: Quantity) -> Chart:
    counts, betas = np.array([(stage.n, stage.beta) for stage in adaptive.stages], float).T
    known = betas[betas > 0]
    if adaptive.asked or not known.size:
        known = np.append(known, adaptive.epsilon)
    top = 3 * known.max()
    marks: list[Mark] = [
        *([Rule(y=adaptive.epsilon, label="target ε", tone="target")] if adaptive.asked else []),
        Line(counts, betas, tone="data"),
        Points(counts, betas, "β"),
    ]
    if (unbounded := counts[np.isnan(betas)]).size:
        marks.append(Points(unbounded, np.full(unbounded.size, top), "unbounded", "model", "cross"))
    if adaptive.asked and adaptive.stopped_at:
        label = f"stop at {adaptive.stopped_at}"
        marks.append(Points(counts[-1:], betas[-1:], label, "target", "ring"))
    outcome = f" The target is {'met' if adaptive.met else 'not met'}." if adaptive.asked else ""
    rule = " β follows the paper's rule, which understates it." if adaptive.rule == "paper" else ""
    return Chart(
        "Precision against the number of points",
        ChartAxis("Points used (count)", "count", 0, 1.08 * counts.max()),
        ChartAxis(labelled("β", quantity.length_unit), "log", known.min() / 2, top),
        marks,
        f"β is how far the true θ may lie from the estimate.{outcome}{rule}",
    )


def _normal_plot(fit: Fit) -> Chart:
    residuals = np.sort(fit.whitened)
    count = len(residuals)
    expected = special.ndtri((np.arange(count) + 0.625) / (count + 0.25))
    ends = expected[[0, -1]]
    return Chart(
        "Normal plot of the residuals",
        ChartAxis("Expected (standard deviations)"),
        ChartAxis("Found (standard deviations)"),
        [Line(ends, ends, "normal", "reference"), Points(expected, residuals, "residual")],
        "With the mean and the correlation taken out, normal values lie near the line.",
    )
