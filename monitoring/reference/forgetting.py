"""Dropping every reference of a sensor that is new, replaced or recalibrated."""

from collections.abc import Collection
from dataclasses import replace

from ..records.array import WatchedArray
from ..records.state import State
from .baseline import forget, samples_without
from .history import renewed
from .trail import trail_without


def forgetting(array: WatchedArray, state: State, sensors: Collection[str]) -> State:
    """Without all that these sensors were compared with, so that they learn it again."""
    history = state.history and renewed(array, state.history, sensors)
    if not sensors:
        return replace(state, history=history)
    return replace(
        state,
        history=history,
        outlook=None,
        baseline=forget(array, state.baseline, sensors),
        recent=samples_without(state.recent, sensors),
        trail=trail_without(array, state.trail, sensors),
    )
