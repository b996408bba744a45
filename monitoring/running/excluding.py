"""`exclude`: a stretch of readings was bad, so nothing may rest on it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..records.array import WatchedArray
from ..records.state import Baseline, Snapshot, State, Values
from ..reference.baseline import forget, without
from ..reference.history import unlearnt
from ..sensors.snapshot import Exclusion, not_excluded
from .relearning import Source, usual_at


def unlearning(array: WatchedArray, state: State, bad: Exclusion, source: Source) -> State:
    """The state without what it took from those readings, which the `source` still has.

    Its past is learnt again. An alert that they raised ends once the later readings are normal.
    """
    sensors, span = bad.sensors, array.settings.span.total_seconds()

    def touched(time: float) -> Collection[str]:
        return sensors if bad.since <= time < bad.until + span else ()

    def clean(samples: tuple[Snapshot, ...]) -> tuple[Snapshot, ...]:
        each = (Snapshot(one.time, without(one.values, touched(one.time))) for one in samples)
        return tuple(one for one in each if one.values)

    trail, history = state.trail, state.history
    rows = (
        np.where(np.isin(trail.sensors, [*touched(time)]), np.nan, row)
        for time, row in zip(trail.times, trail.rows, strict=True)
    )
    first = without(trail.first, touched(history.start) if history else sensors)
    baseline = replace(state.baseline, samples=clean(state.baseline.samples))
    return replace(
        _relearning(array, state),
        baseline=_mended(array, baseline, bad, source),
        recent=clean(state.recent),
        trail=replace(trail, first=first, rows=tuple(rows), runs={}),
    )


def restoring(array: WatchedArray, state: State, good: Exclusion, source: Source) -> State:
    """After an exclusion was undone. The `source` has its readings again."""
    baseline = _mended(array, state.baseline, good, source, undo=True)
    return _relearning(array, replace(state, baseline=baseline))


def _relearning(array: WatchedArray, state: State) -> State:
    history = state.history and replace(unlearnt(array), quiet_until=state.history.quiet_until)
    return replace(state, history=history, sensitivity=None)


def _mended(
    array: WatchedArray, baseline: Baseline, bad: Exclusion, source: Source, undo: bool = False
) -> Baseline:
    """Moved back by as much as those readings moved it. Without others, it is learnt again."""
    settings, end, sensors = array.settings, baseline.time, bad.sensors
    every, span = settings.every.total_seconds(), settings.span.total_seconds()
    count = 1 if baseline.accepted else max(settings.baseline // settings.every, 1)
    if end is None or bad.since > end or bad.until <= end - (count - 1) * every - span:
        return baseline

    def usual(*left_out: Exclusion) -> Values:
        return usual_at(array, lambda *period: not_excluded(source(*period), left_out), end, count)

    old, new = (usual(bad), usual()) if undo else (usual(), usual(bad))
    both = old.keys() & new.keys() & sensors

    def moved(values: Values) -> Values:
        return values | {s: values[s] + new[s] - old[s] for s in both & values.keys()}

    baseline = replace(baseline, values=moved(baseline.values), zeros=moved(baseline.zeros))
    return forget(array, baseline, (old.keys() - both) & sensors)
