"""A logger's old readings into the journal, and learning from them without paging anyone."""

import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

from ..config.site import Site
from ..monitoring.records.array import WatchedArray
from ..monitoring.records.outcome import Outcome, Record, Trace
from ..monitoring.records.state import State
from ..monitoring.reference.edits import adapt
from ..monitoring.reference.history import unlearnt
from ..monitoring.running.relearning import finished, reconverted, relearn
from ..monitoring.running.replaying import Replay
from ..monitoring.running.windows import SortedReadings, micros
from ..monitoring.sensors.snapshot import Reading, not_excluded
from .delivery.results import commit_outcome
from .store import undos
from .store.arrays import acceptances, exclusions, good_means, read_state, readings_of
from .store.journal import Batch, Journal
from .store.means import DAY
from .store.traces import Batches

_BATCH = 5000

Progress = Callable[[float], None]
"""Called with the time that has been reached."""


def store_readings(
    journal: Journal, arrays: Iterable[WatchedArray], files: SortedReadings, now: float
) -> int:
    """Returns how many were new. They count as having arrived `now`."""
    new = 0
    for array in arrays:
        # Without checkpoints the daemon cannot take these for late readings, and page about them.
        with journal.writing() as db:
            db.execute("DELETE FROM checkpoints WHERE array = ?", (array.name,))
            undos.clear(db, array.name)
        journal.register([array.name, *array.lenders.values(), *array.ids])
        rows = (
            (array.lenders.get(sensor, array.name), micros(time), sensor, value, round(now - time))
            for time, sensor, value in files.between(array.name, None, None)
        )
        while batch := list(itertools.islice(rows, _BATCH)):
            new += journal.store(Batch(batch))
    return new


def learn(
    journal: Journal,
    site: Site,
    array: WatchedArray,
    files: SortedReadings,
    now: float,
    running: bool,
    progress: Progress,
) -> State:
    """Learn the array's past anew, from the files and the journal together, and store its state.

    An array that has had cycles keeps its baseline and its alerts. Beside a `running` daemon only
    the past is learnt, and the daemon's next cycle takes it over.
    """
    imported = max((time for time, _, _ in files.between(array.name, None, None)), default=0.0)
    # The files are read again, as the daemon may already have pruned the oldest of their readings.
    good = not_excluded(files.between(array.name, None, None), exclusions(journal, array))
    both = itertools.chain(readings_of(journal, array, None, None), good)
    with (
        closing(SortedReadings([array], both)) as readings,
        closing(SortedReadings([array], _means_beside(journal, array, files))) as means,
        closing(Batches(journal, array.name)) as traces,
    ):

        def going(trace: Trace) -> bool:
            traces.add(trace)
            progress(trace.time)
            return True

        def past(since: float | None, until: float | None) -> Iterator[Reading]:
            parts = (part.between(array.name, since, until) for part in (means, readings))
            return heapq.merge(*parts, key=lambda one: one[0])

        source = partial(readings.between, array.name)
        state, revision = read_state(journal, array.name)
        edit = adapt(array, state, now)
        state = reconverted(array, edit.state, past)
        history, events = replace(unlearnt(array), quiet_until=imported), list(edit.events)
        accepted = acceptances(journal, array.name)
        if running or state.health.cycles:
            until = state.time or now - array.settings.every.total_seconds()
            history = relearn(array, history, past, until, accepted, state.baseline, going)
            state = replace(
                state, history=history if running else finished(array, history, accepted)
            )
        else:
            state = replace(state, time=None)
        if not running:
            state, found = _replayed(array, state, source(state.time, now), now, going)
            state, events = replace(state, arrived=None), events + found
    while not commit_outcome(
        journal,
        site,
        Outcome(array.name, state.time or now, state, None, tuple(events)),
        [],
        revision,
    ):
        latest, revision = read_state(journal, array.name)
        state = replace(latest, history=state.history)
    return state


def _means_beside(
    journal: Journal, array: WatchedArray, files: SortedReadings
) -> Iterator[Reading]:
    """The means that `remembered` gives, less those of the days and sensors that the files hold."""
    for time, means in itertools.groupby(
        good_means(journal, array, None, None), lambda one: one[0]
    ):
        start = micros(time) // DAY * DAY
        held = {sensor for _, sensor, _ in files.window(array.name, start - 1, start + DAY - 1)}
        yield from (one for one in means if one[1] not in held)


def _replayed(
    array: WatchedArray,
    state: State,
    readings: Iterator[Reading],
    now: float,
    record: Callable[[Trace], object],
) -> tuple[State, list[Record]]:
    events: list[Record] = []
    for outcome in Replay([array], readings, estimates=False, states={array.name: state}):
        if outcome.time > now:
            break
        state = outcome.state
        events += outcome.events
        if outcome.trace:
            record(outcome.trace)
    return state, events
