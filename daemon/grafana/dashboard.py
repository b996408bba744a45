"""An array's Grafana dashboard: the owner's questions, the evidence, and then the estimates."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

from ...config.fields import format_duration
from ...config.watch import Limit, WatchSettings
from ...monitoring.records.array import WatchedArray
from ...monitoring.records.state import SITE
from ..delivery.points import STATES, TRENDS, rate_field
from . import panels, sites
from .influxql import Json, Source, each, one_of, pattern
from .names import shown, title, uid
from .panels import BLUE, DASHED, GREY, ORANGE, RED

_GRID = 24
_MINUTE = timedelta(minutes=1)
_MOST_IN_LEGEND = 8
_MOST_POINTS = 400  # along a curve, of which a panel may hold two for each sensor
_STALE = "no recent data"
_STATES = dict(enumerate(zip(STATES, panels.STATE_COLOURS, strict=True)))
_VERDICTS = ("stationarity", "gaussianity", "ergodicity", "resolution", "difference_stationarity")


def dashboard(source: Source, array: WatchedArray) -> Json:
    covariates = [_covariate(source, name) for name in array.shared_covariates]
    rows = [
        (4, _questions(source, array.settings.unit)),
        (3, [_states(source)]),
        (9, [_measured_and_expected(source, array)]),
        (9, [_departures(source, array)]),
        (8, list(_trends(source, array))),
        *_in_pairs([*_limits(source, array), *covariates]),
        (8, [_sensitivity(source, array), _sensitivity_by_sensor(source, array)]),
        *_in_pairs([*_profiles(source, array), *_alerts(source, array), _sensors(source)]),
        *_in_pairs(list(_estimates(source, array.settings)) if array.placed else []),
        *_in_pairs(list(_gateway(source))),
    ]
    period = max(200 * source.every, timedelta(minutes=15)) // _MINUTE * _MINUTE
    return {
        "uid": uid(source.site, source.array),
        "title": title(source.site, source.array),
        "tags": ["spanwatch"],
        "schemaVersion": 39,
        "graphTooltip": 1,
        "refresh": "1m",
        "time": {"from": f"now-{format_duration(period, calendar=False)}", "to": "now"},
        "links": [
            {"type": "dashboards", "title": "Arrays", "tags": ["spanwatch"], "asDropdown": True},
            sites.LINK,
        ],
        "templating": {"list": [_sensor_variable(array)]},
        "panels": [
            {"id": n, "interval": _least_interval(source.every), "maxDataPoints": _MOST_POINTS}
            | panel
            for n, panel in enumerate(_placed(rows), 1)
        ],
    }


def _in_pairs(found: Sequence[Json]) -> list[tuple[int, Sequence[Json]]]:
    return [(8, found[n : n + 2]) for n in range(0, len(found), 2)]


def _placed(rows: Iterable[tuple[int, Sequence[Json]]]) -> Iterator[Json]:
    top = 0
    for height, row in rows:
        width = _GRID // len(row)
        for n, panel in enumerate(row):
            yield panel | {"gridPos": {"x": n * width, "y": top, "w": width, "h": height}}
        top += height


def _least_interval(every: timedelta) -> str:
    """Long enough to hold a cycle, so that an empty interval is an outage.

    It is rounded up to a whole unit, because Grafana would round 90m down to 1h.
    """
    units = (timedelta(days=1), timedelta(hours=1), _MINUTE, timedelta(seconds=1))
    unit = next((unit for unit in units if unit <= every), timedelta(milliseconds=1))
    return format_duration(math.ceil(every / unit) * unit, calendar=False)


def _sensor_variable(array: WatchedArray) -> Json:
    """The sensors in their order along the member. Each value is a pattern for one id."""
    ordered = sorted(array.enabled or array.sensors, key=array.position_of)
    choices = [(shown(sensor), pattern(sensor)) for sensor in ordered]
    return {
        "type": "custom",
        "name": "sensor",
        "label": "Sensor",
        "query": ",".join(text.replace(",", "\\,") + f" : {value}" for text, value in choices),
        "current": dict(zip(("text", "value"), choices[0], strict=True)),
        "allowCustomValue": False,
    }


def _extremes(field: str, label: str = "") -> str:
    """A long range has many cycles in each interval, and their mean would hide a peak."""
    prefix = label and f"{label} "
    return ", ".join(f'{end}("{field}") AS "{prefix}{end}"' for end in ("min", "max"))


def _edges(interval: str, label: str) -> str:
    return f'min("{interval}_low") AS "{label} min", max("{interval}_high") AS "{label} max"'


def _envelope(panel: Json, label: str, colour: str, **custom: object) -> None:
    panels.band(panel, f"{label} min", f"{label} max", colour, **custom)


def _questions(source: Source, unit: str) -> list[Json]:
    changed = panels.stat("Has anything changed?", source.now("overview", "state"), _STALE, _STATES)

    sizes = source.now("assessment", "sensitivity_local", "sensitivity_step")
    smallest = panels.stat("How small a change would be seen?", sizes, "not known")
    smallest["fieldConfig"]["defaults"]["unit"] = f"suffix: {shown(unit)}"
    panels.override(smallest, "sensitivity_local", displayName="at one sensor")
    panels.override(smallest, "sensitivity_step", displayName="as a step")

    counts = source.now("overview", "working", "faulty")
    working = panels.stat("Are the sensors working?", counts, _STALE)
    panels.override(working, "working", thresholds=panels.steps(GREY, {1: BLUE}))
    panels.override(working, "faulty", thresholds=panels.steps(GREY, {1: ORANGE}))
    return [changed, smallest, working]


def _states(source: Source) -> Json:
    query = source.over_time(each("max", "state"), "overview")
    panel = panels.timeline("State over time", query, _STATES)
    panel["options"]["legend"] = {"showLegend": False}
    return panel


def _measured_and_expected(source: Source, array: WatchedArray) -> Json:
    curves = _extremes("expected", "expected"), _extremes("value", "measured")
    select = ", ".join((_edges("expected", "band"), *curves))
    query = source.over_time(select, "trace", where='"sensor" =~ /^${sensor:raw}$/')
    panel = panels.series("Measured and expected: ${sensor:text}", query, array.settings.unit)
    _envelope(panel, "band", GREY, lineWidth=0, showPoints="never")
    _envelope(panel, "expected", GREY, showPoints="never", **DASHED)
    _envelope(panel, "measured", BLUE, lineWidth=2)
    common = [one for one in array.settings.limits if one.on == "value" and not one.sensors]
    panels.mark_levels(panel, _levels(common, array.settings))
    return panel


def _each_sensor(
    heading: str, source: Source, array: WatchedArray, field: str, sensors: Sequence[str] = ()
) -> Json:
    where = one_of("sensor", sensors) if sensors else ""
    query = source.over_time(
        _extremes(field), "trace", where=where, tag="sensor", alias="$tag_sensor $col"
    )
    few = len(sensors or array.enabled) <= _MOST_IN_LEGEND
    return panels.series(heading, query, array.settings.unit, legend=few)


def _departures(source: Source, array: WatchedArray) -> Json:
    return _each_sensor("Departures from the expected", source, array, "departure")


def _trends(source: Source, array: WatchedArray) -> Iterator[Json]:
    yield _each_sensor("Irreversible movement since the baseline", source, array, TRENDS[0])
    query = source.query(each("last", *TRENDS[1:]), "trace", by='"sensor"', table=True)
    heading = f"Irreversible rate ({shown(array.settings.unit or 'units')} a year)"
    panel = panels.table(heading, query, "not known before 15 months of readings")
    for field, name in zip(TRENDS[1:], ("rate", "95 % from", "95 % to"), strict=True):
        panels.override(panel, field, displayName=name)
    yield panel


def _levels(limits: Iterable[Limit], settings: WatchSettings) -> dict[float, str]:
    colours = {"critical": RED, "warning": ORANGE}
    return {
        level: colours.get(limit.severity or settings.severity("limit"), GREY)
        for limit in limits
        for level in (limit.below, limit.above)
        if level is not None
    }


def _limits(source: Source, array: WatchedArray) -> Iterator[Json]:
    """A panel for each quantity and set of sensors that has limits."""
    groups: dict[tuple[str, str, tuple[str, ...]], list[Limit]] = {}
    for limit in array.settings.limits:
        field, what = limit.on, "value" if limit.on == "value" else "change since the baseline"
        if limit.per:
            field, what = rate_field(limit.per), f"change in {format_duration(limit.per)}"
        groups.setdefault((field, what, limit.sensors or ()), []).append(limit)
    for (field, what, sensors), limits in groups.items():
        named = ", ".join(sensors[:3]) + (f" and {len(sensors) - 3} more" if sensors[3:] else "")
        heading = f"Limits on the {what}" + (f": {shown(named)}" if sensors else "")
        panel = _each_sensor(heading, source, array, field, sensors)
        panels.mark_levels(panel, levels := _levels(limits, array.settings))
        reach = {"axisSoftMin": min(levels), "axisSoftMax": max(levels)}
        panel["fieldConfig"]["defaults"]["custom"] |= reach
        yield panel


def _covariate(source: Source, name: str) -> Json:
    query = source.over_time(_extremes("value"), "covariate", where=one_of("sensor", [name]))
    panel = panels.series(f"Covariate: {shown(name)}", query, "", legend=False)
    panels.band(panel, "min", "max", BLUE)
    return panel


def _sensitivity(source: Source, array: WatchedArray) -> Json:
    sizes = {
        "at one sensor": ("sensitivity_local", BLUE),
        "as a step": ("sensitivity_step", ORANGE),
    }
    select = ", ".join(_extremes(field, label) for label, (field, _) in sizes.items())
    query = source.over_time(select, "assessment")
    panel = panels.series("Smallest visible change", query, array.settings.unit, axisSoftMin=0)
    for label, (_, colour) in sizes.items():
        _envelope(panel, label, colour)
    return panel


def _sensitivity_by_sensor(source: Source, array: WatchedArray) -> Json:
    select = each("max", "sensitivity")
    query = source.over_time(select, "trace", tag="sensor", alias="$tag_sensor")
    heading, few = "Each sensor's smallest visible change", len(array.enabled) <= _MOST_IN_LEGEND
    return panels.series(heading, query, array.settings.unit, legend=few, axisSoftMin=0)


def _profiles(source: Source, array: WatchedArray) -> Iterator[Json]:
    """Each sensor's last snapshot in the time range: against x, or as colours on a map."""
    if not array.placed:
        select = each("last", "value", "baseline", "change")
        query = source.query(select, "profile", by='"sensor"', table=True)
        yield panels.table("Last snapshot", query, "")
        return
    axes, settings = ("x",) if array.is_line else ("x", "y"), array.settings
    for heading, fields in (
        ("Last profile", ("value", "baseline") if array.is_line else ("value",)),
        ("Last change since the baseline", ("change",)),
    ):
        query = source.query(each("last", *axes, *fields), "profile", by='"sensor"', table=True)
        if array.is_line:
            panel = panels.against_x(heading, query, fields, settings.unit)
        else:
            panel = panels.coloured_map(heading, query, fields[0])
        for axis in axes:
            panels.override(panel, axis, {"axisLabel": shown(f"{axis} ({settings.length_unit})")})
        yield panel


