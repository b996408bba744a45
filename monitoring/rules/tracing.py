"""What the rules saw of each sensor in one cycle, for the curves on the pages."""

import numpy as np

from ..records.outcome import CHANNELS, Record, Trace, rate_channel
from ..records.state import Values
from .limited import changes, limited
from .seen import Seen

_BAND = 3.0  # standard deviations


def trace(seen: Seen) -> Trace:
    """A faulty sensor has a value and an expected value, but no departure."""
    array, state, heard, time = seen.array, seen.state, seen.heard, seen.time
    ids = (*array.enabled, *array.covariates)
    own = {sensor: heard[sensor] for sensor in array.enabled if sensor in heard}

    def row(values: Values) -> list[float]:
        return [values.get(name, np.nan) for name in ids]

    expected, margin = np.full((2, len(ids)), np.nan)
    if seen.sight:
        middle, reach = seen.sight.expected, _BAND * seen.sight.deviation
        middle, reach = np.where(np.isfinite(reach), [middle, reach], np.nan)
        if array.settings.transform:
            middle = np.exp(np.minimum(middle, 200))
            reach = middle * np.sinh(np.minimum(reach, 10))
        expected[: len(middle)], margin[: len(middle)] = middle, reach
    rates = {
        rate_channel(limit.per.total_seconds()): row(limited(array, state, limit, own, time))
        for limit in array.settings.limits
        if limit.per
    }
    table = [row(heard), expected, margin, row(seen.values) - expected, row(changes(state, own))]
    every = array.settings.every.total_seconds()
    table = np.array([*table, *rates.values()])
    return Trace(time, every, ids, (*CHANNELS, *rates), table, _sensitivity(seen))


def _sensitivity(seen: Seen) -> Record | None:
    """`local` is found nine times in ten at a sensor taken at random, which is about the size that
    three sensors in four state."""
    array, sight, history = seen.array, seen.sight, seen.state.history
    if not (history and history.armed):
        return None
    if not sight:  # One row without a covariate changes nothing.
        return seen.state.sensitivity if history.past.model and seen.values else None
    sizes = np.append(sight.local, sight.step)
    if array.settings.transform:
        levels = np.exp(np.minimum(sight.expected, 200))
        sizes = np.append(levels, np.median(levels)) * np.expm1(np.minimum(sizes, 100))
    sizes = np.maximum(sizes, array.settings.min_change).tolist()
    *stated, step = (float(f"{size:.3g}") if size < np.inf else None for size in sizes)
    if not (known := sorted(filter(None, stated))):
        return None
    sensors = dict(zip(array.enabled, stated, strict=True))
    return {"local": known[3 * len(known) // 4], "step": step, "sensors": sensors}
