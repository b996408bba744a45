"""`accept`: an engineer declares that what the sensors show is known and harmless."""

from collections.abc import Sequence
from dataclasses import replace

from ...estimation.history.edits import without
from ..records.array import WatchedArray
from ..records.outcome import Outcome, iso
from ..records.state import Alert, Baseline, State, StateError
from ..records.wording import listed
from ..reference.baseline import shifted, typical
from ..reference.forgetting import forgetting
from ..reference.history import basis, with_present_accepted
from .acknowledging import firing_alert
from .lifecycle import Update
from .notifications import announce


def accept_present(
    array: WatchedArray, state: State, time: float, note: str, by: str = ""
) -> Outcome:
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
    return _accepted(array, state, closed, time, note, by, "the present state is the new baseline")


def accept_sensors(
    array: WatchedArray, state: State, time: float, note: str, sensors: Sequence[str], by: str = ""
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
    return _accepted(array, state, closed, time, note, by, what, sensors)


def accept_alert(
    array: WatchedArray, state: State, time: float, note: str, id_: int, by: str = ""
) -> Outcome:
    """Make one alert's change the new normal. Every other alert and limit stays as it is."""
    alert, history, pattern = firing_alert(array.name, state, id_), state.history, {}
    finding, baseline = alert.finding, state.baseline
    changes = history.past.changes if history else ()
    if history and (change := next((one for one in changes if one.key == finding.key), None)):
        pairs = zip(history.sensors, change.pattern.tolist(), strict=True)
        pattern = {sensor: round(share, 3) for sensor, share in pairs if share}
        moved = {} if change.nature == "noise" else pattern
        baseline = shifted(array, baseline, {s: change.size * share for s, share in moved.items()})
        state = replace(state, history=replace(history, past=without(history.past, change)))
    elif finding.structural and not finding.watched:
        # Only the spatial rule knows of it, and would find it again in every cycle.
        state = replace(state, alerts=(*state.alerts, replace(alert, accepted=True)))
    elif finding.source == "limits" and finding.key.startswith("change") and baseline.time:
        if alert.ahead:
            raise StateError(f"no cycle has measured alert {id_} yet; accept it after the next one")
        sensor, last = finding.sensors[0], state.recent[-1].values if state.recent else {}
        zero = last.get(sensor, state.health.sensors[sensor].value or 0.0)
        baseline = replace(baseline, zeros=baseline.zeros | {sensor: zero})
    else:
        cure = "edit the level in the site file" if finding.source == "limits" else "mend its cause"
        raise StateError(
            f"alert {id_} of {array.name} is no change that can be accepted; it ends by itself. "
            f"Acknowledge it meanwhile, or {'leave it' if finding.watched else cure}"
        )
    what = f"alert {id_} alone is the new normal: {finding.what}"
    outcome = _accepted(array, replace(state, baseline=baseline), [alert], time, note, by, what)
    return replace(outcome, events=(outcome.events[0] | {"pattern": pattern}, *outcome.events[1:]))


def _ends_with_the_baseline(alert: Alert) -> bool:
    finding = alert.finding
    return finding.structural or finding.key.startswith("change")


def _accepted(
    array: WatchedArray,
    state: State,
    closed: list[Alert],
    time: float,
    note: str,
    by: str,
    what: str,
    sensors: Sequence[str] = (),
) -> Outcome:
    remark = f" ({note})" if note else ""
    state = replace(state, alerts=tuple(alert for alert in state.alerts if alert not in closed))
    told = [one for one in closed if one.fired is not None and not (one.accepted or one.ended)]
    resolved = tuple((alert, f"accepted{remark}" + f" by {by}" * bool(by)) for alert in told)
    outcome = announce(array.name, Update(state, resolved=resolved), time)
    record = {
        "type": "accept",
        "array": array.name,
        "time": iso(time),
        "note": note,
        "by": by,
        "sensors": list(sensors),
        "alerts": [alert.id for alert in told],
        "message": f"{array.name}: {what}{remark}.",
    }
    return replace(outcome, events=(record, *outcome.events))
