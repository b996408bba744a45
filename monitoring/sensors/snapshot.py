"""From a window's readings to one calibrated value per sensor."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from ...config.watch import WatchSettings
from ..records.array import WatchedArray
from .converting import Reading as Reading
from .converting import calibration as calibration
from .converting import converted, series_of

_LARGEST = 1e100  # Beyond this, sums of squares overflow. No instrument means such a value.


@dataclass(frozen=True)
class Heard:
    """One sensor's window: calibrated (time, value) in time order, and the valid ones' median."""

    readings: list[tuple[float, float]]
    value: float | None

    @property
    def middle(self) -> float:
        """The median of them all, valid or not."""
        return median(value for _, value in self.readings)


@dataclass(frozen=True)
class Exclusion:
    """The readings of these sensors with since ≤ time < until are bad."""

    since: float
    until: float
    sensors: frozenset[str]


def not_excluded(
    readings: Iterator[Reading], bad: Sequence[Exclusion], whole: float = 0.0
) -> Iterator[Reading]:
    """With `whole`, every stretch of so many seconds is left out that an exclusion touches."""
    if whole:
        bad = [
            Exclusion(e.since - e.since % whole, e.until + -e.until % whole, e.sensors) for e in bad
        ]
    if not bad:
        return readings
    return (
        r for r in readings if not any(e.since <= r[0] < e.until and r[1] in e.sensors for e in bad)
    )


def valid_range(settings: WatchSettings) -> tuple[float, float]:
    low, high = settings.valid_range or (-_LARGEST, _LARGEST)
    return (max(low, 1 / _LARGEST) if settings.transform else low), high


def take_snapshot(array: WatchedArray, readings: Iterable[Reading]) -> dict[str, Heard]:
    by_sensor: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for time, sensor, value in (readings := list(readings)):
        by_sensor[sensor].append((time, value))
    for sensor, (times, values) in (
        converted(array, series_of(readings))[0].items() if array.conversions else ()
    ):
        # A window in which a gauge was replaced counts only the new one.
        new = times >= array.fitted(sensor, times.max(initial=0.0))
        by_sensor[sensor] = list(zip(times[new].tolist(), values[new].tolist(), strict=True))
    own, snapshot = valid_range(array.settings), {}
    for sensor in (*array.enabled, *array.covariates):
        low, high = own if sensor in array.index else (-_LARGEST, _LARGEST)
        scale, offset = calibration(array.settings, sensor)
        series = sorted((t, scale * value + offset) for t, value in by_sensor.get(sensor, ()))
        series = [reading for reading in series if math.isfinite(reading[1])]
        if series:
            valid = [value for _, value in series if low <= value <= high]
            snapshot[sensor] = Heard(series, median(valid) if valid else None)
    return snapshot
