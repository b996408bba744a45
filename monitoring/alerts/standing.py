"""What a cycle says of an alert that none of its findings matches."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..records.array import Floats, WatchedArray
from ..records.state import CYCLES_FAIL, SPATIAL_FAILS, Alert, State, Values
from ..reference.baseline import difference, scaled
from ..rules.limits import Gauge
from ..rules.persistence import share_present
from ..sensors.health import SYMPTOMS, condition
from .lifecycle import Standing

if TYPE_CHECKING:
    from ...estimation import Assessment


@dataclass(frozen=True)
class Evidence:
    """One cycle's. `changed` sensors have a new set-up, and `layout` is the snapshot's assessment
    if the layout rule looked at it."""

    array: WatchedArray
    state: State
    changed: frozenset[str]
    values: Values
    layout: "Assessment | None"
    gauges: Mapping[str, Gauge]
    time: float

    def standing(self, alert: Alert) -> Standing:
        finding = alert.finding
        if finding.sensors and set(finding.sensors).isdisjoint(self.array.enabled):
            return "unwatched"
        if finding.source == "sensors":
            return self._of_sensors(alert)
        if finding.source == "monitor":
            ran = self.layout is not None if finding.key == SPATIAL_FAILS else self.values
            return "clear" if ran or finding.key == CYCLES_FAIL else "unknown"
        if finding.source == "layout":
            return self._of_layout(alert)
        if finding.source == "limits":
            return self._of_limit(alert)
        if finding.sensors and self.changed.issuperset(finding.sensors):
            return "unwatched"
        history = self.state.history
        if finding.source == "history" and history and history.relearning:
            return "unknown"
        for change in history.past.changes if history else ():
            if change.key == finding.key:
                return "unknown" if not self.values else "clear" if change.gone else "present"
        return self._of_pattern(alert)

    def _of_sensors(self, alert: Alert) -> Standing:
        health, finding = self.state.health, alert.finding
        if finding.kind == "too_few_sensors":
            return "unknown" if health.too_few.length else "clear"
        sensor = health.sensors[finding.sensors[0]]
        shows = getattr(sensor, SYMPTOMS[finding.kind]).length
        return "clear" if health.fresh and not sensor.silent.length and not shows else "unknown"

    def _of_layout(self, alert: Alert) -> Standing:
        kind = alert.finding.kind
        if kind == "precision" and self.array.settings.epsilon is None:
            return "unwatched"
        if self.layout is None or self.layout.fit is None:
            return "unknown"
        if kind == "precision" or alert.fired is None:
            return "clear"
        return "clear" if self.layout.hypotheses[kind].verdict == "holds" else "unknown"

    def _of_limit(self, alert: Alert) -> Standing:
        """A sensor is clear four of its usual departures inside the limit, so that its swings do
        not cross it again; or one inside, once it has not crossed for as long as a baseline."""
        gauge = self.gauges.get(alert.finding.key)
        if gauge is None:
            return "unwatched"
        if gauge.excess is None:
            return "unknown"
        inside = self.time - (alert.finding.since or alert.since)
        long = inside >= self.array.settings.baseline.total_seconds()
        return "clear" if gauge.room > (1 if long else 4) else "present"

    def _of_pattern(self, alert: Alert) -> Standing:
        """An alert stands while half of the local pattern that raised it remains."""
        array, baseline, finding = self.array, self.state.baseline, alert.finding
        if finding.source != "snapshot" and baseline.time is None:
            return "unwatched"
        field = scaled(array, self.values)
        if finding.source != "snapshot":
            field = difference(array, baseline, self.values)
        if np.isfinite(field).sum() < array.fewest:
            return "unknown"
        if alert.fired is None:
            return "unknown" if self._dropped_out(field, finding.sensors) else "clear"
        share = share_present(array, finding.shape, field)
        return "unknown" if share is None else "present" if share >= 0.5 else "clear"

    def _dropped_out(self, field: Floats, sensors: tuple[str, ...]) -> bool:
        """Whether one of a pending alert's sensors missed this cycle, without being faulty."""
        return any(
            sensor in self.array.index
            and np.isnan(field[self.array.index[sensor]])
            and condition(self.state.health.sensors.get(sensor)) == "ok"
            for sensor in sensors
        )
