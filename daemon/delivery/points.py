"""A cycle's outcome as InfluxDB points.

Grafana resolves an alert whose series goes silent, so every kind of alert and every sensor gets a
point in every cycle.
"""

from collections.abc import Iterable
from datetime import timedelta

from ...config.fields import format_duration
from ...config.watch import KINDS, SEVERITIES, SUBJECTS, Kind
from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import Outcome, Record, Trace, rate_channel
from ...monitoring.records.state import Outlook, State
from ...monitoring.sensors.health import SYMPTOMS, conditions
from .lines import InfluxPoint

STATES = ("no warning", "learning", "cannot tell", "warning", "critical")
"""An overview's `state` counts from 0 in this order, so a period's largest is its worst."""

TRENDS = ("irreversible", "irreversible_rate", "irreversible_rate_low", "irreversible_rate_high")

_BLINDING: tuple[Kind, ...] = ("too_few_sensors", "not_watched")
_CONDITIONS = ("ok", *SYMPTOMS.values(), "noisy", "not_installed")
_VERDICTS = {"holds": 1.0, "broken": 0.0}


def points(array: WatchedArray, outcome: Outcome) -> list[InfluxPoint]:
    tags = {"array": array.name}
    found = alert_points(outcome)
    if outcome.assessment:
        stated = figures(outcome.assessment)
        if not array.placed:
            stated = {k: v for k, v in stated.items() if k == "n" or k.startswith("sensitivity_")}
        found.append(InfluxPoint("assessment", tags, stated))
    health = outcome.state.health
    for name, now in conditions(health).items():
        if now != "disabled":
            fields: dict[str, float | str] = {state: float(now == state) for state in _CONDITIONS}
            if name in health.sensors and (last := health.sensors[name].time) is not None:
                fields["age"] = max(outcome.time - last, 0.0)
            found.append(InfluxPoint("sensor_state", tags | {"sensor": name}, fields))
    working, faulty = sensor_counts(outcome.state)
    found.append(
        InfluxPoint("overview", tags, {"working": float(working), "faulty": float(faulty)})
    )
    if outcome.trace:
        found += _trace_points(array, outcome.trace, outcome.state.outlook)
    return found + _profile_points(array, outcome)


def sensor_counts(state: State) -> tuple[int, int]:
    """How many work, and how many are faulty."""
    absent = "disabled", "not_installed"
    watched = {name: now for name, now in conditions(state.health).items() if now not in absent}
    working = {name for name, now in watched.items() if now == "ok"}.difference(
        *(alert.finding.sensors for alert in state.firing if alert.finding.kind == "sensor_shifted")
    )
    return len(working), len(watched) - len(working)


def rate_field(per: timedelta) -> str:
    return f"rate_{format_duration(per, calendar=False)}"


def _trace_points(array: WatchedArray, trace: Trace, outlook: Outlook | None) -> list[InfluxPoint]:
    columns = {name: trace.of(name) for name in ("value", "expected", "departure", "change")}
    # InfluxQL cannot take the extreme of a sum, so the band is stored by its edges.
    expected, margins = columns["expected"], trace.of("margin")
    for edge, sign in (("expected_low", -1), ("expected_high", 1)):
        columns[edge] = {s: expected[s] + sign * margins[s] for s in expected if s in margins}
    for per in (limit.per for limit in array.settings.limits if limit.per):
        columns[rate_field(per)] = trace.of(rate_channel(per.total_seconds()))
    sizes = (trace.sensitivity or {}).get("sensors", {})
    columns["sensitivity"] = {name: size for name, size in sizes.items() if size is not None}
    for name, one in outlook.sensors.items() if outlook else ():
        stated = one.irreversible, one.rate, *(one.rate_interval or ())
        for field, figure in zip(TRENDS, stated, strict=True) if one.rate is not None else ():
            columns.setdefault(field, {})[name] = figure or 0.0
    found = []
    for name in trace.ids:
        fields: dict[str, float | str] = {
            field: column[name] for field, column in columns.items() if name in column
        }
        if fields:
            measurement = "trace" if name in array.index else "covariate"
            found.append(InfluxPoint(measurement, {"array": array.name, "sensor": name}, fields))
    return found


