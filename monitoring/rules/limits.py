"""The limits rule: the engineer's own trigger levels on value, change and rate.

A limit sees every reading, also those that the other rules leave out as faulty, and fires in the
first cycle beyond it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...config.fields import format_duration
from ...config.watch import Limit
from ...estimation.history.gate import RECENT, WILD
from ...estimation.tables import mean_of, median_of
from ..records.array import WatchedArray
from ..records.state import Alert, Finding, Standing, State, Values
from ..records.wording import amount, located
from .seen import Seen, Verdict


@dataclass(frozen=True)
class Gauge:
    """One side of one limit at one sensor. `excess` is how far beyond it the sensor is, negative
    inside it, and None if this cycle cannot tell. `room` is how many of its usual departures fit
    between it and the limit."""

    excess: float | None
    room: float = 0.0
    finding: Finding | None = None


def judge(seen: Seen) -> Verdict:
    found = gauges(seen.array, seen.state, seen.heard, seen.time)

    def standing(alert: Alert) -> Standing | None:
        """A sensor is clear four of its usual departures inside the limit, so that its swings do
        not cross it again; or one inside, once it has not crossed for as long as a baseline."""
        if alert.finding.source != "limits":
            return None
        if (gauge := found.get(alert.finding.key)) is None:
            return "unwatched"
        if gauge.excess is None:
            return "unknown"
        inside = seen.time - (alert.finding.since or alert.since)
        long = inside >= seen.array.settings.baseline.total_seconds()
        return "clear" if gauge.room > (1 if long else 4) else "present"

    return Verdict([gauge.finding for gauge in found.values() if gauge.finding], standing)


def gauges(array: WatchedArray, state: State, values: Values, time: float) -> dict[str, Gauge]:
    """Every limit at every sensor, by a key that stays the same from cycle to cycle."""
    found = {}
    swings = _swings(array, state, values) if array.settings.limits else {}
    for limit in array.settings.limits:
        measured = limited(array, state, limit, values, time)
        for sensor in limit.sensors or array.enabled:
            for side, level in _sides(limit) if sensor in array.enabled else ():
                key = f"{limit.on} {side} {level} per {limit.per} {limit.severity} at {sensor}"
                if (value := measured.get(sensor)) is None:
                    found[key] = Gauge(None)
                    continue
                excess = value - level if side == "above" else level - value
                finding = _finding(array, limit, side, level, sensor, value, key, time)
                room = -excess / swings.get(sensor, np.inf)
                found[key] = Gauge(excess, room, finding if excess > 0 else None)
    return found


def _sides(limit: Limit) -> Iterator[tuple[str, float]]:
    sides = (("above", limit.above), ("below", limit.below))
    return ((side, level) for side, level in sides if level is not None)


def _swings(array: WatchedArray, state: State, values: Values) -> Values:
    history = state.history
    if not history or len(history.past.kept.times) < RECENT:
        return {}
    recent = history.past.rows.values[-4 * RECENT :]
    away = abs(recent - median_of(recent))
    usual = np.where(away <= WILD * median_of(away), away, np.nan)
    spread = np.fmax(mean_of(usual**2) ** 0.5, history.past.digits)
    spread *= 1 + 3 / len(recent) ** 0.5  # Few readings may understate it.
    swings = {s: one for s, one in zip(history.sensors, spread.tolist(), strict=True) if one > 0}
    if array.settings.transform:
        return {
            s: swing * max(abs(values[s]), 1e-300) for s, swing in swings.items() if s in values
        }
    return swings


def changes(state: State, values: Values) -> Values:
    """Since the baseline. Until a sensor has one, its first value stands in for the limits."""
    zeros = state.trail.first | state.baseline.values
    return {sensor: value - zeros[sensor] for sensor, value in values.items() if sensor in zeros}


def limited(array: WatchedArray, state: State, limit: Limit, values: Values, time: float) -> Values:
    """Each sensor's value, change or rate: whichever this limit is on."""
    if limit.on == "value":
        return values
    if limit.on == "change":
        return changes(state, values)
    assert limit.per
    per, trail = limit.per.total_seconds(), state.trail
    slack = array.settings.every.total_seconds() / 2
    rates, now = {}, np.array([values.get(sensor, np.nan) for sensor in trail.sensors])
    # From the oldest on, so that the latest value that is at least one period old wins.
    for then, row in zip(trail.times, trail.rows, strict=True):
        moves = (now - row) * min(1.0, per / max(time - then, 1e-9))
        for i in np.flatnonzero(np.isfinite(moves)):
            if time - then >= per - slack or trail.sensors[i] not in rates:
                rates[trail.sensors[i]] = float(moves[i])
    return rates


def _finding(
    array: WatchedArray,
    limit: Limit,
    side: str,
    level: float,
    sensor: str,
    value: float,
    key: str,
    time: float,
) -> Finding:
    unit, position = array.settings.unit, array.position_of(sensor)
    digits = next((d for d in range(3, 12) if amount(value, "", d) != amount(level, "", d)), 12)
    shown = amount(value, unit, digits)
    does = f"reads {shown}" if limit.on == "value" else f"has changed by {shown} since the baseline"
    if limit.per:
        does = f"has changed by {shown} in {format_duration(limit.per)}"
    what = f"{located(array, sensor)} {does}, {side} the limit of {amount(level, unit, 9)}"
    return Finding(
        "limit",
        "limits",
        what,
        position,
        (sensor,),
        size=value,
        since=time,
        key=key,
        severity=limit.severity,
    )
