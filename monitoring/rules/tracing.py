"""What the rules saw of each sensor in one cycle, for the curves on the pages."""

import numpy as np

from ..records.array import WatchedArray
from ..records.outcome import CHANNELS, Record, Trace, rate_channel
from ..records.state import State, Values
from ..reference.history import View
from .limits import changes, limited
from .places import in_units


def trace(
    array: WatchedArray, state: State, heard: Values, trusted: Values, view: View, time: float
) -> Trace:
    """`heard` has every sensor's and covariate's value, and `trusted` those of working sensors.

    A faulty sensor has a value and an expected value, but no departure.
    """
    ids = (*array.enabled, *array.settings.covariates)
    own = {sensor: heard[sensor] for sensor in array.enabled if sensor in heard}

    def row(values: Values) -> list[float]:
        return [values.get(name, np.nan) for name in ids]

    expected, margin = np.full((2, len(ids)), np.nan)
    if view.expected is not None and view.margin is not None:
        middle, reach = view.expected, view.margin
        if array.settings.transform:
            middle = np.exp(np.minimum(middle, 200))
            reach = middle * np.sinh(np.minimum(reach, 10))
        expected[: len(middle)], margin[: len(middle)] = middle, reach
    rates = {
        rate_channel(limit.per.total_seconds()): row(limited(array, state, limit, own, time))
        for limit in array.settings.limits
        if limit.per
    }
    table = [row(heard), expected, margin, row(trusted) - expected, row(changes(state, own))]
    every = array.settings.every.total_seconds()
    table, sensitivity = np.array([*table, *rates.values()]), _sensitivity(array, view, trusted)
    return Trace(time, every, ids, (*CHANNELS, *rates), table, sensitivity)


def _sensitivity(array: WatchedArray, view: View, trusted: Values) -> Record | None:
    if view.sensitivity is None:
        return None
    middle, levels = tuple(array.coordinates.mean(axis=0).tolist()), array.vector(trusted)

    def stated(size: float) -> float:
        return float(f"{max(in_units(array, size, middle, levels), array.settings.min_change):.3g}")

    return {kind: size and stated(size) for kind, size in view.sensitivity.items()}
