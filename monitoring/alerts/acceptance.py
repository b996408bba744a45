"""`accept`: an engineer declares that what the sensors show is known and harmless."""

from collections.abc import Sequence
from dataclasses import replace

from ..records.array import WatchedArray
from ..records.outcome import Outcome, iso
from ..records.state import Alert, Baseline, State, StateError
from ..records.wording import listed
from ..reference.baseline import typical
from ..reference.forgetting import forgetting
from ..reference.history import basis, with_present_accepted
from .lifecycle import Update
from .notifications import announce


def accept_present(array: WatchedArray, state: State, time: float, note: str) -> Outcome:
    """Make the last few snapshots the baseline, and close every structural alert."""
    if not state.recent:
        raise StateError(
            f"{array.name} has no snapshot to accept yet; wait for a cycle with enough sensors"
        )
    # Snapshots from before the latest change would leave a part of it to be found again.
    changed = max((alert.since for alert in state.firing if alert.finding.structural), default=0)
    samples = [sample for sample in state.recent if sample.time >= changed] or state.recent[-1:]
    values, resolution = typical(array, samples), state.baseline.resolution
    baseline = Baseline(samples[-1].time, values, accepted=True, resolution=resolution)
    closed = [alert for alert in state.alerts if _ends_with_the_baseline(alert)]
    history = state.history
    if history and not history.relearning and history.basis == basis(array):
        history = with_present_accepted(array, history)
    state = replace(state, baseline=baseline, history=history)
    return _accepted(array, state, closed, time, note, "the present state is the new baseline")


def accept_sensors(
    array: WatchedArray, state: State, time: float, note: str, sensors: Sequence[str]
) -> Outcome:
    """Let replaced sensors learn a new reference. The rest of the baseline stays as it is."""
    for sensor in sensors:
        if sensor not in array.index:
            raise StateError(f'{array.name} has no sensor "{sensor}"; give an id from its layout')
    state = forgetting(array, state, sensors)
    baseline = replace(state.baseline, joined=tuple(sorted({*state.baseline.joined, *sensors})))
    closed = [
        alert
        for alert in state.alerts
        if _ends_with_the_baseline(alert) and alert.finding.sensors
        if set(alert.finding.sensors) <= set(sensors)
    ]
    state = replace(state, baseline=baseline)
    what = f"a new reference is being learnt for {listed(list(sensors))}"
    return _accepted(array, state, closed, time, note, what, sensors)


def _ends_with_the_baseline(alert: Alert) -> bool:
    finding = alert.finding
    return finding.structural or finding.key.startswith("change")


def _accepted(
    array: WatchedArray,
    state: State,
    closed: list[Alert],
    time: float,
    note: str,
    what: str,
    sensors: Sequence[str] = (),
) -> Outcome:
    remark = f" ({note})" if note else ""
    state = replace(state, alerts=tuple(alert for alert in state.alerts if alert not in closed))
    resolved = tuple((alert, f"accepted{remark}") for alert in closed if alert.fired is not None)
    outcome = announce(array.name, Update(state, resolved=resolved), time)
    record = {
        "type": "accept",
        "array": array.name,
        "time": iso(time),
        "note": note,
        "sensors": list(sensors),
        "message": f"{array.name}: {what}{remark}.",
    }
    return replace(outcome, events=(record, *outcome.events))
