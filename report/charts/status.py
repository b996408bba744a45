"""An array's charts on the status page: its last snapshot, and its estimates over time."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..views import ArrayView, SensorView
from ..wording import labelled, number
from ..zones import offset
from .axes import ChartAxis, Floats
from .chart import Chart
from .colours import colours_for
from .departures import sensor_axis
from .marks import Band, Line, Mark, Points, Rule

_MOST_RULES = 30
# Along a fibre the dots would merge into the line.
_MOST_DOTS = 500
_FAULT = "faulty sensor"


def present_charts(array: ArrayView) -> list[Chart]:
    """The last snapshot, and its change since the baseline."""
    sensors = sorted(array.sensors, key=lambda sensor: sensor.position)
    values = _floats(sensor.value for sensor in sensors)
    baseline = _floats(sensor.baseline for sensor in sensors)
    if np.isnan(values).all():
        return []
    draw = (_by_sensor, _profile, _map)[len(sensors[0].position)]
    charts = [draw(array, sensors, "Last snapshot", "Value", values, baseline)]
    if not np.isnan(values - baseline).all():
        title = "Change since the baseline"
        charts.append(draw(array, sensors, title, "Change", values - baseline, None))
    return charts


def history_charts(array: ArrayView) -> list[Chart]:
    if len(array.history) < 2:
        return []
    rows = [(m.time, m.theta, m.theta_low, m.theta_high, m.beta, m.mean) for m in array.history]
    time, theta, low, high, beta, mean = _with_gaps(np.array(rows, float), array.every).T
    estimated = np.isfinite(theta)
    low = np.where(estimated, np.nan_to_num(low), np.nan)
    high = np.where(estimated & np.isnan(high), np.inf, high)
    unbounded = time[estimated & np.isnan(beta)]
    when = ChartAxis(f"Time ({offset(array.history[-1].time if array.history else 0)})", "time")
    fired = [e.time for e in array.events if e.state == "firing" and e.severity != "info"]
    rules = [Rule(x=t, label="alert fired") for t in sorted(set(fired)) if t >= time[0]]
    rules = rules[-_MOST_RULES:]
    theta_axis = _length_axis("θ", array, theta, np.append(low, high))
    beta_axis = _length_axis("β", array, np.append(beta, array.epsilon or np.nan), beta)
    precision: list[Mark] = [Line(time, beta, "β", "data")]
    if array.epsilon is not None:
        precision.append(Rule(y=array.epsilon, label="target ε", tone="target"))
    if unbounded.size:
        top = np.full(unbounded.size, beta_axis.high)
        precision.append(Points(unbounded, top, "unbounded", "reference"))
    return [
        Chart(
            "Correlation length θ",
            when,
            theta_axis,
            [Band(time, low, high, "95 % interval"), Line(time, theta, "θ", "data"), *rules],
        ),
        Chart("Uncertainty β of θ", when, beta_axis, precision),
        Chart(
            "Mean",
            when,
            ChartAxis(labelled("Mean", array.unit)),
            [Line(time, mean, "mean", "data"), *rules],
        ),
    ]


def _by_sensor(
    array: ArrayView,
    sensors: Sequence[SensorView],
    title: str,
    quantity: str,
    values: Floats,
    baseline: Floats | None,
) -> Chart:
    rows = np.arange(len(sensors), dtype=float)
    marks: list[Mark] = [
        Rule(x=0.0, label="no change", tone="reference")
        if baseline is None
        else Points(baseline, rows, "baseline", "reference", "ring"),
        Points(values, rows, "sensor", names=_names(array, sensors, values)),
    ]
    return Chart(title, ChartAxis(labelled(quantity, array.unit)), sensor_axis(sensors), marks)


def _profile(
    array: ArrayView,
    sensors: Sequence[SensorView],
    title: str,
    quantity: str,
    values: Floats,
    baseline: Floats | None,
) -> Chart:
    x = _floats(sensor.position[0] for sensor in sensors)
    known = np.isfinite(values)
    marks: list[Mark] = []
    if baseline is None:
        marks.append(Rule(y=0.0, label="no change", tone="reference"))
    elif (based := np.isfinite(baseline)).any():
        marks.append(Line(x[based], baseline[based], "baseline", "reference", dashed=True))
    dense = len(sensors) > _MOST_DOTS
    marks.append(Line(x[known], values[known], "sensors" if dense else "", "data"))
    if not dense:
        marks.append(Points(x, values, "sensor", names=_names(array, sensors, values)))
    if faulty := _faulty(sensors):
        # A sensor without a value is marked at a height interpolated from its neighbours.
        heights = np.interp(x[faulty], x[known], values[known])
        names = [f"{sensors[at].name}: {sensors[at].state}" for at in faulty]
        marks.append(Points(x[faulty], heights, _FAULT, "model", "cross", names))
    alerts = _located(array)
    marks += [
        Rule(x=position[0], label="alert", text=text if len(alerts) <= 3 else "")
        for position, text in alerts
    ]
    return Chart(
        title,
        ChartAxis(labelled("Position x", array.length_unit)),
        ChartAxis(labelled(quantity, array.unit)),
        marks,
    )


def _map(
    array: ArrayView,
    sensors: Sequence[SensorView],
    title: str,
    quantity: str,
    values: Floats,
    baseline: Floats | None,
) -> Chart:
    x, y = np.array([sensor.position for sensor in sensors]).T
    colours = colours_for(labelled(quantity, array.unit), values, signed=baseline is None)
    shown = np.where(np.isfinite(values), x, np.nan)
    names = _names(array, sensors, values)
    marks: list[Mark] = [Points(shown, y, "sensor", names=names, values=values, colours=colours)]
    if faulty := _faulty(sensors):
        names = [f"{sensors[at].name}: {sensors[at].state}" for at in faulty]
        marks.append(Points(x[faulty], y[faulty], _FAULT, "model", "cross", names))
    if alerts := _located(array):
        at_x, at_y = np.array([position for position, _ in alerts]).T
        marks.append(Points(at_x, at_y, "alert", "finding", "ring", [text for _, text in alerts]))
    return Chart(
        title,
        ChartAxis(labelled("x", array.length_unit), low=x.min(), high=x.max()),
        ChartAxis(labelled("y", array.length_unit), low=y.min(), high=y.max()),
        marks,
        to_scale=True,
        wide=bool(np.ptp(x) > 3 * np.ptp(y)),
    )


def _floats(values: Iterable[float | None]) -> Floats:
    return np.array(list(values), float)


def _names(array: ArrayView, sensors: Sequence[SensorView], values: Floats) -> list[str]:
    pairs = zip(sensors, values.tolist(), strict=True)
    return [f"{sensor.name}: {number(value, array.unit, 4)}" for sensor, value in pairs]


def _faulty(sensors: Sequence[SensorView]) -> list[int]:
    return [at for at, sensor in enumerate(sensors) if sensor.faulty]


def _located(array: ArrayView) -> list[tuple[tuple[float, ...], str]]:
    """The position and label of each alert, except sensor alerts, which are drawn as crosses."""
    return [
        (alert.position, "" if alert.id is None else f"#{alert.id}")
        for alert in array.alerts
        if alert.position and not alert.kind.startswith("sensor_")
    ][:_MOST_RULES]


def _with_gaps(rows: Floats, every: float | None) -> Floats:
    """A row of NaN wherever cycles are missing, so that no line is drawn across an outage."""
    steps = np.diff(rows[:, 0])
    usual = max(every or 0.0, float(np.median(steps)))
    return np.insert(rows, np.flatnonzero(steps > 5 * usual) + 1, np.nan, axis=0)


def _length_axis(name: str, array: ArrayView, shown: Floats, around: Floats) -> ChartAxis:
    """An axis from zero, or a logarithmic one if the estimates span over a factor of 30."""
    label = labelled(name, array.length_unit)
    shown, around = shown[np.isfinite(shown) & (shown > 0)], around[np.isfinite(around)]
    if not shown.size:
        return ChartAxis(label, low=0.0, high=1.0)
    top = 1.1 * float(np.clip(around.max(initial=0), shown.max(), 3 * shown.max()))
    if shown.max() > 30 * shown.min():
        return ChartAxis(label, "log", float(shown.min()) / 1.5, top)
    return ChartAxis(label, low=0.0, high=top)
