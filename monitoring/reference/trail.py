"""The earlier values that limits on change and rate compare with."""

from collections.abc import Collection

import numpy as np

from ..records.array import WatchedArray
from ..records.state import State, Trail, Values

_MARKS = 48  # snapshots kept over each rate's period


def extended(array: WatchedArray, state: State, values: Values, time: float) -> Trail:
    """The trail with this cycle's values, thinned to what the limits need."""
    limits, trail = array.settings.limits, state.trail
    known = {*state.baseline.values, *array.covariates}
    first = {s: v for s, v in (values | trail.first).items() if s not in known}
    first = first if any(limit.on == "change" for limit in limits) else {}
    periods = [limit.per.total_seconds() for limit in limits if limit.per]
    if not periods:
        return Trail(first)
    trail = trail_without(array, trail, ())
    marks = [mark for mark in zip(trail.times, trail.rows, strict=True) if mark[0] < time]
    marks.append((time, np.array([values.get(sensor, np.nan) for sensor in array.enabled])))
    kept: list[tuple[float, np.ndarray]] = []
    for then, row in marks:
        # The shortest period that still reaches back this far decides how dense the marks are.
        period = min((one for one in periods if time - then <= 2 * one), default=None)
        if period is None:
            kept = [(then, row)]
        elif not kept or then - kept[-1][0] >= period / _MARKS:
            kept.append((then, row))
        elif (np.isnan(kept[-1][1]) & np.isfinite(row)).any():
            kept[-1] = kept[-1][0], np.where(np.isnan(kept[-1][1]), row, kept[-1][1])
    times, rows = zip(*kept, strict=True)
    return Trail(first, array.enabled, times, rows)


def trail_without(array: WatchedArray, trail: Trail, sensors: Collection[str]) -> Trail:
    """Fitted to the array's present sensors, and without the values of these."""
    if trail.sensors in (array.enabled, ()) and not sensors:
        return trail
    old = {sensor: i for i, sensor in enumerate(trail.sensors) if sensor not in sensors}
    indices = [old.get(sensor, -1) for sensor in array.enabled]
    rows = tuple(np.append(row, np.nan)[indices] for row in trail.rows)
    first = {sensor: value for sensor, value in trail.first.items() if sensor not in sensors}
    return Trail(first, array.enabled if rows else (), trail.times, rows)