def _alerts(source: Source, array: WatchedArray) -> Iterator[Json]:
    firing = source.over_time(each("max", "firing"), "alert", tag="kind", alias="$tag_kind")
    yield panels.timeline("Alerts", firing, {0: ("quiet", GREY), 1: ("firing", ORANGE)})

    messages = source.query(
        each("last", "message"), "alert", where='"firing" = 1', by='"kind"', table=True
    )
    yield panels.table("The last message of each alert", messages, "none in this time range")

    if not array.placed:
        return
    placed = one_of(
        "kind", ("changepoint", "zone", "local_anomaly", "limit", "response", "forecast")
    )
    places = source.over_time(
        _extremes("x"), "alert", where=placed, tag="kind", alias="$tag_kind $col"
    )
    label = f"x ({array.settings.length_unit})"
    yield panels.series("Where the alerts lie", places, label, drawStyle="points", pointSize=7)


def _sensors(source: Source) -> Json:
    fields = ("ok", "age", "silent", "stuck", "out_of_range", "noisy", "not_installed")
    panel = panels.table("Sensors now", source.now("sensor_state", *fields, by='"sensor"'), _STALE)
    panels.override(panel, "age", unit="s")
    return panel | {
        "transformations": [
            {"id": "organize", "options": {"excludeByName": {"Time": True}}},
            {"id": "sortBy", "options": {"sort": [{"field": "ok"}]}},
        ]
    }


