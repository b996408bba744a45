"""Learning an array's past from stored readings: after an upgrade, an import or an edit.

The readings go through a cycle's own first steps, with a state of their own and no rules.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..records.array import DAY, WatchedArray
from ..records.outcome import Record, Trace, seconds
from ..records.state import Baseline, History, Relearning, Snapshot, State, Values
from ..reference.baseline import forget, typical, without
from ..reference.history import (
    basis,
    renewed,
    unlearnt,
    with_change_accepted,
    with_present_accepted,
)
from ..rules.seen import see
from ..rules.tracing import trace
from ..sensors.snapshot import Reading, take_snapshot
from .windows import micros

Source = Callable[[float | None, float | None], Iterator[Reading]]
"""An array's readings and covariates with since < time ≤ until, in order of time."""

_SAMPLES = 32


def cycle_of(array: WatchedArray, time: float) -> float:
    """The first cycle at or after this time."""
    every = micros(array.settings.every.total_seconds())
    return -(-micros(time) // every) * every / 1e6


def usual_at(array: WatchedArray, source: Source, end: float, count: int) -> Values:
    """The baseline that so many cycles up to this one give."""
    every, span = array.settings.every.total_seconds(), array.settings.span.total_seconds()
    samples = []
    for time in (end - every * np.unique(np.linspace(0, count - 1, _SAMPLES).round())).tolist():
        heard = take_snapshot(array, source(time - span, time)).items()
        samples.append(Snapshot(time, {s: h.value for s, h in heard if h.value is not None}))
    return typical(array, samples)


def reconverted(array: WatchedArray, state: State, source: Source) -> State:
    """With the stale part of its baseline worked out from the stored readings.

    A sensor that joined later learns a new reference, unless the sheet dates its gauge.
    """
    baseline, length, values = state.baseline, array.settings.baseline, {}
    if not (stale := baseline.stale):
        return state

    def stored(since: float | None, until: float | None) -> Iterator[Reading]:
        """Where the readings are gone, the day's means stand in."""
        return iter(list(source(since, until)) or source((until or 0.0) - DAY, until))

    ends: dict[float, list[str]] = {}
    for sensor in stale if baseline.time else ():
        fitted = array.fitted(sensor, state.time or 0.0)
        if fitted > (baseline.time or 0.0):
            ends.setdefault(cycle_of(array, fitted + length.total_seconds()), []).append(sensor)
        elif sensor not in baseline.joined:
            ends.setdefault(baseline.time or 0.0, []).append(sensor)
    for end, sensors in ends.items():
        count = 1 if baseline.accepted and end == baseline.time else length // array.settings.every
        usual = usual_at(array, stored, end, max(count, 1))
        values |= {sensor: usual[sensor] for sensor in sensors if sensor in usual}
    baseline = replace(
        baseline, values=baseline.values | values, zeros=without(baseline.zeros, stale), stale=()
    )
    return replace(state, baseline=forget(array, baseline, set(stale) - values.keys()))


def needs_relearning(array: WatchedArray, state: State) -> bool:
    history = state.history
    if history is None:
        return state.health.cycles > 0
    return history.relearning is not None or history.basis != basis(array)


def caught_up(
    array: WatchedArray,
    state: State,
    source: Source,
    acceptances: Sequence[Record],
    going: Callable[[Trace], bool],
) -> State:
    """The state with as much of its history learnt as `going` allows, up to its last cycle."""
    history = state.history
    if history is None or history.basis != basis(array):
        history = unlearnt(array)
    history = relearn(array, history, source, state.time or 0.0, acceptances, state.baseline, going)
    reached = history.relearning.time if history.relearning else None
    if next(source(reached, state.time or 0.0), None) is None:
        history = finished(array, history, acceptances)
    return replace(state, history=history, outlook=None)


def relearn(
    array: WatchedArray,
    history: History,
    source: Source,
    until: float,
    acceptances: Sequence[Record],
    baseline: Baseline,
    going: Callable[[Trace], bool],
) -> History:
    """Go on learning up to `until`, for as long as `going` is true of each cycle's trace.

    `acceptances` are the array's `accept` records. Each is applied at its time, so that what was
    accepted is not found again. The traces' changes are since the `baseline`, from its time on.
    """
    progress, settings = history.relearning or Relearning(), array.settings
    span = settings.span.total_seconds()
    while (upcoming := next(source(progress.time, until), None)) is not None:
        time = cycle_of(array, upcoming[0])
        history = _after(array, history, acceptances, progress.time, time)
        start = time if progress.start is None else progress.start
        based = Baseline(start if time - start >= settings.baseline.total_seconds() else None)
        state = State(health=progress.health, history=replace(history, relearning=None))
        readings = list(source(time - span, time))
        seen = see(array, replace(state, baseline=based), readings, time, estimates=False)
        history, progress = (
            replace(seen.state.history or history, armed=history.armed or based.time is not None),
            Relearning(start, time, seen.state.health),
        )
        # No alert is raised here, so no sensitivity may be claimed.
        then = State(baseline=baseline if time >= (baseline.time or 0.0) else Baseline())
        if not going(trace(replace(seen, state=then))):
            break
    return replace(history, relearning=progress)


def finished(array: WatchedArray, history: History, acceptances: Sequence[Record]) -> History:
    """The history as cycles may use it."""
    reached = history.relearning.time if history.relearning else None
    history = _after(array, renewed(array, history), acceptances, reached, math.inf)
    return replace(history, relearning=None)


def _after(
    array: WatchedArray,
    history: History,
    acceptances: Sequence[Record],
    since: float | None,
    until: float,
) -> History:
    for record in acceptances:
        if since is not None and since <= seconds(record["time"]) < until:
            if "pattern" in record:
                history = with_change_accepted(history, record["pattern"])
            elif record["sensors"]:
                history = renewed(array, history, record["sensors"])
            else:
                history = with_present_accepted(array, history)
    return history
