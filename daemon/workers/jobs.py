"""What the worker processes are asked to do. The imports are late to spare the daemon's memory."""

import importlib
from functools import partial
from pathlib import Path
from time import monotonic

from ...monitoring.array import WatchedArray
from ...monitoring.outcome import Outcome
from ..delivery.lines import InfluxPoint
from ..delivery.points import points
from ..store.arrays import acceptances, read_state, readings_of
from ..store.journal import Journal


def warm_up() -> None:
    """Load all that a cycle needs, so that loading does not count against the first cycle."""
    from ...estimation import assess, simulate

    importlib.import_module("...monitoring.cycle", __package__)
    positions = range(20)
    assess(positions, simulate(positions, 2.0)).to_dict()


def cycle(
    state_dir: Path, array: WatchedArray, time: float, spare: float = 60.0
) -> tuple[Outcome, list[InfluxPoint], int]:
    """The outcome, its points, and the revision of the state that it started from.

    Where the array's past must be learnt from the journal, that gets `spare` seconds first.
    """
    from ...monitoring.cycle import run_cycle
    from ...monitoring.relearning import caught_up, needs_relearning

    with Journal.open(state_dir) as journal:
        state, revision = read_state(journal, array.name)
        source = partial(readings_of, journal, array)
        if needs_relearning(array, state):
            deadline = monotonic() + spare
            accepted = acceptances(journal, array.name)
            state = caught_up(array, state, source, accepted, lambda _: monotonic() < deadline)
        window = source(time - array.settings.span.total_seconds(), time)
        outcome = run_cycle(array, state, window, time)
    return outcome, points(array, outcome), revision
