"""The page of one assessment."""

from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from ..estimation import Assessment, Fit
from .charts.field import field_chart
from .charts.fit import fit_charts, squared_unit
from .conclusion import Quantity, amount, approximation, axis_names, chance, conclude, region_rows
from .pages import render_page
from .wording import UNKNOWN, against, coordinate, interval, number, place, probability

_TESTS = {
    "constant_variance": "Constant variance",
    "kpss": "KPSS",
    "dickey_fuller": "Dickey-Fuller",
    "shapiro_wilk": "Shapiro-Wilk",
    "chi_squared": "χ²",
    "kolmogorov_smirnov": "Kolmogorov-Smirnov",
}


def assessment_page(
    assessment: Assessment,
    *,
    source: str,
    name: str = "value",
    unit: str | None = None,
    length_unit: str | None = None,
    notes: Sequence[str] = (),
    command: str = "",
    searched: bool = True,
) -> str:
    """The report of an assessment, as one self-contained HTML page. Write it as UTF-8.

    Args:
        assessment: The result of `assess`.
        source: What to call the data on the page, usually the file's name.
        name: What was measured, for the text and the axes. Default: "value".
        unit: The unit of the values. It is only a label. Default: not stated.
        length_unit: The unit of the positions, likewise.
        notes: Sentences to list with the inputs, such as `Survey.notes`. Default: none.
        command: The command line that made the page, to show on it. Default: none is shown.
        searched: Give False if the search for changepoints and zones was turned off. The page then
            says that they were not looked for, instead of that none was found.
    """
    quantity = Quantity(name, unit, length_unit)
    fit = assessment.fit
    return render_page(
        "assessment.html",
        assessment=assessment,
        source=source,
        name=name,
        conclusion=conclude(assessment, quantity, searched),
        headline_figures=_headline_figures(assessment, fit, quantity) if fit else [],
        regions=region_rows(assessment.regions, quantity),
        field=[field_chart(assessment, quantity)] if assessment.n else [],
        findings=_findings(assessment, quantity),
        diagnostics=fit_charts(assessment, quantity),
        estimates=_estimates(fit, quantity) if fit else [],
        tests=_tests(assessment),
        inputs=_inputs(assessment, quantity, source),
        notes=notes,
        command=command,
    )


def _headline_figures(
    assessment: Assessment, fit: Fit, quantity: Quantity
) -> list[tuple[str, str, str]]:
    length, adaptive = quantity.length_unit, assessment.adaptive
    figures = [
        (
            "Correlation length θ" if name == "θ" else name,
            number(axis.theta, length),
            f"95 %: {interval(axis.theta_interval, length)}",
        )
        for axis, name in zip(fit.axes, axis_names(fit), strict=True)
    ]
    beta, target = max(beta or np.inf for beta in fit.betas), "how far θ may be off"
    if adaptive and adaptive.asked and adaptive.rule == "interval":
        target = against(beta, adaptive.epsilon, length)
    original, unit = fit.original, quantity.unit
    centre = ("Mean", number(fit.mean, unit, 4), f"95 %: {interval(fit.mean_interval, unit, 4)}")
    if fit.recipe.scale.name:
        centre = ("Median", number(original.median, unit), f"mean {number(original.mean, unit)}")
    scatter = number(original.standard_deviation, unit)
    return [
        *figures,
        ("Uncertainty β", number(beta, length) if beta < np.inf else "unbounded", target),
        centre,
        ("Standard deviation", scatter, "about the fitted mean"),
    ]


def _findings(assessment: Assessment, quantity: Quantity) -> list[list[str]]:
    fit, unit, length = assessment.fit, quantity.unit, quantity.length_unit

    def signed(size: float) -> str:
        return f"{'up' if size > 0 else 'down'} by {amount(size, fit, unit)}"

    rows = []
    for change in assessment.changepoints:
        ends = " to ".join(map(coordinate, change.interval))
        per = f" per {length or 'unit of length'}" if change.kind == "slope" else ""
        kind = "Step" if change.kind == "step" else "Change of slope"
        where = f"{place(change.position, length)} (95 %: {ends})"
        rows.append([kind, where, signed(change.size) + per, chance(change.p_value)])
    for zone in assessment.zones:
        where = f"{place(zone.peak, length)} (area {number(zone.area, length and length + '²')})"
        size = f"{signed(zone.size)}, towards {zone.direction:.0f}° from the x axis"
        rows.append([f"Zone ({zone.kind})", where, size, chance(zone.p_value)])
    for point in assessment.odd_points:
        where = place(point.position, length)
        kind, size = "Odd point", signed(point.height or point.residual)
        if point.width:
            kind = "Peak" if point.residual > 0 else "Trough"
            size += f", {number(point.width, length, 2)} wide at half height"
        rows.append([kind, where, size, chance(point.p_value)])
    return rows


