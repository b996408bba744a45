"""What the worker processes run. Heavy imports are inside the functions, to spare the daemon."""

import importlib
from pathlib import Path

from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import Outcome
from ...monitoring.records.state import State
from ...monitoring.sensors.snapshot import Reading
from ..delivery.results import Progress
from ..store.journal import Journal


def warm_up() -> None:
    """Load all that a cycle needs, so that the first cycle is not mistaken for a slow one."""
    from ...estimation import assess, simulate

    importlib.import_module(".catching_up", __package__)
    positions = range(20)
    assess(positions, simulate(positions, 2.0)).to_dict()


def cycle(
    state_dir: Path, array: WatchedArray, time: float, seconds: float = 60.0, hurried: bool = False
) -> Progress:
    """Bring the array up to the cycle at `time`, or as far as about so many `seconds` allow."""
    from .catching_up import catch_up

    with Journal.open(state_dir) as journal:
        return catch_up(journal, array, time, seconds, hurried)


def in_memory(
    array: WatchedArray, state: State, readings: list[Reading], time: float
) -> list[Outcome]:
    from .catching_up import without_journal

    return without_journal(array, state, readings, time)