def _profile_points(array: WatchedArray, outcome: Outcome) -> list[InfluxPoint]:
    """The cycle's snapshot, with the positions that a dashboard needs to draw it."""
    state = outcome.state
    if not state.recent or state.recent[-1].time != outcome.time:
        return []
    found = []
    for sensor, value in state.recent[-1].values.items():
        position = array.position_of(sensor) if array.placed else ()
        fields: dict[str, float | str] = dict(zip("xy", position, strict=False))
        fields["value"] = value
        if (baseline := state.baseline.values.get(sensor)) is not None:
            fields |= {"baseline": baseline, "change": value - baseline}
        found.append(InfluxPoint("profile", {"array": array.name, "sensor": sensor}, fields))
    return found


def alert_points(outcome: Outcome) -> list[InfluxPoint]:
    """What is written even for a cycle that failed."""
    state = float(STATES.index(state_of(outcome.state, bool(outcome.trace))))
    overview = InfluxPoint("overview", {"array": outcome.array}, {"state": state})
    return [*_alert_points(outcome, (kind for kind in KINDS if kind != "backlog")), overview]


def state_of(state: State, heard: bool) -> str:
    """One of `STATES`, given whether the last cycle has `heard` any readings."""
    firing = state.firing
    severities = {alert.severity for alert in firing if alert.finding.kind in SUBJECTS["structure"]}
    for severity in ("critical", "warning"):
        if severity in severities:
            return severity
    if not heard or any(alert.finding.kind in _BLINDING for alert in firing):
        return "cannot tell"
    return "no warning" if state.sensitivity else "learning"


def backlog_points(outcome: Outcome) -> list[InfluxPoint]:
    return _alert_points(outcome, ["backlog"])


def _alert_points(outcome: Outcome, kinds: Iterable[Kind]) -> list[InfluxPoint]:
    found = []
    for kind in kinds:
        firing = [alert for alert in outcome.state.firing if alert.finding.kind == kind]
        fields: dict[str, float | str] = {
            "firing": float(bool(firing)),
            "count": float(len(firing)),
            "severity": float(max((SEVERITIES.index(a.severity) for a in firing), default=0)),
            "message": " ".join(alert.message for alert in firing[:5]) or "ok",
        }
        if firing and (position := firing[0].finding.position):
            fields |= dict(zip("xy", position, strict=False))
        found.append(InfluxPoint("alert", {"array": outcome.array, "kind": kind}, fields))
    return found


def figures(record: Record) -> dict[str, float | str]:
    found = _numbers(record)
    found |= _numbers(record.get("adaptive") or {}, "adaptive_")
    found |= _numbers(record.get("sensitivity") or {}, "sensitivity_")
    for prefix, part in (("", record), ("difference_", record["difference"])):
        if part is None:
            continue
        for name in ("changepoints", "zones", "odd_points"):
            found[prefix + name] = float(len(part[name]))
        for name, hypothesis in part["hypotheses"].items():
            if hypothesis["verdict"] in _VERDICTS:
                found[prefix + name] = _VERDICTS[hypothesis["verdict"]]
    return found


def _numbers(document: Record, prefix: str = "") -> dict[str, float | str]:
    """The document's numbers as fields. An interval becomes two, ending in _low and _high."""
    numbers: dict[str, float | str] = {}
    for key, value in document.items():
        if isinstance(value, int | float):
            numbers[prefix + key] = float(value)
        elif key.endswith("_interval") and value:
            numbers |= _numbers(dict(zip(("low", "high"), value, strict=True)), f"{prefix}{key}_")
    return numbers
