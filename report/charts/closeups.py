""" "Measured and expected": a sensor's curves, beside its neighbours, limits and covariates."""

from collections.abc import Sequence

import numpy as np

from ..evidence import Closeup, Curves, LimitView
from ..wording import duration, labelled, number
from .axes import ChartAxis, Floats
from .chart import Chart
from .departures import excluded_marks, time_axis
from .marks import Band, Line, Mark, Rule, Tone


def closeup_charts(
    closeup: Closeup, unit: str, limits: Sequence[LimitView], acceptances: Sequence[float]
) -> list[Chart]:
    curves, episode, charts = closeup.curves, closeup.episode, []
    moments = [Rule(x=time, label="accepted", tone="target") for time in acceptances]
    if episode:
        moments.append(Rule(x=episode.onset, label="onset", tone="model"))
    when = time_axis(curves)
    moments = [rule for rule in moments if (when.low or 0) <= (rule.x or 0) <= (when.high or 0)]

    def chart(title: str, y: str, marks: list[Mark], caption: str = "", of: str = "") -> None:
        marks = [*excluded_marks(curves, [of] if of else closeup.sensors), *marks]
        charts.append(Chart(title, when, ChartAxis(y), [*marks, *moments], caption.strip()))

    def compared(channel: str, sensor: str) -> list[Mark]:
        label = f"neighbour{'s' * (len(closeup.neighbours) > 1)} {', '.join(closeup.neighbours)}"
        others = (_curve(curves, channel, name, label, "reference") for name in closeup.neighbours)
        return [*others, _curve(curves, channel, sensor, sensor)]

    for sensor in closeup.sensors:
        own = [limit for limit in limits if sensor in (limit.sensors or [sensor])]
        margin, (low, high) = curves.of("margin", sensor)[1], curves.of("expected", sensor)
        judged = bool(np.isfinite(margin).any())
        rules, caption = _limits(curves, sensor, own, "value", unit)
        if not judged and np.isfinite(curves.of("value", sensor)[0]).any():
            caption += " Nothing is expected of it yet: its past is still being learnt."
        if curves.thinned:
            caption += f" The curves span the lowest to the highest in {duration(curves.step)}."
        marks = [_band(curves, low - margin, high + margin)] * judged
        marks += [_curve(curves, "value", sensor, "measured"), *rules]
        chart(f"{sensor}: measured and expected", labelled("Value", unit), marks, caption)
        if judged:
            marks = [_band(curves, -margin, margin), *compared("departure", sensor)]
            chart(f"{sensor}: measured less expected", labelled("Departure", unit), marks)
        more = {"change": "change since the baseline"} if episode and episode.spatial else {}
        more |= {one.channel: one.quantity for one in own if one.channel != "value"}
        for channel, quantity in more.items():
            rules, caption = _limits(curves, sensor, own, channel, unit)
            marks = [*compared(channel, sensor), *rules]
            chart(f"{sensor}: {quantity}", labelled("Change", unit), marks, caption)
    for name in closeup.covariates:
        chart(
            f"Covariate {name}",
            f"{name} (as sent)",
            [_curve(curves, "value", name, "measured")],
            of=name,
        )
    return charts


def _curve(curves: Curves, channel: str, name: str, label: str, tone: Tone = "data") -> Mark:
    times, low, high = _joined(curves.times, *curves.of(channel, name))
    if np.array_equal(low, high, equal_nan=True):
        return Line(times, low, label, tone, thin=tone != "data")
    return Band(times, low, high, label, tone, outlined=True)


def _band(curves: Curves, low: Floats, high: Floats) -> Mark:
    times, low, high = _joined(curves.times, low, high)
    return Band(times, low, high, "expected", "target")


def _joined(times: Floats, low: Floats, high: Floats) -> Floats:
    """Without the short gaps of a sensor that reports less often. Long ones break the curve."""
    known = np.array([times, low, high])[:, np.isfinite(low + high)]
    if known.shape[1] < 2:
        return known
    steps = np.diff(known[0])
    return np.insert(known, np.flatnonzero(steps > 3.5 * np.median(steps)) + 1, np.nan, axis=1)


def _limits(
    curves: Curves, sensor: str, limits: Sequence[LimitView], channel: str, unit: str
) -> tuple[list[Mark], str]:
    """A limit that lies so far off that it would flatten the curve is named instead of drawn."""
    levels = sorted({level for one in limits if one.channel == channel for level in one.levels})
    low, high = curves.of(channel, sensor)
    low, high = np.fmin.reduce(low), np.fmax.reduce(high)
    far = [level for level in levels if max(level - high, low - level) > 3 * (high - low)]
    # One that the whole curve has passed is drawn, however far behind it lies.
    passed = {one.above for one in limits if one.above is not None and one.above < low}
    passed |= {one.below for one in limits if one.below is not None and one.below > high}
    far = [level for level in far if level not in passed]
    rules: list[Mark] = [Rule(y=level, label="limit") for level in levels if level not in far]
    named = " and ".join(number(level, unit) for level in far)
    return rules, f"Limits off the scale: {named}." if far else ""
