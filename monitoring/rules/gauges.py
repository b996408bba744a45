"""Each side of each limit at each sensor, and its words. It loads without scipy."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...config.fields import format_duration
from ...config.watch import Limit
from ..records.array import Floats, WatchedArray
from ..records.state import Finding, State, Values
from ..records.wording import amount, located, moment
from ..sensors.snapshot import Heard
from .limited import limited, measured


@dataclass(frozen=True)
class Gauge:
    """One side of one limit at one sensor. `sign` is 1 for a level above, and −1 for one below.

    It has judged these `values`, of these `times`, after a `run` of readings beyond the level.
    """

    limit: Limit
    sensor: str
    sign: int
    level: float
    times: Floats
    values: Floats
    run: int

    @property
    def excess(self) -> Floats:
        return self.sign * (self.values - self.level)

    @property
    def runs(self) -> np.ndarray:
        """At each value, how many in a row have been beyond the level."""
        counts = np.arange(len(self.values))
        return counts - np.maximum.accumulate(np.where(self.excess > 0, -1 - self.run, counts))

    @property
    def passed(self) -> bool:
        beyond = len(self.values) and self.excess.max() > 0
        return bool(beyond and self.runs.max() >= (self.limit.readings or 1))


def gauges(
    array: WatchedArray, state: State, snapshot: Mapping[str, Heard], medians: Values, time: float
) -> Iterator[tuple[str, Gauge]]:
    """Every limit at every sensor, by a key that stays the same from cycle to cycle."""
    enabled, none = set(array.enabled), np.zeros((2, 0))
    for limit in array.settings.limits:
        sensors = [sensor for sensor in limit.sensors or array.enabled if sensor in enabled]
        if limit.readings:
            series = _each_reading(array, state, limit, snapshot)
        else:
            values = limited(array, state, limit, medians, time)
            series = {sensor: np.array([[time], [one]]) for sensor, one in values.items()}
        for sign, level in limit.sides:
            kind = f"{limit.on} {_side(sign)} {level} per {limit.per} {limit.severity}"
            kind += f" in {limit.readings}" * bool(limit.readings)
            for sensor in sensors:
                key, (times, judged) = f"{kind} at {sensor}", series.get(sensor, none)
                run = state.trail.runs.get(key, 0)
                yield key, Gauge(limit, sensor, sign, level, times, judged, run)


def _each_reading(
    array: WatchedArray, state: State, limit: Limit, snapshot: Mapping[str, Heard]
) -> dict[str, Floats]:
    """Each sensor's times and quantities, but for those that the last cycle has judged."""
    counts = [len(heard.readings) for heard in snapshot.values()]
    table = np.reshape([one for heard in snapshot.values() for one in heard.readings], (-1, 2)).T
    which = np.repeat(np.arange(len(counts)), counts)
    table[1] = measured(array, state, limit, [*snapshot], which, *table)
    parts = zip(snapshot, np.split(table, np.cumsum(counts, dtype=int), axis=1), strict=False)
    last = -np.inf if state.time is None else state.time
    return {sensor: own[:, (own[0] > last) & np.isfinite(own[1])] for sensor, own in parts}


def _side(sign: int) -> str:
    return "above" if sign > 0 else "below"


def finding_of(array: WatchedArray, key: str, gauge: Gauge, before: Finding | None) -> Finding:
    """Of a gauge that has passed its level, or whose alert fires with the finding `before`."""
    limit, level, unit, excess = gauge.limit, gauge.level, array.settings.unit, gauge.excess

    def reads(at: int, past: bool = False) -> str:
        value = float(gauge.values[at])
        digits = next((d for d in range(3, 12) if amount(value, "", d) != amount(level, "", d)), 12)
        shown = amount(value, unit, digits)
        if limit.on == "value":
            return f"{'read' if past else 'reads'} {shown}"
        since = f"in {format_duration(limit.per)}" if limit.per else "since the baseline"
        return f"{'had' if past else 'has'} changed by {shown} {since}"

    named = f'the limit "{limit.name}"' if limit.name else "the limit"
    named, at = f"{named} of {amount(level, unit, 9)}", -1
    does = f"{reads(-1)}, {_side(gauge.sign)} {named}"
    if gauge.passed and excess[-1] < excess.max():
        at = int(excess.argmax())
        does = f"{reads(at, past=True)} at {moment(gauge.times[at])}, {_side(gauge.sign)} {named}"
        does += f", and now {reads(-1)}"
    elif excess[-1] <= 0:
        does = f"{reads(-1)} now, after it was {_side(gauge.sign)} {named}"
    inside, size = not gauge.passed, float(gauge.values[at])
    return Finding(
        "limit",
        "limits",
        f"{located(array, gauge.sensor)} {does}",
        array.position_of(gauge.sensor) if array.placed else None,
        (gauge.sensor,),
        size=size,
        since=before.since if inside and before else float(gauge.times[(excess > 0).argmax()]),
        key=key,
        severity=limit.severity,
        name=limit.name,
        action=limit.action,
        inside=inside,
    )
