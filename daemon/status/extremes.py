"""How far each quantity went in a period: the cycles' medians, and the single readings."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ...monitoring.records.array import Floats, WatchedArray
from ...monitoring.running.windows import micros
from ...monitoring.sensors.converting import converted, series_of
from ...monitoring.sensors.snapshot import Exclusion, calibration, not_excluded
from ...report.evidence import LimitView
from ...report.period import Extreme, Reach
from ..store import traces
from ..store.extremes import Extremes, Labels, relabelled


def reaches(
    db: sqlite3.Connection,
    array: WatchedArray,
    limits: Sequence[LimitView],
    period: tuple[float, float],
    bad: Sequence[Exclusion],
) -> list[Reach]:
    """Of the cycles with since ≤ time < until and their readings, but for those that are `bad`."""
    labels = Labels(("value", *(limit.channel for limit in limits)), array.enabled)
    watched = np.array([np.isin(array.enabled, one.sensors or array.enabled) for one in limits])
    single = np.array([[one.channel != "departure"] for one in limits])
    # For the medians and then the readings: the lowest with its sign turned, and the highest.
    shape = 2, 2, len(limits), len(array.enabled)
    most, times, stored = np.full(shape, -np.inf), np.zeros(shape), True
    for stretch, good in _stretches(db, array, labels, period, bad, single[:, 0]):
        values, when = _readings(db, array, stretch, bad)
        stored &= bool(np.isfinite(values).any() or not good.any())
        sides = np.array([-stretch.low, stretch.high])
        further = values[:, None] + sides[:, 1:] - sides[:, :1]
        found = np.array([np.where(good, sides[:, 1:], np.nan), np.where(single, further, np.nan)])
        at = np.broadcast_to(np.array([when * 0 + stretch.first, when])[:, :, None], shape)
        better = (found > most) & watched
        most[better], times[better] = found[better], at[better]

    def extreme(kind: int, side: int, row: int) -> Extreme | None:
        if not np.isfinite(most[kind, side, row]).any():
            return None
        at = int(most[kind, side, row].argmax())
        value = float(most[kind, side, row, at]) * (1 if side else -1)
        # Differences are stored with seven digits, and the eighth must not pass a level.
        value = value if limits[row].channel == "value" else float(f"{value:.7g}")
        return Extreme(value, array.enabled[at], float(times[kind, side, row, at]))

    ends = (
        [extreme(kind, side, row) for kind in (0, 1) for side in (0, 1)]
        for row in range(len(limits))
    )
    return [Reach(one, a, b, c, d, stored) for one, (a, b, c, d) in zip(limits, ends, strict=True)]


def _stretches(
    db: sqlite3.Connection,
    array: WatchedArray,
    labels: Labels,
    period: tuple[float, float],
    bad: Sequence[Exclusion],
    single: np.ndarray,
) -> Iterator[tuple[Extremes, np.ndarray]]:
    """Each with the sensors whose medians hold no bad reading. They are days, or single cycles
    where a quantity is not simply the value less one number all day."""
    span, (since, until) = array.settings.span.total_seconds(), period
    edges = {time for one in bad for time in (one.since, one.until + span) if since < time < until}
    for start, end in pairwise(sorted({since, until, *edges})):
        out = [s for one in bad if one.since <= start < one.until + span for s in one.sensors]
        good = ~np.isin(array.enabled, out)
        for day in traces.read(db, array.name, start, end, traces.DAYS):
            day = relabelled(day, labels)
            swings = (day.high - day.low)[1:][single]
            if (
                np.allclose(swings, (day.high - day.low)[:1], 1e-5, 0, equal_nan=True)
                or np.isnan(swings).all()
            ):
                yield day, good
            else:
                cycles = traces.read(db, array.name, day.first, day.last + 1e-6, 0)
                yield from ((relabelled(one, labels), good) for one in cycles)


def _readings(
    db: sqlite3.Connection, array: WatchedArray, stretch: Extremes, bad: Sequence[Exclusion]
) -> tuple[Floats, Floats]:
    """Each sensor's lowest reading with its sign turned and its highest, calibrated, and when."""
    settings, index = array.settings, {sensor: i for i, sensor in enumerate(array.enabled)}
    since = stretch.first - max(settings.span.total_seconds(), stretch.every)
    own = [one for one in bad if one.since <= stretch.last and one.until > since]
    left_out = "AND NOT (time >= ? AND time < ? AND name IN (SELECT value FROM json_each(?))) "
    arguments = [array.name, micros(since), micros(stretch.last)]
    for one in own:
        arguments += [micros(one.since), micros(one.until), json.dumps(sorted(one.sensors))]
    values, times = np.full((2, len(index)), np.nan), np.zeros((2, len(index)))
    for end in ("min", "max"):
        for sensor, value, time in db.execute(
            f"SELECT name, {end}(value), time / 1e6 FROM readings CROSS JOIN names n "
            "ON n.id = sensor WHERE array = (SELECT id FROM names WHERE name = ?) AND time > ? "
            f"AND time <= ? {left_out * len(own)} GROUP BY sensor",
            arguments,
        ):
            if sensor in index and sensor not in array.conversions:
                scale, offset = calibration(settings, sensor)
                side = int((end == "max") == (scale > 0))
                values[side, index[sensor]] = (scale * value + offset) * (1 if side else -1)
                times[side, index[sensor]] = time
    for sensor, (when, own) in _converted(db, array, since, stretch.last, bad).items():
        if sensor in index and len(own):
            scale, offset = calibration(settings, sensor)
            sides = np.outer([-1, 1], scale * own + offset)
            values[:, index[sensor]], times[:, index[sensor]] = sides.max(1), when[sides.argmax(1)]
    return values, times


def _converted(
    db: sqlite3.Connection,
    array: WatchedArray,
    since: float,
    until: float,
    bad: Sequence[Exclusion],
) -> dict[str, Floats]:
    """The series of the sensors that have a formula."""
    query = (
        "SELECT time / 1e6, name, value FROM readings CROSS JOIN names n ON n.id = sensor "
        "WHERE array = (SELECT id FROM names WHERE name = ?) AND time > ? AND time <= ?"
    )
    readings = (
        reading
        for name in {array.name, *array.lenders.values()}
        for reading in db.execute(query, (name, micros(since), micros(until)))
        if array.lenders.get(reading[1], array.name) == name
    )
    return converted(array, series_of(not_excluded(readings, bad)))[0] if array.conversions else {}
