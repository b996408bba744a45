"""What a limit is on: a sensor's value, its change or its rate."""

import numpy as np

from ...config.watch import Limit
from ..records.array import Floats, WatchedArray
from ..records.state import State, Values


def zeros_of(state: State) -> Values:
    """Until a sensor has a baseline, its first value stands in."""
    return state.trail.first | state.baseline.values | state.baseline.zeros


def changes(state: State, values: Values) -> Values:
    zeros = zeros_of(state)
    return {sensor: value - zeros[sensor] for sensor, value in values.items() if sensor in zeros}


def limited(array: WatchedArray, state: State, limit: Limit, values: Values, time: float) -> Values:
    """The quantity of each sensor that has one."""
    table = np.array([[time] * len(values), [*values.values()]])
    found = measured(array, state, limit, [*values], np.arange(len(values)), *table).tolist()
    return {sensor: one for sensor, one in zip(values, found, strict=True) if one == one}


def measured(
    array: WatchedArray,
    state: State,
    limit: Limit,
    sensors: list[str],
    which: np.ndarray,
    times: Floats,
    values: Floats,
) -> Floats:
    """The quantity at each reading, or NaN. `which` has the index of its sensor."""
    if limit.on == "value":
        return values
    if not limit.per:
        zeros = zeros_of(state)
        return values - np.array([zeros.get(sensor, np.nan) for sensor in sensors])[which]
    trail, per = state.trail, limit.per.total_seconds()
    if not trail.rows:
        return values * np.nan
    index = {sensor: i for i, sensor in enumerate(trail.sensors)}
    columns = np.array([index.get(sensor, -1) for sensor in sensors], int)[which]
    table = np.column_stack([np.array(trail.rows), np.full(len(trail.rows), np.nan)])
    there, marks = np.isfinite(table), np.array(trail.times)
    # Each is compared with its sensor's latest value that is a period old, or else with the oldest.
    latest = np.maximum.accumulate(there * np.arange(len(marks))[:, None])
    old = np.searchsorted(marks, times - per + array.settings.every.total_seconds() / 2, "right")
    rows = np.maximum(latest[np.maximum(old - 1, 0), columns], there.argmax(axis=0)[columns])
    return (values - table[rows, columns]) * per / np.maximum(times - marks[rows], per)
