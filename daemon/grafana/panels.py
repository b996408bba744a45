"""Grafana's kinds of panel, as its JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

from .influxql import Json
from .names import shown

GRAFANA_VERSION = "12.1.1"
BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#d55e00", "#8c8c8c"
STATE_COLOURS = BLUE, GREY, "#cc79a7", ORANGE, RED
DASHED = {"lineStyle": {"fill": "dash", "dash": [10, 10]}}

States = Mapping[int, tuple[str, str]]
"""The text and the colour of each value."""


def _panel(kind: str, title: str, query: Json, options: Json, **defaults: Any) -> Json:
    return {
        "type": kind,
        "title": title,
        "datasource": query["datasource"],
        "targets": [query],
        "fieldConfig": {"defaults": defaults, "overrides": []},
        "options": options,
    }


def _named(field: str) -> Json:
    return {"id": "byName", "options": field}


def override(panel: Json, field: str, custom: Json | None = None, **standard: Any) -> None:
    settings = {f"custom.{key}": value for key, value in (custom or {}).items()} | standard
    properties = [{"id": key, "value": value} for key, value in settings.items()]
    panel["fieldConfig"]["overrides"].append({"matcher": _named(field), "properties": properties})


def fixed(colour: str) -> Json:
    return {"mode": "fixed", "fixedColor": colour}


def steps(base: str, colours: Mapping[float, str]) -> Json:
    above = [{"value": level, "color": colours[level]} for level in sorted(colours)]
    return {"mode": "absolute", "steps": [{"value": None, "color": base}, *above]}


def mappings(states: States) -> list[Json]:
    options = {str(n): {"text": text, "color": colour} for n, (text, colour) in states.items()}
    return [{"type": "value", "options": options}]


def stat(title: str, query: Json, missing: str, states: States | None = None) -> Json:
    """Grafana gives a missing value the base colour, which is green unless it is set."""
    options = {
        "reduceOptions": {"calcs": ["lastNotNull"]},
        "graphMode": "none",
        "colorMode": "background",
        "textMode": "value" if states else "value_and_name",
    }
    colours = {"color": {"mode": "thresholds"}, "thresholds": steps(GREY, {})}
    texts = mappings(states) if states else []
    return _panel("stat", title, query, options, noValue=missing, mappings=texts, **colours)


def series(title: str, query: Json, label: str, *, legend: bool = True, **custom: Any) -> Json:
    options = {"legend": {"showLegend": legend}, "tooltip": {"mode": "single"}}
    custom = {"axisLabel": shown(label), "spanNulls": False, **custom}
    return _panel("timeseries", title, query, options, custom=custom)


def band(panel: Json, low: str, high: str, colour: str, **custom: Any) -> None:
    override(panel, high, {"fillBelowTo": low, "fillOpacity": 20, **custom}, color=fixed(colour))
    override(panel, low, custom, color=fixed(colour))


def mark_levels(panel: Json, colours: Mapping[float, str]) -> None:
    defaults = panel["fieldConfig"]["defaults"]
    defaults["thresholds"] = steps("transparent", colours)
    defaults["custom"]["thresholdsStyle"] = {"mode": "dashed"}


def timeline(title: str, query: Json, states: States) -> Json:
    options = {"mergeValues": True, "showValue": "auto"}
    style = {"color": {"mode": "palette-classic"}, "custom": {"spanNulls": False}}
    return _panel("state-timeline", title, query, options, mappings=mappings(states), **style)


def table(title: str, query: Json, missing: str) -> Json:
    return _panel("table", title, query, {}, noValue=missing)


def against_x(title: str, query: Json, fields: Sequence[str], label: str) -> Json:
    curves = [{"y": {"matcher": _named(field)}} for field in fields]
    return _xy(title, query, curves, custom={"show": "points+lines", "axisLabel": shown(label)})


def coloured_map(title: str, query: Json, field: str) -> Json:
    dots = [{"y": {"matcher": _named("y")}, "color": {"matcher": _named(field)}}]
    style = {"show": "points", "pointSize": {"fixed": 14}, "fillOpacity": 100}
    return _xy(title, query, dots, custom=style, color={"mode": "continuous-BlYlRd"})


def _xy(title: str, query: Json, curves: Sequence[Json], **defaults: Any) -> Json:
    origin = {"frame": {"matcher": {"id": "byIndex", "options": 0}}, "x": {"matcher": _named("x")}}
    options = {"mapping": "manual", "series": [origin | curve for curve in curves]}
    return _panel("xychart", title, query, options, **defaults) | {
        # Without a version Grafana takes the options for an older format's, and rewrites them.
        "pluginVersion": GRAFANA_VERSION,
        "transformations": [{"id": "sortBy", "options": {"sort": [{"field": "x"}]}}],
    }
