"""What the journal holds for one array, in the form that its cycles take."""

import heapq
from collections.abc import Iterator

from ...monitoring.array import WatchedArray
from ...monitoring.outcome import Record
from ...monitoring.sensors.snapshot import Reading
from ...monitoring.state import State
from ...monitoring.storage import load_state
from .journal import Journal


def read_state(journal: Journal, name: str) -> tuple[State, int]:
    """The state, and the revision that a commit must be given."""
    document, tables, revision = journal.whole_state(name)
    return load_state(document, tables), revision


def readings_of(
    journal: Journal, array: WatchedArray, since: float | None, until: float | None
) -> Iterator[Reading]:
    """The array's readings and its covariates' with since < time ≤ until, in order of time."""

    def under(name: str) -> Iterator[Reading]:
        found = journal.readings(name, since, until)
        return (one for one in found if array.lenders.get(one[1], array.name) == name)

    return heapq.merge(*map(under, {array.name, *array.lenders.values()}), key=lambda one: one[0])


def acceptances(journal: Journal, name: str) -> list[Record]:
    return [event for event in journal.records("event", name) if event["type"] == "accept"]
