"""What a replay adds up to, and which settings would have made it quieter."""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta

from ...config.fields import format_duration
from ..records.array import WatchedArray
from ..records.outcome import Outcome
from ..records.state import State
from ..records.wording import amount, moment, sensitivity_text

_YEAR = 365.25 * 86_400
_SMALL_SHARE = 0.1  # of the readings' range, up to which a `min_change` is advised


@dataclass
class Tally:
    """Of one array. `fired`, `firing` (cycles) and `faded` (pending, never fired) are by kind.

    `closest` is the shortest time between two snapshots.
    """

    array: WatchedArray
    state: State = field(default_factory=State)
    start: float | None = None
    snapshots: int = 0
    sensors: int = 0
    pages: int = 0
    fired: Counter[str] = field(default_factory=Counter)
    firing: Counter[str] = field(default_factory=Counter)
    faded: Counter[str] = field(default_factory=Counter)
    passing: int = 0
    largest_passing: float = 0.0
    on_snapshot: int = 0
    closest: float = math.inf
    _last: float = -math.inf
    _sizes: dict[int, float] = field(default_factory=dict)

    def add(self, outcome: Outcome) -> None:
        before, self.state = self.state, outcome.state
        self.start = outcome.time if self.start is None else self.start
        if outcome.assessment:
            self.closest, self._last = min(self.closest, outcome.time - self._last), outcome.time
            self.snapshots += 1
            self.sensors += outcome.assessment["n"]
            self.firing.update({alert.finding.kind for alert in self.state.firing})
        left = {alert.id for alert in self.state.alerts}
        self.faded.update(a.finding.kind for a in before.alerts if not a.fired and a.id not in left)
        self.pages += sum(n.severity != "info" for n in outcome.notifications)
        for event in outcome.events:
            if event["state"] == "firing" and "repeat" not in event:
                self.fired[event["kind"]] += 1
        for alert in self.state.firing:
            if alert.finding.structural and alert.severity != "info":
                self.on_snapshot += (
                    alert.fired == outcome.time and alert.finding.source == "snapshot"
                )
                size = abs(alert.finding.size or 0.0)
                self._sizes[alert.id] = max(self._sizes.get(alert.id, 0.0), size)
        for id_ in self._sizes.keys() - left:
            self.passing += 1
            self.largest_passing = max(self.largest_passing, self._sizes.pop(id_))

    @property
    def years(self) -> float:
        if self.start is None or self.state.time is None:
            return 0.0
        return (self.state.time - self.start + self.array.settings.every.total_seconds()) / _YEAR

    def headline(self) -> str:
        if not self.snapshots or self.start is None or self.state.time is None:
            return f"{self.array.name}: no readings to assess."
        sensitivity = sensitivity_text(self.state.sensitivity, self.array.settings.unit)
        rate = f" ({self.pages / self.years:.1f} a year)" if self.years >= 0.25 else ""
        return (
            f"{self.array.name}: {self.snapshots:,} snapshots from {moment(self.start)} to "
            f"{moment(self.state.time)}, with {self.sensors / self.snapshots:.0f} of "
            f"{len(self.array.enabled)} sensors on average.\n"
            f"Notifications of warnings or worse, all-clears included: {self.pages}{rate}.\n"
            f"Sensitivity at the end: {sensitivity}."
        )

    def table(self) -> list[list[str]]:
        """Empty where nothing was ever pending."""
        rows = [
            [
                kind,
                self.array.settings.severity(kind),  # type: ignore[arg-type]
                str(self.fired[kind]),
                str(sum(alert.finding.kind == kind for alert in self.state.firing)),
                f"{self.firing[kind] / max(self.snapshots, 1):.0%}",
                str(self.faded[kind]),
            ]
            for kind in self.fired | self.faded
        ]
        header = ["kind", "severity", "fired", "still firing", "of the time", "pending only"]
        return [header, *rows] if rows else []

    def _ranges(self) -> list[tuple[float, float]]:
        return [one.extremes for one in self.state.health.sensors.values() if one.extremes]

    def hints(self) -> list[str]:
        settings, hints = self.array.settings, []
        if self.snapshots and self.state.baseline.time is None:
            hints.append(
                "The history ended before the baseline did, so no change from it was looked for. "
                "Shorten `baseline` to try that."
            )
        if self.passing:
            size = amount(1.01 * self.largest_passing, settings.unit)
            swing = max((high - low for low, high in self._ranges()), default=0.0)
            share = 1.01 * self.largest_passing / swing if swing else 1.0
            cure = (
                f"If they were harmless, a `min_change` of {size} would silence them, and also any "
                "real damage that is smaller."
                if share < _SMALL_SHARE
                else f"Do not silence them with `min_change`: it would take {size}, which is "
                f"{share:.0%} of the widest range of any sensor, and damage of that size would be "
                "missed. If they follow something that is measured, add it to `covariates`."
            )
            hints.append(f"Structural alerts that went away by themselves: {self.passing}. {cure}")
        if self.on_snapshot:
            hints.append(
                f"Alerts on the snapshot itself, not on its change: {self.on_snapshot}. If the "
                "member was built that way, `spanwatch accept` ends them on the live site."
            )
        if self.snapshots > 2 and self.closest > 1.5 * settings.every.total_seconds():
            interval = format_duration(timedelta(seconds=self.closest))
            hints.append(f'Readings come at most every {interval}; write `every = "{interval}"`.')
        elif self.fired["sensor_silent"] + self.fired["too_few_sensors"] > 3:
            hints.append(
                "Readings often pause. If that is normal here, lengthen `window`, or set "
                "`silent_after` above the longest pause."
            )
        if self.fired["sensor_stuck"] > 3:
            hints.append(
                "Sensors often repeat a value. If their resolution is that coarse, write "
                '`severities = { sensor_stuck = "info" }`.'
            )
        return hints
