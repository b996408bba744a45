"""`ack`: somebody has an alert in hand. It goes on firing, and news of it is still told."""

from dataclasses import replace

from ..records.outcome import Outcome
from ..records.state import Acknowledgement, Alert, State, StateError


def firing_alert(member: str, state: State, id_: int) -> Alert:
    for alert in state.firing:
        if alert.id == id_:
            return alert
    ids = ", ".join(str(alert.id) for alert in state.firing)
    cure = f"choose from {ids}" if ids else "none is, so there is nothing to answer"
    raise StateError(f"{member} has no alert {id_} that is firing; {cure}")


def acknowledge(member: str, state: State, time: float, by: str, id_: int) -> Outcome:
    answered = replace(firing_alert(member, state, id_), acknowledged=Acknowledgement(time, by))
    alerts = tuple(answered if alert.id == id_ else alert for alert in state.alerts)
    return Outcome(member, time, replace(state, alerts=alerts))
