"""A monitor that cannot see says so."""

from dataclasses import replace

from ..records.array import WatchedArray
from ..records.outcome import Outcome
from ..records.state import CYCLES_FAIL, State
from ..records.wording import not_watched
from .lifecycle import update_alerts
from .notifications import announce


def failed_cycle(array: WatchedArray, state: State, time: float, why: str) -> Outcome:
    """Count a cycle that gave no outcome at all. No other alert moves.

    Its readings are tried again with the next cycle. Once the alert fires they are passed over, in
    case they are the cause.
    """
    finding = not_watched(CYCLES_FAIL, why)
    update = update_alerts(array.name, array.settings, state, [finding], lambda _: "unknown", time)
    given_up = any(alert.finding.key == finding.key for alert in update.state.firing)
    state = (
        replace(update.state, arrived=None) if given_up else replace(update.state, time=state.time)
    )
    return announce(array.name, replace(update, state=state), time)
