"""What a cycle says of an alert that none of its findings matches."""

from collections.abc import Mapping

import numpy as np

from ..array import Floats, WatchedArray
from ..rules.persistence import share_present
from ..rules.spatial import Examined
from ..sensors.health import SYMPTOMS, condition
from ..state import Alert, Source, State
from .lifecycle import Standing


def standing_of(
    array: WatchedArray,
    state: State,
    changed: frozenset[str],
    judged: Mapping[Source, Examined],
    alert: Alert,
) -> Standing:
    """`changed` sensors have a new set-up; `judged` are the assessments with enough sensors."""
    finding = alert.finding
    if finding.sensors and set(finding.sensors).isdisjoint(array.enabled):
        return "unwatched"
    if finding.source == "sensors":
        return _of_sensors(state, alert)
    if finding.source == "layout":
        return _of_layout(array, judged.get("snapshot"), alert)
    if finding.sensors and changed.issuperset(finding.sensors):
        return "unwatched"
    if finding.source == "difference" and state.baseline.time is None:
        return "unwatched"
    if finding.source not in judged:
        return "unknown"
    field = judged[finding.source].field
    if alert.fired is None:
        return "unknown" if _dropped_out(array, state, field, finding.sensors) else "clear"
    share = share_present(array, finding.shape, field)
    return "unknown" if share is None else "present" if share >= 0.5 else "clear"


def _of_sensors(state: State, alert: Alert) -> Standing:
    health, finding = state.health, alert.finding
    if finding.kind == "too_few_sensors":
        return "unknown" if health.too_few.length else "clear"
    sensor = health.sensors[finding.sensors[0]]
    shows = getattr(sensor, SYMPTOMS[finding.kind]).length
    return "clear" if health.fresh and not sensor.silent.length and not shows else "unknown"


def _of_layout(array: WatchedArray, snapshot: Examined | None, alert: Alert) -> Standing:
    kind = alert.finding.kind
    if kind == "precision" and array.settings.epsilon is None:
        return "unwatched"
    if snapshot is None or snapshot.assessment.fit is None:
        return "unknown"
    if kind == "precision" or alert.fired is None:
        return "clear"
    return "clear" if snapshot.assessment.hypotheses[kind].verdict == "holds" else "unknown"


def _dropped_out(
    array: WatchedArray, state: State, field: Floats, sensors: tuple[str, ...]
) -> bool:
    """Whether all of a pending alert's sensors missed this cycle, without being faulty."""
    return bool(sensors) and all(
        sensor in array.index
        and np.isnan(field[array.index[sensor]])
        and condition(state.health.sensors.get(sensor)) == "ok"
        for sensor in sensors
    )
