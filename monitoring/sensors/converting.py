"""From readings as they were sent to the engineer's unit: a formula, then scale and offset."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from ...config.formulas import evaluate, names_in
from ...config.watch import SensorSettings, WatchSettings
from ..records.array import Conversion, Floats, WatchedArray
from ..records.conversions import VALUE
from ..records.wording import amount

Reading = tuple[float, str, float]
"""Time, sensor, value."""

_AS_SENT = SensorSettings()
_NONE = np.zeros((2, 0))


def calibration(settings: WatchSettings, sensor: str) -> tuple[float, float]:
    own = settings.sensors.get(sensor, _AS_SENT)
    return own.scale, own.offset


def series_of(readings: Iterable[Reading]) -> dict[str, Floats]:
    """Each id's times in order, and its values."""
    pairs = defaultdict(list)
    for time, sensor, value in readings:
        pairs[sensor].append((time, value))
    return {name: np.array(sorted(own), float).T for name, own in pairs.items()}


def converted(
    array: WatchedArray, sent: Mapping[str, Floats]
) -> tuple[dict[str, Floats], dict[str, str]]:
    """The series of the sensors that have a formula, before any scale and offset; and why some
    have no value, although a part of what they need has come."""
    found, lacking, span = {}, {}, array.settings.span.total_seconds()

    def channel(name: str, sensor: str) -> Floats:
        if name == sensor or name not in array.index:
            return sent.get(name, _NONE)
        times, values = found.get(name, sent.get(name, _NONE))
        scale, offset = calibration(array.settings, name)
        return np.array([times, scale * values + offset])

    for sensor, conversion in array.conversions.items():
        ids = {VALUE: sensor} if VALUE in names_in(conversion.formula) else {}
        ids |= conversion.channels
        inputs = {name: channel(id_, sensor) for name, id_ in ids.items()}
        found[sensor], absent = _NONE, [ids[name] for name, one in inputs.items() if not one.size]
        if absent:
            if ids.get(VALUE) not in absent and len(absent) < len(ids):
                lacking[sensor] = f"its channel {absent[0]} has no readings"
            continue
        times = next(iter(inputs.values()))[0]
        values = {name: _nearest(one, times, span) for name, one in inputs.items()}
        results = _evaluated(conversion, times, values)
        found[sensor] = np.array([times, results])[:, np.isfinite(results)]
        if not found[sensor].size:
            given = ", ".join(
                f"{ids[name]} = {amount(one[-1], '', 6)}" for name, one in values.items()
            )
            lacking[sensor] = f"its formula gives no number for {given}"
    return found, lacking


def _nearest(series: Floats, times: Floats, within: float) -> Floats:
    rows = np.searchsorted((series[0, 1:] + series[0, :-1]) / 2, times)
    return np.where(abs(series[0, rows] - times) < within, series[1, rows], np.nan)


def _evaluated(conversion: Conversion, times: Floats, values: dict[str, Floats]) -> Floats:
    rows = np.searchsorted(conversion.dates, times, "right")
    constants = {name: np.take(own, rows) for name, own in conversion.constants.items()}
    return evaluate(conversion.formula, constants | values)
