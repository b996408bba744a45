"""An array's trends, worked out anew: for a report, and in full for `spanwatch trend`."""

import numpy as np

from ...estimation.assessment import plain
from ...estimation.threads import one_thread
from ...estimation.trends.field import FEWEST_IN_A_FIELD, Field, field_of
from ...estimation.trends.result import Dates, SensorTrend
from ...monitoring.records.array import DAY, WatchedArray
from ...monitoring.records.outcome import Record, iso
from ...monitoring.records.state import State
from ...monitoring.rules.outlook import MOST_SENSORS, Life, followed, life_of, trends_of, until
from ...report.heading import Heading, no_rate
from ...report.trends.page import ArrayTrends
from .heading import heading_of


def heading_before(array: WatchedArray, state: State, time: float) -> Heading | None:
    """From the readings before that time."""
    life, sensors = life_of(array, state), followed(array)[:MOST_SENSORS]
    if not (life and sensors and len((life := until(life, time)).means.times)):
        return None
    return heading_of(array, life.means.until * DAY, trends_of(array, life, sensors))


@one_thread()
def array_trends(array: WatchedArray, life: Life, ahead: float) -> ArrayTrends:
    """With a forecast that goes so many seconds ahead."""
    found, end = trends_of(array, life, array.enabled, ahead), life.means.until * DAY
    heading, field = heading_of(array, end, dict(found)), None
    positions = {name: array.position_of(name) for name in array.enabled if array.placed}
    doubts = [doubt for name in heading.rated if (doubt := found[name].doubt)]
    if len({positions.get(name) for name in heading.rated}) >= FEWEST_IN_A_FIELD:
        places = np.array([positions[name] for name in heading.rated])
        field = field_of(places, doubts, len(heading.limits))
    length = array.settings.length_unit
    return ArrayTrends(
        array.name, heading, found, life.zeros, positions, length, end + ahead, field
    )


def trend_record(trends: ArrayTrends) -> Record:
    limits = [
        {"name": one.name or None, "on": one.quantity, "above": one.above, "below": one.below}
        for one in trends.heading.limits
    ]
    return plain(
        {
            "array": trends.name,
            "time": _time(trends.heading.time),
            "unit": trends.heading.unit,
            "limits": limits,
            "sensors": [_sensor(name, one) for name, one in trends.sensors.items()],
            "field": trends.field and _field(trends.field, trends.horizon),
        }
    )


def _time(time: float | None) -> str | None:
    return None if time is None else iso(round(time))


def _dates(dates: Dates | None) -> Record | None:
    return dates and {key: _time(time) for key, time in vars(dates).items()}


def _sensor(name: str, one: SensorTrend) -> Record:
    forecast = np.transpose([*vars(one.forecast).values()]).tolist() if one.forecast else []
    return {
        "sensor": name,
        "irreversible": one.irreversible,
        "irreversible_interval": one.irreversible_interval,
        "rate": one.rate,
        "rate_interval": one.rate_interval,
        "accelerating": one.accelerating,
        "course": one.course,
        "relative": one.relative,
        "failure": _dates(one.failure),
        "reaches": [_dates(dates) for dates in one.reaches],
        "steps": [{"time": _time(time), "size": size} for time, size in one.steps],
        "known_from": _time(one.known_from),
        "reason": no_rate(one) if one.rate is None else None,
        "forecast": [
            {"time": _time(time), "value": value, "low": low, "high": high}
            for time, value, low, high in forecast
        ],
    }


def _field(field: Field, horizon: float) -> Record:
    line = field.nodes.shape[1] == 1
    return field.assessment.to_dict() | {
        "next_sensor": field.next_sensor[0] if line else field.next_sensor,
        "map": {
            "horizon": _time(horizon),
            "positions": (field.nodes[:, 0] if line else field.nodes).tolist(),
            "rate": field.mean.tolist(),
            "rate_deviation": field.deviation.tolist(),
            "chances": [None if one is None else one.tolist() for one in field.chances],
        },
    }
