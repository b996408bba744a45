"""An assessment as a short text for the terminal."""

import shutil
import textwrap

from ..estimation import Assessment, Fit, GroupedAssessment
from ..estimation.fitting.intervals import Interval
from ..report.conclusion import Quantity, approximation, axis_names, conclude, region_rows
from ..report.wording import counted, number, place
from .terminal import say, say_table

_MOST_POSITIONS = 40
_INDISTINCT = 10.0
"""Models within this evidence ratio of the best cannot be ruled out."""


def _paragraph(text: str, first: str = "", rest: str | None = None) -> None:
    width = min(shutil.get_terminal_size().columns, 100)
    indent = " " * len(first) if rest is None else rest
    lines = textwrap.wrap(text, width, initial_indent=first, subsequent_indent=indent)
    say(_plain("\n".join(lines)))


def _plain(text: str) -> str:
    return text.replace("\u00a0", " ").replace("−", "-")


def _figure(value: float | None, unit: str | None = "") -> str:
    return _plain(number(value, unit, 4))


def _range(interval: Interval, unit: str | None = "") -> str:
    low, high = interval
    if high is None:
        return f"{_figure(low, unit)} or more" if low else "unbounded"
    return f"{_figure(low) if low else 0} to {_figure(high, unit)}"


def say_assessment(source: str, assessment: Assessment, quantity: Quantity, searched: bool) -> None:
    missing = f", {assessment.missing} missing" if assessment.missing else ""
    missing += f", {counted(assessment.copies, 'copied row')} left out" if assessment.copies else ""
    say(f"{source}: {quantity.name}, {counted(assessment.n, 'value')}{missing}\n")
    conclusion, fit = conclude(assessment, quantity, searched), assessment.fit
    # The verdicts follow in full. Only a better model belongs in the conclusion too.
    verdicts = {v.reason for name, v in assessment.hypotheses.items() if fit and name != "model"}
    _paragraph(conclusion.headline)
    for detail in conclusion.details:
        if detail not in verdicts:
            _paragraph(detail, "  - ")
    if fit is None:
        return
    say()
    if assessment.regions:
        rows = region_rows(assessment.regions, quantity)
        say_table([[_plain(cell) for cell in row] for row in rows])
        say("\nThe whole surface, across its zones:")
    say_table(_estimates(fit, quantity))
    say()
    for name, verdict in assessment.hypotheses.items():
        _paragraph(verdict.reason, f"  {name:<14}{verdict.verdict:<9}")
    for remark in _remarks(assessment, fit, quantity):
        say()
        _paragraph(remark)


def _estimates(fit: Fit, quantity: Quantity) -> list[tuple[str, str, str]]:
    length, scale = quantity.length_unit, fit.recipe.scale.name
    unit, of = (None, f" of {scale}") if scale else (quantity.unit, "")
    rows = [(f"{fit.model} model", "estimate", "95 % interval")]
    for axis, name in zip(fit.axes, axis_names(fit), strict=True):
        rows.append((name, _figure(axis.theta, length), _range(axis.theta_interval, length)))
        beta = _figure(axis.beta, length) if axis.beta else "unbounded"
        rows.append(("  its error β", beta, f"(the paper's formula: {_figure(axis.beta_paper)})"))
    rows.append(("practical range", _figure(fit.practical_range, length), ""))
    rows.append((f"mean{of}", _figure(fit.mean, unit), _range(fit.mean_interval, unit)))
    for axis, slope in zip("xy", fit.slopes, strict=False):
        rows.append((f"slope along {axis}", _figure(slope.value), _range(slope.interval)))
    rows.append((f"variance{of}", _figure(fit.variance), _range(fit.variance_interval)))
    signal = f"(signal to noise {number(fit.signal_to_noise)})" if fit.nugget else ""
    rows.append(("nugget", _figure(fit.nugget) if fit.nugget else "none", signal))
    rows.append(("log-likelihood", _figure(fit.log_likelihood), ""))
    return rows


def _remarks(assessment: Assessment, fit: Fit, quantity: Quantity) -> list[str]:
    remarks, original, unit = [], fit.original, quantity.unit
    if fit.recipe.scale.name and original.mean is not None:
        remarks.append(
            f"As measured, the mean is {number(original.mean, unit)}, the standard deviation "
            f"{number(original.standard_deviation, unit)} and the practical range "
            f"{number(original.practical_range, quantity.length_unit)}."
        )
    if fit.candidates:
        close = [each for each in fit.candidates[1:] if each.evidence_ratio < _INDISTINCT]
        names = ", ".join(f"{each.model} ({each.evidence_ratio:.2g})" for each in close)
        remarks.append(
            f"The {fit.model} model fits best, but the data cannot tell it from these (with their "
            f"evidence ratios): {names}."
            if close
            else f"The {fit.model} model fits clearly best: no other comes within an evidence "
            f"ratio of {_INDISTINCT:g}."
        )
    remarks += filter(None, [approximation(fit)])
    if adaptive := assessment.adaptive:
        if adaptive.mean.epsilon is not None:
            stage = adaptive.mean
            outcome = f"is met with {stage.stopped_at} measurements" if stage.met else "is not met"
            level = ", and more would hardly help" if stage.levelled_out and not stage.met else ""
            remarks.append(
                f"The target of ± {number(stage.epsilon)} on the mean {outcome}: its half-width is "
                f"{number(stage.half_width)}{level}."
            )
        if not adaptive.asked:
            remarks.append(
                "To learn how many more points would narrow θ, and where to take them, say how "
                "closely you need it, as in --epsilon 50%."
            )
        elif places := adaptive.outlook.positions:
            named = [place(one).removeprefix("x\u00a0=\u00a0") for one in places[:_MOST_POSITIONS]]
            rest = "; --json lists the rest" if len(places) > _MOST_POSITIONS else ""
            remarks.append(f"Measure next at x = {'; '.join(named)}{rest}.")
    return remarks


def say_groups(source: str, grouped: GroupedAssessment, quantity: Quantity) -> None:
    say(f"{source}: {quantity.name}, {counted(len(grouped.groups), 'profile')}\n")
    rows = [("group", "n", "θ", "95 % interval", "mean", "variance", "findings")]
    for label, one in grouped.groups.items():
        found = [f"{change.kind} at {_figure(change.position)}" for change in one.changepoints]
        found += [f"zone at {place(zone.peak)}" for zone in one.zones]
        kinds = ["peak" if point.width else "odd point" for point in one.odd_points]
        found += [counted(kinds.count(kind), kind) for kind in dict.fromkeys(kinds)]
        found += [f"{name} broken" for name, v in one.hypotheses.items() if v.verdict == "broken"]
        if fit := one.fit:
            figures = _figure(fit.theta), _range(fit.theta_interval)
            moments = _figure(fit.mean), _figure(fit.variance)
            rows.append((str(label), str(one.n), *figures, *moments, "; ".join(found) or "none"))
        else:
            reason = one.hypotheses["stationarity"].reason
            rows.append((str(label), str(one.n), "unknown", "", "", "", reason))
    say_table(rows)
    if joint := grouped.joint:
        unit = quantity.length_unit
        say()
        _paragraph(
            f"Fitted jointly to {counted(joint.profiles, 'profile')}, θ is "
            f"{_figure(joint.theta, unit)} (95 % interval: {_range(joint.theta_interval, unit)}), "
            f"and the practical range is {_figure(joint.practical_range, unit)}. This takes the "
            "profiles as independent; if they come from the same cores, the interval is too narrow."
        )
