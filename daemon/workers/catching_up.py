"""Every cycle of an array that is due, in the order of the data's time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from time import monotonic

from ...monitoring.cycle import run_cycle
from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import Outcome, Trace
from ...monitoring.records.state import State
from ...monitoring.reference.edits import adapt
from ...monitoring.running.lateness import START, Checkpoint, rewound, thinned, with_lags
from ...monitoring.running.relearning import (
    Source,
    caught_up,
    cycle_of,
    needs_relearning,
    reconverted,
)
from ...monitoring.sensors.snapshot import Reading
from ..delivery.points import points
from ..delivery.results import Progress, Result
from ..store import checkpoints
from ..store.arrays import acceptances, arrivals, read_state, readings_of, remembered
from ..store.journal import Journal

_MOST_CYCLES = 100  # in one job, whose results all wait in memory


def catch_up(
    journal: Journal, array: WatchedArray, time: float, seconds: float, hurried: bool
) -> Progress:
    """`hurried` leaves out the estimates of all but the cycle at `time`, but no alert."""
    began, source = monotonic(), partial(readings_of, journal, array)
    stored, revision = read_state(journal, array.name)
    edit = adapt(array, stored, time)
    past = partial(remembered, journal, array)
    state = reconverted(array, edit.state, past)
    results = [Result(edit.time, None, edit.events, [])]
    kept = [] if edit.events else checkpoints.listed(journal, array.name)
    states = {} if kept else _first_checkpoint(state)
    kept = kept or list(states)

    late = arrivals(journal, array, state.arrived, kept[0].time, state.time)
    state, first_new = with_lags(state, late.lags), late.earliest
    if first_new is not None:
        kept = [one for one in kept if one.time < first_new]
        earlier = states.get(kept[-1]) or checkpoints.read(journal, array.name, kept[-1])
        state = rewound(state, earlier)
    relearnt: list[Trace] = []
    if needs_relearning(array, state):
        deadline = began + min(seconds, array.settings.every.total_seconds()) / 2

        def going(trace: Trace) -> bool:
            relearnt.append(trace)
            return monotonic() < deadline

        state = caught_up(array, state, past, acceptances(journal, array.name), going)

    span, news, when = array.settings.span.total_seconds(), list(state.unsent), time
    for count, when in enumerate(_due(array, source, state.time, time)):
        # The cycles that are run again only to reach the late readings have their results already.
        wanted = when == time or (not hurried and (first_new is None or when >= first_new))
        readings = source(when - span, when)
        outcome = run_cycle(array, state, readings, when, estimates=wanted, trends=wanted)
        state, assessment = outcome.state, outcome.assessment if wanted else None
        drawn = points(array, outcome) if wanted else []
        results.append(Result(when, assessment, outcome.events, drawn, outcome.trace))
        news += outcome.news
        if state.health.fresh:
            latest = Checkpoint(when, state.health.cycles)
            kept = thinned([*(one for one in kept if one.time < when), latest])
            states = {one: at for one, at in {**states, latest: state}.items() if one in kept}
        if count + 1 >= _MOST_CYCLES * (10 if hurried else 1) or monotonic() > began + seconds:
            break
    # A backlog is told once, at its end, unless that takes so long that the cycles are hurried.
    told = when == time or hurried
    state = replace(state, arrived=late.newest, unsent=() if told else tuple(news))
    news = tuple(news) if told else ()
    return Progress(array.name, when, state, revision, results, news, kept, states, relearnt)


def without_journal(
    array: WatchedArray, state: State, readings: list[Reading], time: float
) -> list[Outcome]:
    """The cycles up to `time` that have events, and the last one. The readings are in order."""

    def source(since: float | None, until: float | None) -> Iterator[Reading]:
        return (one for one in readings if (since or 0.0) < one[0] <= (until or time))

    span, outcomes = array.settings.span.total_seconds(), []
    for when in _due(array, source, state.time, time):
        outcome = run_cycle(array, state, source(when - span, when), when, estimates=False)
        state, outcomes = outcome.state, [*(one for one in outcomes if one.events), outcome]
    return outcomes


def _first_checkpoint(state: State) -> dict[Checkpoint, State]:
    if not state.health.cycles:
        return {START: replace(state, time=None)}
    return {Checkpoint(state.time or 0.0, state.health.cycles): state}


def _due(array: WatchedArray, source: Source, after: float | None, time: float) -> Iterator[float]:
    """The earlier cycles whose windows have readings, and then the one at `time`."""
    every = array.settings.every.total_seconds()
    while (upcoming := next(source(after, time - every), None)) is not None:
        yield (after := cycle_of(array, upcoming[0]))
    if after != time:
        yield time
