"""The pictures of one sensor's trend, and of the field of rates."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...estimation.trends.field import Field
from ...estimation.trends.result import Parts, SensorTrend
from ..charts.axes import ChartAxis, Floats
from ..charts.chart import Chart
from ..charts.colours import Colours, colours_for
from ..charts.marks import Band, Line, Mark, Points, Rule, Span, Surface
from ..heading import Heading
from ..wording import labelled
from ..zones import offset

_DAY = 86_400.0
_YEAR = 365.25 * _DAY
_CHANCES = np.array([0, 1, 5, 10, 25, 50, 75, 100.0])
_FILLS = ["#ffffff", "#fff3d6", "#fdd9a0", "#fbb260", "#ee7f2a", "#c24e00", "#7a2c00"]
_STRETCHES = 14  # in which a velocity is measured


def sensor_charts(one: SensorTrend, unit: str, levels: Sequence[tuple[str, float]]) -> list[Chart]:
    """`levels` are those of its limits, as readings."""
    parts, forecast = one.parts, one.forecast
    assert parts and forecast
    times, moved = parts.times, ChartAxis(labelled("Movement", unit))
    marks: list[Mark] = [
        Band(forecast.times, forecast.low, forecast.high, "95 % of readings", "target"),
        Line(times, _broken(times, parts.readings), "measured", "data", thin=True),
        Line(times, parts.level + parts.irreversible, "irreversible part"),
        Line(forecast.times, forecast.value, "forecast", "target"),
    ]
    shown = np.concatenate([parts.readings, forecast.low, forecast.high])
    near = abs(np.array([at for _, at in levels]) - shown.mean()) < 2 * np.ptp(shown)
    marks += [
        Rule(y=at, text=name) for (name, at), is_near in zip(levels, near, strict=True) if is_near
    ]
    caption = "The past is drawn as means of a day or more; the band is that of single readings."
    charts = [
        Chart(
            "Readings and forecast",
            _dates(parts),
            ChartAxis(labelled("Reading", unit)),
            marks,
            caption,
            wide=True,
        )
    ]
    marks = [
        Points(times, parts.irreversible + parts.left, "readings, with the weather taken out"),
        Band(times, parts.band[0], parts.band[1], "95 %", "model"),
        Line(times, parts.irreversible, "irreversible part"),
    ]
    charts.append(Chart("Irreversible movement since the baseline", _dates(parts), moved, marks))
    if one.failure:
        charts.append(_inverse_velocity(one, parts, unit))
    curves = {"The season" + ", beyond the covariates" * bool(parts.effects): parts.season}
    curves |= {f"The effect of {name}": effect for name, effect in parts.effects.items()}
    curves |= (
        {"Weather that the other sensors show too": parts.weather} if parts.weather.any() else {}
    )
    for title, curve in (curves | {"What is left": parts.left}).items():
        charts.append(
            Chart(
                title,
                _dates(parts),
                moved,
                [Line(times, _broken(times, curve), tone="data", thin=True)],
            )
        )
    for name, (loads, response) in parts.responses.items():
        marks = [
            Points(parts.loads[name], parts.effects[name] + parts.left, "readings, less all else")
        ]
        marks.append(Line(loads, response, f"if {name} stays at that value"))
        caption = "The readings loop around the curve where the member lags."
        charts.append(
            Chart(f"Response to {name}", ChartAxis(labelled(name, "")), moved, marks, caption)
        )
    return charts


def _dates(parts: Parts) -> ChartAxis:
    return ChartAxis(f"Time ({offset(parts.times[-1])})", "time")


def _broken(times: Floats, values: Floats) -> Floats:
    """So that no line is drawn across an outage."""
    gaps = np.diff(times, prepend=times[0])
    return np.where(gaps > max(4 * np.median(gaps), 45 * _DAY), np.nan, values)


def _inverse_velocity(one: SensorTrend, parts: Parts, unit: str) -> Chart:
    dates, end = one.failure, parts.times[-1]
    assert dates and dates.time and dates.latest and one.rate
    left = dates.time - end
    # The stretches grow shorter as it speeds up, and go back to where it was a sixth as fast.
    edges = dates.time - np.geomspace(min(6 * left, dates.time - parts.times[0]), left, _STRETCHES)
    groups = np.searchsorted(edges, parts.times)
    rows = [groups == group for group in np.unique(groups[parts.left == parts.left]) if group]
    curves = parts.times, parts.irreversible + parts.left, parts.irreversible
    times, *moved = (np.array([np.nanmean(curve[own]) for own in rows]) for curve in curves)
    now, middles = _YEAR / _DAY / abs(one.rate), (times[1:] + times[:-1]) / 2
    velocities = np.diff(moved) / np.diff(times) * _DAY * np.sign(one.rate)
    measured, fitted = 1 / np.where(velocities * now > 0.1, velocities, np.nan)
    marks: list[Mark] = [
        Span(dates.earliest, dates.latest, "where it would reach zero, 95 %", "finding"),
        Points(middles, measured, "measured"),
        Line(np.append(middles, end), np.append(fitted, now), "fitted"),
        Line([end, dates.time], [now, 0.0], "extrapolated", "finding", dashed=True),
    ]
    axis = ChartAxis(f"Inverse velocity (days per {unit or 'unit'})", low=0.0)
    caption = "Creep often slows again, or fails sooner. The line says only where it points today."
    return Chart("Inverse velocity", _dates(parts), axis, marks, caption)


def field_charts(
    heading: Heading, positions: Mapping[str, tuple[float, ...]], field: Field, length: str, by: str
) -> list[Chart]:
    """The rates, and each limit's chance of being passed `by` the horizon."""
    names, rate = heading.rated, f"Rate ({heading.unit or 'units'} a year)"
    places = np.array([positions[name] for name in names]).T
    rates = np.array([heading.sensors[name].rate for name in names], float)
    chances = [
        (f"Chance of passing {heading.named(limit)} by {by}", 100 * one)
        for limit, one in zip(heading.limits, field.chances, strict=True)
        if one is not None
    ]
    best, found = "one more sensor helps most", field.assessment
    if len(places) == 1:
        x, along, reach = (
            field.nodes[:, 0],
            ChartAxis(labelled("Position x", length)),
            1.96 * field.deviation,
        )
        ends = np.array([(*(heading.sensors[name].rate_interval or ()), np.nan) for name in names])
        next_ = Rule(x=field.next_sensor[0], label=best, tone="target")
        marks: list[Mark] = [
            Band(x, field.mean - reach, field.mean + reach, "between the sensors, 95 %"),
            Line(x, field.mean, tone="data", thin=True),
            Line(places[0].repeat(3), ends.ravel(), thin=True),
            Points(places[0], rates, "a sensor, with its 95 % range", "model", names=names),
            *(Rule(x=change.position, label="changepoint") for change in found.changepoints),
            next_,
        ]
        charts = [Chart("The rate along the member", along, ChartAxis(rate), marks, wide=True)]
        for title, chance in chances:
            marks = [Band(x, 0 * x, chance, tone="finding"), Line(x, chance, tone="finding"), next_]
            marks.append(Points(places[0], 0 * rates, "sensor", "model", names=names))
            charts.append(
                Chart(title, along, ChartAxis("Chance (%)", low=0.0, high=100.0), marks, wide=True)
            )
        return charts
    grid, axes = (
        field.nodes.reshape(*field.shape, 2),
        [ChartAxis(labelled(one, length)) for one in "xy"],
    )
    rings = [(*ring, ring[0], (np.nan, np.nan)) for zone in found.zones for ring in zone.outline]
    x, y = np.concatenate([np.zeros((0, 2)), *rings]).T
    zones = [Line(x, y, "zone of abrupt change", "finding")] if rings else []
    percent = Colours("Chance (%)", _CHANCES, [f"{one:g}" for one in _CHANCES], _FILLS)
    maps = [
        ("The rate over the surface", field.mean, colours_for(rate, np.append(rates, field.mean)))
    ]
    return [
        Chart(
            title,
            axes[0],
            axes[1],
            [
                Surface(grid[0, :, 0], grid[:, 0, 1], values.reshape(field.shape), colours),
                Points(places[0], places[1], "sensor", "model", names=names),
                *zones,
                Points(field.next_sensor[:1], field.next_sensor[1:], best, "target", "ring"),
            ],
            wide=True,
            to_scale=True,
        )
        for title, values, colours in [*maps, *((*one, percent) for one in chances)]
    ]