def _estimates(fit: Fit, quantity: Quantity) -> list[list[str]]:
    length, squared = quantity.length_unit, squared_unit(fit, quantity.unit)
    unit = f"({squared})" if fit.recipe.scale.name else quantity.unit
    squared = unit if fit.recipe.scale.name else squared
    rows = [
        [name, number(axis.theta, length, 4), interval(axis.theta_interval, digits=4)]
        for axis, name in zip(fit.axes, axis_names(fit), strict=True)
    ]
    along = " along x" if len(fit.axes) > 1 else ""
    per_length = f"{unit or ''} per {length or 'unit of length'}".strip()
    return [
        *rows,
        [f"Practical range{along}", number(fit.practical_range, length, 4), ""],
        [f"Scale of fluctuation{along}", number(fit.fluctuation_scale, length, 4), ""],
        ["Mean", number(fit.mean, unit, 4), interval(fit.mean_interval, digits=4)],
        *(
            [f"Slope along {axis}", number(slope.value, per_length), interval(slope.interval)]
            for axis, slope in zip("xy", fit.slopes, strict=False)
        ),
        [
            "Variance σ²",
            number(fit.variance, squared, 4),
            interval(fit.variance_interval, digits=4),
        ],
        ["Nugget τ²", number(fit.nugget, squared, 4) if fit.nugget else "none", ""],
        [f"β{along} by the paper's formula", number(fit.beta_paper, length, 4), ""],
        ["Log-likelihood", number(fit.log_likelihood, digits=6), ""],
    ]


def _tests(assessment: Assessment) -> list[list[str]]:
    return [
        [
            _TESTS.get(check.name, check.name.replace("_", " ").capitalize()),
            number(check.statistic),
            probability(check.p_value),
            hypothesis if check.share else UNKNOWN,
        ]
        for hypothesis, verdict in assessment.hypotheses.items()
        for check in verdict.tests
    ]


def _inputs(assessment: Assessment, quantity: Quantity, source: str) -> list[tuple[str, str]]:
    inputs = [
        ("Data", source),
        ("Quantity", quantity.name + (f", in {quantity.unit}" if quantity.unit else "")),
        ("Points", f"{assessment.n:,} used, {assessment.missing:,} missing"),
    ]
    if assessment.copies:
        inputs.append(("Copied rows", f"{assessment.copies:,} left out"))
    if assessment.n:
        positions = assessment.positions.reshape(assessment.n, -1)
        corners = (place(end(positions, axis=0), quantity.length_unit) for end in (np.min, np.max))
        inputs.append(("Extent", " to ".join(corners)))
    if fit := assessment.fit:
        recipe, scale = fit.recipe, fit.recipe.scale
        smoothness = f", ν = {recipe.model.nu:g}" if recipe.model.nu else ""
        chosen = ", chosen by AICc" if fit.candidates else ""
        power = f", power {number(scale.power)}" if scale.name == "boxcox" else ""
        inputs += [
            ("Correlation", f"{fit.model}{smoothness}{chosen}; nugget {recipe.nugget}"),
            *([("Likelihood", approximation(fit))] if approximation(fit) else []),
            ("Mean", recipe.trend + (", in pieces" if assessment.changepoints else "")),
            ("Transform", f"{scale.name or 'none'}{power}"),
            *([("Bias removed", number(scale.bias, quantity.unit))] if scale.bias else []),
            (
                "Estimator",
                f"{'restricted ' if recipe.estimator == 'reml' else ''}maximum likelihood",
            ),
        ]
    return [
        *inputs,
        ("Level of the tests", f"{100 * assessment.level:g} %"),
        ("Software", f"spanwatch {version('spanwatch')}"),
    ]