def _estimates(source: Source, settings: WatchSettings) -> Iterator[Json]:
    length = settings.length_unit
    for axis in ("x", "y") if settings.anisotropic else ("",):
        theta = f"theta_{axis}".rstrip("_")
        select = f"{_edges(f'{theta}_interval', 'interval')}, {_extremes(theta, 'θ')}"
        query = source.over_time(select, "assessment")
        panel = panels.series(f"θ{axis and f' along {axis}'} and its interval", query, length)
        _envelope(panel, "interval", GREY, lineWidth=0)
        _envelope(panel, "θ", BLUE)
        yield panel

    select = f"{_extremes('beta', 'β')}, {_extremes('beta_paper', 'beta_paper')}"
    select += ', min("adaptive_epsilon") AS "ε"' if settings.epsilon is not None else ""
    panel = panels.series("β against ε", source.over_time(select, "assessment"), length)
    _envelope(panel, "β", BLUE)
    _envelope(panel, "beta_paper", GREY)
    panels.override(panel, "ε", DASHED, color=panels.fixed(ORANGE))
    yield panel

    unit = settings.unit
    scale = f"{settings.transform} of {unit or 'the value'}" if settings.transform else unit
    query = source.over_time(_extremes("mean"), "assessment")
    panel = panels.series("Mean", query, scale, legend=False)
    panels.band(panel, "min", "max", BLUE)
    yield panel

    verdicts = source.over_time(each("min", *_VERDICTS), "assessment")
    yield panels.timeline("Verdicts", verdicts, {1: ("holds", BLUE), 0: ("broken", ORANGE)})


def _gateway(source: Source) -> Iterator[Json]:
    waiting = source.over_time(each("max", "backlog"), "heartbeat")
    yield panels.series("Backlog", waiting, "undelivered")

    query = replace(source, array=SITE).over_time('max("firing") AS "backlog"', "alert")
    states = {0: ("delivering", GREY), 1: ("falling behind", ORANGE)}
    # The backlog is looked at about once a minute, and not on the cycles' timetable.
    interval = _least_interval(max(source.every, 2 * _MINUTE))
    yield panels.timeline("Gateway", query, states) | {"interval": interval}
