"""An array's Grafana dashboard."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

from ...config.fields import format_duration
from ...monitoring.array import WatchedArray
from ...monitoring.backlog import SITE
from .influxql import Source

Json = dict[str, Any]

GRAFANA_VERSION = "12.1.1"
_WIDTH, _HEIGHT = 12, 8
_MINUTE = timedelta(minutes=1)
_BLUE, _ORANGE, _GREY = "#0072b2", "#e69f00", "#8c8c8c"
_VERDICTS = ("stationarity", "gaussianity", "ergodicity", "resolution", "difference_stationarity")
_EACH_INTERVAL = "time($__interval) fill(none)"


def dashboard(uid: str, source: Source, array: WatchedArray) -> Json:
    panels = [
        panel | {"id": n + 1, "gridPos": _place(n)}
        for n, panel in enumerate(_panels(source, array))
    ]
    shown = max(200 * array.settings.every, timedelta(minutes=15))
    return {
        "uid": uid,
        "title": f"{source.site}: {source.array}",
        "tags": ["spanwatch"],
        "schemaVersion": 39,
        "graphTooltip": 1,
        "refresh": "1m",
        "time": {
            "from": f"now-{format_duration(timedelta(minutes=shown // _MINUTE))}",
            "to": "now",
        },
        "links": [
            {"type": "dashboards", "title": "Arrays", "tags": ["spanwatch"], "asDropdown": True}
        ],
        "panels": panels,
    }


def _place(number: int) -> Json:
    return {"x": number % 2 * _WIDTH, "y": number // 2 * _HEIGHT, "w": _WIDTH, "h": _HEIGHT}


def _each(function: str, *fields: str) -> str:
    return ", ".join(f'{function}("{field}") AS "{field}"' for field in fields)


def _panels(source: Source, array: WatchedArray) -> Iterator[Json]:
    settings = array.settings
    unit, length = settings.unit, settings.length_unit

    def history(measurement: str, *fields: str, function: str = "mean") -> Json:
        return source.query(_each(function, *fields), measurement, by=_EACH_INTERVAL, alias="$col")

    yield _profile("Profile", source, array, "value", "baseline")
    yield _profile("Change since the baseline", source, array, "change")

    axes = ("x", "y") if settings.anisotropic else ("",)
    theta = [f"theta_{axis}".rstrip("_") for axis in axes]
    ends = [(f"{a}_theta_interval_low", f"{a}_theta_interval_high") for a in axes]
    ends = [(low.lstrip("_"), high.lstrip("_")) for low, high in ends]
    panel = _series("θ and its interval", history("assessment", *theta, *sum(ends, ())), length)
    for low, high in ends:
        _override(panel, high, {"fillBelowTo": low, "fillOpacity": 15, "lineWidth": 0})
        _override(panel, low, {"lineWidth": 0})
    yield panel

    target = ["adaptive_epsilon"] if settings.epsilon is not None else []
    panel = _series("β against ε", history("assessment", "beta", "beta_paper", *target), length)
    for field in target:
        _override(panel, field, {"lineStyle": {"fill": "dash", "dash": [10, 10]}})
    yield panel

    scale = f"{settings.transform} of {unit or 'the value'}" if settings.transform else unit
    yield _series("Mean", history("assessment", "mean"), scale)
    verdicts = history("assessment", *_VERDICTS, function="min")
    yield _timeline("Verdicts", verdicts, {1: ("holds", _BLUE), 0: ("broken", _ORANGE)})

    places = source.query(
        _each("last", "x"),
        "alert",
        kinds=("changepoint", "zone", "local_anomaly"),
        by=f'"kind", {_EACH_INTERVAL}',
        alias="$tag_kind",
    )
    panel = _series("Changepoints, zones and anomalies: where", places, f"x ({length})")
    panel["fieldConfig"]["defaults"]["custom"] |= {"drawStyle": "points", "pointSize": 7}
    yield panel
    firing = source.query(
        _each("max", "firing"), "alert", by=f'"kind", {_EACH_INTERVAL}', alias="$tag_kind"
    )
    yield _timeline("Alerts", firing, {0: ("quiet", _GREY), 1: ("firing", _ORANGE)})

    states = _each("last", "ok", "age", "silent", "stuck", "out_of_range")
    panel = _panel(
        "table", "Sensors", source.query(states, "sensor_state", by='"sensor"', table=True)
    )
    panel["transformations"] = [
        {"id": "organize", "options": {"excludeByName": {"Time": True}}},
        {"id": "sortBy", "options": {"sort": [{"field": "ok"}]}},
    ]
    panel["fieldConfig"]["overrides"] = [
        {"matcher": _named("age"), "properties": [{"id": "unit", "value": "s"}]}
    ]
    yield panel
    messages = source.query(
        _each("last", "message"), "alert", where='"firing" = 1', by='"kind"', table=True
    )
    yield _panel("table", "The last message of each alert", messages)

    yield _series("Backlog", history("heartbeat", "backlog", function="max"), "undelivered")
    gateway = replace(source, array=SITE).query(
        'max("firing") AS "backlog"', "alert", by=_EACH_INTERVAL, alias="$col"
    )
    yield _timeline("Gateway", gateway, {0: ("delivering", _GREY), 1: ("falling behind", _ORANGE)})


def _panel(kind: str, title: str, query: Json, **defaults: Any) -> Json:
    return {
        "type": kind,
        "title": title,
        "datasource": query["datasource"],
        "targets": [query],
        "fieldConfig": {"defaults": defaults, "overrides": []},
        "options": {},
    }


def _named(field: str) -> Json:
    return {"id": "byName", "options": field}


def _override(panel: Json, field: str, custom: Json) -> None:
    properties = [{"id": f"custom.{key}", "value": value} for key, value in custom.items()]
    panel["fieldConfig"]["overrides"].append({"matcher": _named(field), "properties": properties})


def _series(title: str, query: Json, label: str) -> Json:
    return _panel("timeseries", title, query, custom={"axisLabel": label})


def _timeline(title: str, query: Json, states: Mapping[int, tuple[str, str]]) -> Json:
    options = {str(n): {"text": text, "color": colour} for n, (text, colour) in states.items()}
    panel = _panel("state-timeline", title, query, mappings=[{"type": "value", "options": options}])
    panel["fieldConfig"]["defaults"]["color"] = {"mode": "palette-classic"}
    return panel | {"options": {"mergeValues": True, "showValue": "auto"}}


def _profile(title: str, source: Source, array: WatchedArray, *fields: str) -> Json:
    """Each sensor's last snapshot in the time range: against x, or as colours on a map."""
    axes = ("x",) if array.is_line else ("x", "y")
    fields = fields if array.is_line else fields[:1]
    query = source.query(_each("last", *axes, *fields), "profile", by='"sensor"', table=True)
    origin = {"frame": {"matcher": {"id": "byIndex", "options": 0}}, "x": {"matcher": _named("x")}}
    if array.is_line:
        series = [origin | {"y": {"matcher": _named(field)}} for field in fields]
        style = {"custom": {"show": "points+lines", "axisLabel": array.settings.unit}}
    else:
        series = [origin | {"y": {"matcher": _named("y")}, "color": {"matcher": _named(fields[0])}}]
        points = {"show": "points", "pointSize": {"fixed": 14}, "fillOpacity": 100}
        style = {"custom": points, "color": {"mode": "continuous-BlYlRd"}}
    panel = _panel("xychart", title, query, **style)
    for axis in axes:
        _override(panel, axis, {"axisLabel": f"{axis} ({array.settings.length_unit})"})
    return panel | {
        # Without a version Grafana takes the options for an older format's, and rewrites them.
        "pluginVersion": GRAFANA_VERSION,
        "options": {"mapping": "manual", "series": series},
        "transformations": [{"id": "sortBy", "options": {"sort": [{"field": "x"}]}}],
    }
