"""An array's trends in figures, for the status page. It loads without scipy."""

from collections.abc import Mapping

from ...estimation.trends.result import SHORTEST, Figures
from ...monitoring.records.array import DAY, WatchedArray
from ...monitoring.records.state import State
from ...report.heading import Heading
from .evidence import limit_view


def heading_of(array: WatchedArray, time: float, sensors: Mapping[str, Figures]) -> Heading:
    limits = [limit_view(limit) for limit in array.settings.limits]
    return Heading(time, array.settings.unit, limits, sensors)


def last_heading(array: WatchedArray, state: State) -> Heading | None:
    """What the cycles last worked out, unless the limits have been edited since."""
    outlook, count = state.outlook, len(array.settings.limits)
    if outlook and all(len(one.reaches) == count for one in outlook.sensors.values()):
        return heading_of(array, outlook.time, outlook.sensors)
    since, now = state.history.start if state.history else 1e300, state.time or 0.0
    if array.day == DAY and array.enabled and since <= now < since + SHORTEST * DAY:
        young = Figures(since, now, since + SHORTEST * DAY)
        return heading_of(array, now, dict.fromkeys(array.enabled, young))
    return None
