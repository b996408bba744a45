"""A cycle's outcome as InfluxDB points.

Grafana resolves an alert whose series goes silent, so every kind of alert and every sensor gets a
point in every cycle.
"""

from collections.abc import Iterable

from ..config.watch import KINDS, SEVERITIES, Kind
from .health import SYMPTOMS, condition
from .outcome import Outcome, Point, Record, WatchedArray

_VERDICTS = {"holds": 1.0, "broken": 0.0}


def points(array: WatchedArray, outcome: Outcome) -> list[Point]:
    tags = {"array": array.name}
    found = _alert_points(outcome, (kind for kind in KINDS if kind != "backlog"))
    if outcome.assessment:
        found.append(Point("assessment", tags, _figures(outcome.assessment)))
    health = outcome.state.health
    for name in array.enabled:
        if sensor := health.sensors.get(name):
            # Sensors are not blamed one by one for a dead array, but none of them is ok.
            dead = health.too_few.faulty and outcome.assessment is None
            now = "silent" if dead else condition(sensor)
            fields: dict[str, float | str] = {
                state: float(now == state) for state in ("ok", *SYMPTOMS.values())
            }
            if sensor.time is not None:
                fields["age"] = max(outcome.time - sensor.time, 0.0)
            found.append(Point("sensor_state", tags | {"sensor": name}, fields))
    return found


def backlog_points(outcome: Outcome) -> list[Point]:
    return _alert_points(outcome, ["backlog"])


def _alert_points(outcome: Outcome, kinds: Iterable[Kind]) -> list[Point]:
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
        found.append(Point("alert", {"array": outcome.array, "kind": kind}, fields))
    return found


def _figures(record: Record) -> dict[str, float | str]:
    figures = _numbers(record)
    figures |= _numbers(record.get("adaptive") or {}, "adaptive_")
    for prefix, part in (("", record), ("difference_", record["difference"])):
        if part is None:
            continue
        for name in ("changepoints", "zones", "odd_points"):
            figures[prefix + name] = float(len(part[name]))
        for name, hypothesis in part["hypotheses"].items():
            if hypothesis["verdict"] in _VERDICTS:
                figures[prefix + name] = _VERDICTS[hypothesis["verdict"]]
    return figures


def _numbers(document: Record, prefix: str = "") -> dict[str, float | str]:
    """Each number, with an interval as _low and _high, and a pair of axes as _x and _y."""
    numbers: dict[str, float | str] = {}
    for key, value in document.items():
        if isinstance(value, int | float):
            numbers[prefix + key] = float(value)
        elif isinstance(value, list) and len(value) == 2:
            ends = ("low", "high") if key.endswith("interval") else ("x", "y")
            pair = dict(zip(ends, value, strict=True))
            if key.endswith("interval") and isinstance(value[0], list):
                numbers |= _numbers({f"{a}_{key}": v for a, v in zip("xy", value, strict=True)})
            else:
                numbers |= _numbers(pair, f"{prefix}{key}_")
    return numbers
