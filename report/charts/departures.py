""" "Change over time": position against time, coloured by the departure from what was expected."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from ..evidence import Curves, Evidence, Excluded
from ..views import ArrayView, SensorView
from ..wording import duration, labelled, place
from ..zones import offset
from .axes import ChartAxis, Floats
from .chart import Chart
from .colours import departure_colours
from .marks import Band, Line, Mark, Points, Raster, Rule, Swatch

# Few enough that each row and column is a pixel or more on a phone, so that none is dropped.
_ROWS = 120
_MOST_MARKED = 30
_NO_DATA, _NOT_JUDGED = "#b9c1c9", "#e9ecef"

Link = Callable[[str], str]
"""The address of a sensor's curves, or "" if it has none."""


def time_axis(curves: Curves) -> ChartAxis:
    first, last = curves.times[[0, -1]].tolist()
    first, last = first - curves.step / 2, last + curves.step / 2
    return ChartAxis(f"Time ({offset(last)})", "time", first, last)


def excluded_marks(curves: Curves, sensors: Sequence[str]) -> list[Mark]:
    """A grey band over each stretch in which any of these sensors is excluded."""
    own = (one for one in curves.excluded if not one.sensors.isdisjoint(sensors))
    return [_excluded(curves, one, -np.inf, np.inf) for one in own]


def _excluded(curves: Curves, stretch: Excluded, low: float, high: float) -> Mark:
    """At least one column wide, so that it shows."""
    more = max(curves.step - (stretch.until - stretch.since), 0) / 2
    times = [stretch.since - more, stretch.until + more]
    return Band(times, [low] * 2, [high] * 2, "excluded", "reference", fits=False)


def sensor_axis(sensors: Sequence[SensorView]) -> ChartAxis:
    names = [sensor.name for sensor in sensors]
    return ChartAxis("Sensor (in order)", low=-0.5, high=len(names) - 0.5, names=names)


def departure_charts(array: ArrayView, evidence: Evidence, link: Link | None = None) -> list[Chart]:
    """The picture, and for a surface the map that says where its rows lie."""
    curves = evidence.overview
    column = {name: at for at, name in enumerate(curves.names)}
    sensors = _in_order([sensor for sensor in array.sensors if sensor.name in column])
    order = [column[sensor.name] for sensor in sensors]
    low, high = curves.low["departure"][:, order].T, curves.high["departure"][:, order].T
    farthest, margin = np.where(-low > high, low, high), curves.high["margin"][:, order].T
    for stretch in curves.excluded:
        during = (stretch.since <= curves.times) & (curves.times < stretch.until)
        farthest[np.outer([one.name in stretch.sensors for one in sensors], during)] = np.nan
    judged = np.isfinite(farthest)
    # The largest of many readings lies further out by chance. This keeps that chance for a cell
    # near that of one reading against its band of three standard deviations.
    readings = curves.step / curves.every * max(len(sensors) / _ROWS, 1)
    outside = np.where(abs(farthest) > margin * np.sqrt(1 + np.log(readings) / 4), farthest, 0.0)
    usual = float(np.median(margin[judged])) if judged.any() else 1.0
    label = labelled("Measured less expected", array.unit)
    colours = departure_colours(label, max(usual, 1e-300), float(abs(outside).max()))

    along, axis = _along(array, sensors)
    rows = _rows(along, axis)
    cells = np.empty((len(rows), outside.shape[1]), np.uint8)
    shown, heard = [], curves.heard[:, order].T > 0
    heard[[not sensor.watched for sensor in sensors]] = True  # no data is missing there
    for at, row in enumerate(rows):
        sizes = abs(outside[row])
        largest = np.take_along_axis(outside[row], sizes.argmax(axis=0)[None], 0)[0]
        unjudged = len(colours.fills) + heard[row].any(axis=0)
        cells[at] = np.where(judged[row].any(axis=0), colours.classes(largest), unjudged)
        shown.append(sensors[row.start + int(sizes.max(axis=1).argmax())])
    links = [
        (link(one.name) if link else "", f"{one.name}, {where}" if array.placed else one.name)
        for one in shown
        for where in [place(one.position, array.length_unit)]
    ]
    fills = [*colours.fills, _NO_DATA, _NOT_JUDGED]
    marks: list[Mark] = [Raster(cells, fills, colours if judged.any() else None, links)]
    half = float(np.ptp(along)) / max(len(along) - 1, 1) / 2 or 0.5
    for stretch in curves.excluded:
        own = [(one.name in stretch.sensors, at) for one, at in zip(sensors, along, strict=True)]
        runs = ([at for _, at in run] for bad, run in groupby(own, lambda one: one[0]) if bad)
        marks += [_excluded(curves, stretch, run[0] - half, run[-1] + half) for run in runs]
    marks += _alerts(evidence, sensors, along, axis)
    marks += [Rule(x=time, label="accepted", tone="target") for time in evidence.acceptances]
    for index, name in enumerate(("no data", "learning, or left out"), len(colours.fills)):
        marks += [Swatch(name, fills[index])] * bool((cells == index).any())
    caption = "White is as expected. Damage is a line that starts and stays; a speck is chance."
    if curves.thinned:
        caption += f" Each column shows the largest departure in {duration(curves.step)}."
    surface = len(sensors[0].position) == 2
    chart = Chart("Change over time", time_axis(curves), axis, marks, caption, wide=not surface)
    if not surface:
        return [chart]
    latest = judged.shape[1] - 1 - int(np.flip(judged.any(axis=0)).argmax())
    x, y = np.array([sensor.position for sensor in sensors]).T
    names = [sensor.name for sensor in sensors]
    dots = Points(x, y, "sensor", names=names, values=outside[:, latest], colours=colours)
    path = Line(x, y, "their order, from the ring", "reference", thin=True)
    across, up = (ChartAxis(labelled(name, array.length_unit)) for name in "xy")
    marks = [path, Points(x[:1], y[:1], tone="model", shape="ring"), dots]
    return [chart, Chart("The latest departures on the surface", across, up, marks, to_scale=True)]


