"""What the worker processes are asked to do. The imports are late to spare the daemon's memory."""

import importlib
from pathlib import Path

from ..delivery.points import points
from ..store.journal import Journal
from ..watch.outcome import Outcome, Point, WatchedArray
from ..watch.state import load_state


def warm_up() -> None:
    """Load all that a cycle needs, so that the first one is not taken for a slow one."""
    from ...estimation import assess, simulate

    importlib.import_module("..watch.cycle", __package__)
    positions = range(20)
    assess(positions, simulate(positions, 2.0)).to_dict()


def cycle(state_dir: Path, array: WatchedArray, time: float) -> tuple[Outcome, list[Point], int]:
    """The outcome, its points, and the revision of the state that it started from."""
    from ..watch.cycle import run_cycle

    with Journal.open(state_dir) as journal:
        state, revision = journal.state(array.name)
        window = journal.readings(array.name, time - array.settings.span.total_seconds(), time)
        outcome = run_cycle(array, load_state(state), window, time)
    return outcome, points(array, outcome), revision
