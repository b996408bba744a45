"""An assessment's conclusion, in plain words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..estimation import Assessment, Changepoint, Fit, OddPoint, Region
from ..estimation.covariance.neighbours import COUNT as NEIGHBOURS
from .wording import counted, interval, number, place, probability

_MOST_NAMED, _MOST_REGIONS = 6, 4


@dataclass(frozen=True)
class Quantity:
    """What was measured, and the units of its values and of its positions."""

    name: str
    unit: str | None
    length_unit: str | None


@dataclass(frozen=True)
class Conclusion:
    level: str
    verdict: str
    headline: str
    details: list[str]


def conclude(assessment: Assessment, quantity: Quantity, searched: bool) -> Conclusion:
    fit, hypotheses = assessment.fit, assessment.hypotheses
    details = _findings(assessment, quantity)
    found = _summary(assessment)
    if fit is None:
        reasons = dict.fromkeys(verdict.reason for verdict in hypotheses.values())
        headline = f"These data give no estimate of θ. {found}".strip()
        return Conclusion("unknown", "no estimate", headline, [*details, *reasons])
    better = hypotheses["model"].verdict == "broken"
    if assessment.regions:
        details += _regions(assessment.regions, quantity)
    else:
        details += [hypotheses["model"].reason] * better + [_correlation(fit, quantity.length_unit)]
    if (adaptive := assessment.adaptive) and adaptive.asked:
        target = number(adaptive.epsilon, quantity.length_unit)
        details.append(f"You asked for θ to within {target}. {adaptive.advice}")
    broken = [name for name, verdict in hypotheses.items() if verdict.verdict == "broken"]
    # An odd point breaks gaussianity, and has been named already. Zones break the other verdicts
    # on the whole surface.
    details += [
        hypotheses[name].reason
        for name in broken
        if not (name == "gaussianity" and assessment.odd_points)
        if (name == "model") == bool(assessment.regions)
    ]
    if found:
        return Conclusion("warning", "findings", found, details)
    sound = "No abrupt change or odd point was found"
    if not searched:
        sound = "Abrupt changes were not looked for. No odd point was found"
    if broken:
        headline = f"{sound}, but the values do not behave as the model assumes."
        return Conclusion("warning", "in doubt", headline, details)
    if undecided := [v.reason for v in hypotheses.values() if v.verdict == "unknown"]:
        headline = f"{sound}, but the data cannot confirm all that the model assumes."
        return Conclusion("info", "no findings", headline, [*details, *dict.fromkeys(undecided)])
    return Conclusion("ok", "no findings", f"{sound}, and the model's assumptions hold.", details)


def amount(size: float, fit: Fit | None, unit: str | None) -> str:
    """The size of a difference, as text. After a log transform it is given as a factor."""
    transform = fit.recipe.scale.name if fit else None
    if transform == "log":
        return f"a factor of {number(math.exp(min(abs(size), 700)))}"
    return number(abs(size), "on the transformed scale" if transform else unit)


def _summary(assessment: Assessment) -> str:
    counts = (
        (len(assessment.changepoints), "change", " in the mean"),
        (len(assessment.zones), "zone", " of abrupt change"),
        (sum(bool(point.width) for point in assessment.odd_points), "peak", ""),
        (sum(not point.width for point in assessment.odd_points), "odd point", ""),
    )
    parts = [counted(count, noun) + rest for count, noun, rest in counts if count]
    return f"The survey shows {_joined(parts)}." if parts else ""


def _findings(assessment: Assessment, quantity: Quantity) -> list[str]:
    fit, unit, length = assessment.fit, quantity.unit, quantity.length_unit
    sentences = [
        *(_changepoint(change, fit, quantity) for change in assessment.changepoints),
        *(
            f"The value changes abruptly, by about {amount(zone.size, fit, unit)}, in a zone "
            f"around {place(zone.peak, length)} ({chance(zone.p_value)})."
            for zone in assessment.zones
        ),
    ]
    if len(sentences) > _MOST_NAMED:
        more = len(sentences) - _MOST_NAMED + 1
        sentences[_MOST_NAMED - 1 :] = [f"The report and the JSON list {more} more changes."]
    peaks = [point for point in assessment.odd_points if point.width]
    sentences += [_peak(peak, fit, quantity) for peak in peaks[:_MOST_NAMED]]
    if unnamed := peaks[_MOST_NAMED:]:
        sentences.append(f"The report and the JSON list {counted(len(unnamed), 'more peak')}.")
    if singles := [point for point in assessment.odd_points if not point.width]:
        oddest, *others = singles
        rest = f" The report and the JSON list {counted(len(others), 'more odd point')}."
        sentences.append(
            f"The value at {place(oddest.position, length)} is "
            f"{amount(oddest.residual, fit, unit)} "
            f"{'above' if oddest.residual > 0 else 'below'} what its neighbours predict "
            f"({chance(oddest.p_value)}): check the measurement, and the member there."
            + (rest if others else "")
        )
    return sentences


def _peak(peak: OddPoint, fit: Fit | None, quantity: Quantity) -> str:
    height, length = peak.height or peak.residual, quantity.length_unit
    kind, side = ("peak", "above") if height > 0 else ("trough", "below")
    return (
        f"A {kind} at {place(peak.position, length)} stands {amount(height, fit, quantity.unit)} "
        f"{side} its foot, and is {number(peak.width, length, 2)} wide at half its height "
        f"({chance(peak.p_value)})."
    )


def _changepoint(change: Changepoint, fit: Fit | None, quantity: Quantity) -> str:
    size = amount(change.size, fit, quantity.unit)
    direction = "up" if change.size > 0 else "down"
    what = f"steps {direction} by {size}"
    if change.kind == "slope":
        what = f"bends {direction} by {size} per {quantity.length_unit or 'unit of length'}"
    where = place(change.position, quantity.length_unit)
    return f"The mean {what} at {where} ({chance(change.p_value)})."


def _regions(regions: Sequence[Region], quantity: Quantity) -> list[str]:
    length, sentences = quantity.length_unit, []
    for index, region in enumerate(regions[:_MOST_REGIONS], 1):
        fit, area = region.fit, number(region.area, length and f"{length}²")
        reach = f" Its practical range is {number(fit.practical_range, length)}." if fit else ""
        sentences.append(
            f"Region {index} covers {area} around {place(region.centre, length)}. Its mean is "
            f"{number(region.mean, quantity.unit)}, with values from "
            f"{interval((region.lowest, region.highest), quantity.unit)}.{reach}"
        )
    more = f"There are {len(regions)} regions in all. " * (len(regions) > _MOST_REGIONS)
    return [*sentences, f"{more}Use the regions' figures: those of the whole surface mix them."]


def region_rows(regions: Sequence[Region], quantity: Quantity) -> list[list[str]]:
    """With a header."""
    length, unit = quantity.length_unit, quantity.unit
    header = ["Region", "Points", "Area", "Mean", "Standard deviation", "Practical range"]
    return [header] + [
        [
            str(index),
            f"{region.n:,}",
            number(region.area, length and f"{length}²"),
            number(region.mean, unit, 4),
            number(region.standard_deviation, unit),
            _reach(region.fit, length) if region.fit else "too few points",
        ]
        for index, region in enumerate(regions, 1)
    ]


def _reach(fit: Fit, unit: str | None) -> str:
    (low, high), factor = fit.theta_interval, fit.recipe.model.practical_range
    doubt = interval((low * factor, high and high * factor)) if low or high else "unbounded"
    return f"{number(fit.practical_range, unit)} ({doubt})"


def approximation(fit: Fit) -> str:
    """A sentence if the likelihood is approximate, and otherwise ""."""
    if not fit.restricted.geometry.vecchia:
        return ""
    used = (
        "blocks of neighbours"
        if fit.restricted.refined
        else f"each point's {NEIGHBOURS} nearest neighbours"
    )
    return f"With over 1,000 points the likelihood is Vecchia's approximation, from {used}."


def _correlation(fit: Fit, unit: str | None) -> str:
    sentences = []
    for axis, along in zip(fit.axes, axis_names(fit), strict=True):
        low, high = axis.theta_interval
        doubt = f"at 95 % it lies between {number(low)} and {number(high, unit)}"
        if high is None:
            doubt = "the data set no upper limit to it"
        elif not low:
            doubt = f"at 95 % it is at most {number(high, unit)}, and may be zero"
        sentences.append(f"The correlation length {along} is {number(axis.theta, unit)}; {doubt}.")
    if not fit.recipe.anisotropic:
        reach = number(fit.practical_range, unit)
        sentences.append(f"At that θ, values more than {reach} apart are unrelated.")
    return " ".join(sentences)


def axis_names(fit: Fit) -> tuple[str, ...]:
    return ("θ along x", "θ along y") if len(fit.thetas) > 1 else ("θ",)


def chance(p_value: float) -> str:
    text = probability(p_value)
    return f"p\u00a0{text}" if text.startswith("<") else f"p\u00a0=\u00a0{text}"


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