def _in_order(sensors: list[SensorView]) -> list[SensorView]:
    """Along a line; over a surface, to and fro in strips, so that most neighbours stay together."""
    places = np.array([sensor.position for sensor in sensors])
    if places.shape[1] < 2 or not np.ptp(places, axis=0).all():
        return sorted(sensors, key=lambda sensor: sensor.position)
    length, width = places.T if np.ptp(places, axis=0).argmax() == 0 else places.T[::-1]
    strips = min(np.sqrt(len(places) * np.ptp(length) / np.ptp(width)), len(set(length)))
    strip = np.rint((length - length.min()) / np.ptp(length) * (round(strips) - 1))
    turn = np.unique(strip, return_inverse=True)[1]
    return [sensors[at] for at in np.lexsort((np.where(turn % 2, -width, width), turn))]


def _along(array: ArrayView, sensors: Sequence[SensorView]) -> tuple[Floats, ChartAxis]:
    x = np.array([sensor.position[0] for sensor in sensors if sensor.position])
    if len(sensors[0].position) == 1 and len(x) > 1 and np.diff(x).all():
        half = float(np.median(np.diff(x))) / 2
        label = labelled("Position x", array.length_unit)
        return x, ChartAxis(label, low=x[0] - half, high=x[-1] + half)
    return np.arange(len(sensors), dtype=float), sensor_axis(sensors)


def _rows(along: Floats, axis: ChartAxis) -> list[slice]:
    """For each row from the top, the sensors in it, or else the nearest one."""
    edges = np.linspace(axis.low or 0.0, axis.high or 0.0, _ROWS + 1)
    bounds = np.searchsorted(along, edges).tolist()
    nearest = np.searchsorted((along[1:] + along[:-1]) / 2, (edges[1:] + edges[:-1]) / 2).tolist()
    rows = zip(bounds, bounds[1:], nearest, strict=False)
    return [slice(a, b) if b > a else slice(near, near + 1) for a, b, near in rows][::-1]


def _alerts(
    evidence: Evidence, sensors: Sequence[SensorView], along: Floats, axis: ChartAxis
) -> list[Mark]:
    heights = dict(zip((sensor.name for sensor in sensors), along.tolist(), strict=True))
    marked = [
        (one, one.position[0] if one.position and not axis.names else heights[one.sensors[0]])
        for one in evidence.episodes
        if one.severity != "info" and one.sensors and one.sensors[0] in heights
        if one.kind != "sensor_silent"
    ][:_MOST_MARKED]
    if not marked:
        return []
    names = [f"#{one.id}: {one.kind.replace('_', ' ')}" for one, _ in marked]
    times, places = [one.fired for one, _ in marked], [height for _, height in marked]
    # The past takes in what only the spatial rule has found, so its colour fades while it stands.
    end = float(evidence.overview.times[-1])
    lines = (
        Line([one.fired, one.ended or end], [height] * 2, "still firing", dashed=True, thin=True)
        for one, height in marked
        if one.spatial
    )
    return [*lines, Points(times, places, "alert", "model", "ring", names)]
