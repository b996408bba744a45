"""From a window's readings to one calibrated value per sensor."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from ...config.watch import SensorSettings, WatchSettings
from ..records.array import WatchedArray

Reading = tuple[float, str, float]
"""Time, sensor, value."""

_AS_SENT = SensorSettings()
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


def calibration(settings: WatchSettings, sensor: str) -> tuple[float, float]:
    own = settings.sensors.get(sensor, _AS_SENT)
    return own.scale, own.offset


def valid_range(settings: WatchSettings) -> tuple[float, float]:
    low, high = settings.valid_range or (-_LARGEST, _LARGEST)
    return (max(low, 1 / _LARGEST) if settings.transform else low), high


def take_snapshot(array: WatchedArray, readings: Iterable[Reading]) -> dict[str, Heard]:
    by_sensor: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for time, sensor, value in readings:
        by_sensor[sensor].append((time, value))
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
