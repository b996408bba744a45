"""What the worker processes are asked to do. The imports are late to spare the daemon's memory."""

import importlib
from pathlib import Path

from ...monitoring.array import WatchedArray
from ...monitoring.outcome import Outcome
from ...monitoring.state import load_state
from ..delivery.lines import InfluxPoint
from ..delivery.points import points
from ..store.journal import Journal


def warm_up() -> None:
    """Load all that a cycle needs, so that loading does not count against the first cycle."""
    from ...estimation import assess, simulate

    importlib.import_module("...monitoring.cycle", __package__)
    positions = range(20)
    assess(positions, simulate(positions, 2.0)).to_dict()


def cycle(
    state_dir: Path, array: WatchedArray, time: float
) -> tuple[Outcome, list[InfluxPoint], int]:
    """The outcome, its points, and the revision of the state that it started from."""
    from ...monitoring.cycle import run_cycle

    with Journal.open(state_dir) as journal:
        state, revision = journal.state(array.name)
        window = journal.readings(array.name, time - array.settings.span.total_seconds(), time)
        outcome = run_cycle(array, load_state(state), window, time)
    return outcome, points(array, outcome), revision
