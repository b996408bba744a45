"""An array's trends in figures, for the status page and the report."""

from ...estimation.trends.result import SHORTEST, Figures
from ...monitoring.records.array import DAY, WatchedArray
from ...monitoring.records.state import State
from ...monitoring.rules.outlook import followed, life_of, trends_of, until
from ...report.heading import Heading
from .evidence import limit_view


def heading_of(array: WatchedArray, time: float, sensors: dict[str, Figures]) -> Heading:
    limits = [limit_view(limit) for limit in array.settings.limits]
    return Heading(time, array.settings.unit, limits, sensors)


def last_heading(array: WatchedArray, state: State) -> Heading | None:
    """What the cycles last worked out, unless the limits have been edited since."""
    outlook, count = state.outlook, len(array.settings.limits)
    if outlook and all(len(one.reaches) == count for one in outlook.sensors.values()):
        return heading_of(array, outlook.time, outlook.sensors)
    if not state.history or not (life := life_of(array, state)):
        return None
    since, end = state.history.start, life.means.until * DAY
    young = Figures(since, end, since + SHORTEST * DAY)
    return (
        heading_of(array, end, dict.fromkeys(array.enabled, young))
        if end < since + SHORTEST * DAY
        else None
    )


def heading_before(array: WatchedArray, state: State, time: float) -> Heading | None:
    """From the readings before that time."""
    if not (life := life_of(array, state)) or not (sensors := followed(array)):
        return None
    life = until(life, time)
    found = trends_of(array, life, sensors)
    return heading_of(array, life.means.until * DAY, {s: one.figures for s, one in found.items()})
