"""The limits rule: the engineer's own trigger levels on value, change and rate.

A limit sees every sensor, also those that the other rules leave out as faulty. It judges a cycle's
median, or with `readings` each reading, and fires as soon as that is beyond it.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ...config.watch import Limit
from ...estimation.history.gate import RECENT, WILD
from ...estimation.tables import mean_of, median_of
from ..records.array import WatchedArray
from ..records.state import Alert, Standing, State, Values
from .gauges import Gauge, finding_of, gauges
from .seen import Seen, Verdict


def judge(seen: Seen) -> Verdict:
    array, state = seen.array, seen.state
    found = dict(gauges(array, state, seen.snapshot, seen.heard, seen.time))
    firing = {alert.finding.key: alert.finding for alert in state.firing}
    findings = [
        finding_of(array, key, gauge, firing.get(key))
        for key, gauge in found.items()
        if gauge.passed or (key in firing and len(gauge.values))
    ]
    scatter = cache(partial(_scatters, array, state))

    def standing(alert: Alert) -> Standing | None:
        if alert.finding.source != "limits":
            return None
        if (gauge := found.get(alert.finding.key)) is None:
            return "unwatched"
        if not len(gauge.values):
            return "unknown"
        inside = seen.time - (alert.finding.since or alert.since)
        long = inside >= array.settings.baseline.total_seconds()
        if -gauge.excess.max() < _margin(gauge, scatter, long):
            return "present"
        return "gone" if len(gauge.values) >= max(array.settings.resolve_after, 2) else "clear"

    counted = ((key, gauge) for key, gauge in found.items() if gauge.limit.readings)
    runs = {key: int(one.runs[-1]) if len(one.values) else one.run for key, one in counted}
    return Verdict(findings, standing, runs={key: run for key, run in runs.items() if run})


def _margin(gauge: Gauge, scatter: Callable[..., Values], long: bool) -> float:
    """How far inside its level a sensor is clear. Four times its scatter, so that its swings do not
    cross again; or once, when it has not crossed for as `long` as a baseline."""
    if gauge.limit.margin is not None:
        return gauge.limit.margin
    usual = scatter(gauge.limit).get(gauge.sensor, np.inf)
    # A movement that has stopped ends its alert, however wild it was.
    most = np.inf if gauge.limit.on == "value" else abs(gauge.level) / 2
    return min(usual, most) if long else 4 * usual


def _scatters(array: WatchedArray, state: State, limit: Limit) -> Values:
    """How far each sensor's quantity has lately strayed from its median. Not of all, at first."""
    history = state.history
    if not history or len(history.past.kept.times) < RECENT:
        return {}
    rows, digits = history.past.rows, history.past.digits
    table = np.exp(np.minimum(rows.values, 200)) if array.settings.transform else rows.values
    recent, times = table[-4 * RECENT :], rows.times[-4 * RECENT :]
    digits = digits * (median_of(recent) if array.settings.transform else 1.0)
    if limit.per:
        then = times - limit.per.total_seconds() / array.day
        recent = recent - np.column_stack([np.interp(then, rows.times, one) for one in table.T])
    away = abs(recent - median_of(recent))
    usual = np.where(away <= WILD * median_of(away), away, np.nan)
    spread = np.fmax(mean_of(usual**2) ** 0.5, digits)
    spread *= 1 + 3 / len(recent) ** 0.5  # Few readings may understate it.
    return {s: one for s, one in zip(history.sensors, spread.tolist(), strict=True) if one >= 0}
