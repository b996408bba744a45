"""Limits with `readings`, between two cycles. The next cycle finds the same, and follows them."""

from collections.abc import Iterable
from dataclasses import replace

from ..alerts.lifecycle import Update, firing, severity_of
from ..alerts.notifications import announce
from ..records.array import WatchedArray
from ..records.outcome import Outcome
from ..records.state import Alert, State
from ..rules.gauges import Gauge, finding_of, gauges
from ..sensors.snapshot import Reading, take_snapshot


def unanswered(array: WatchedArray, state: State, readings: Iterable[Reading]) -> dict[str, Gauge]:
    """The gauges that these readings put beyond a level, and that have no alert."""
    known = {alert.finding.key for alert in state.alerts if alert.fired is not None}
    found = gauges(array, state, take_snapshot(array, readings), {}, 0.0)
    return {key: one for key, one in found if key not in known and (one.excess > 0).any()}


def on_arrival(array: WatchedArray, state: State, readings: Iterable[Reading]) -> Outcome | None:
    """The alerts that the readings since the last cycle raise, if any."""
    passed = {key: one for key, one in unanswered(array, state, readings).items() if one.passed}
    time, alerts = max((float(one.times[-1]) for one in passed.values()), default=0.0), []
    for key, gauge in passed.items():
        finding = finding_of(array, key, gauge, None)
        if (severity := severity_of(array.settings, finding)) != "off":
            alert = Alert(state.next_id + len(alerts), finding, severity, finding.since or time)
            alerts.append(replace(firing(array.name, alert, time), ahead=True))
    if not alerts:
        return None
    state = replace(state, alerts=(*state.alerts, *alerts), next_id=state.next_id + len(alerts))
    return announce(array.name, Update(state, tuple(alert.id for alert in alerts)), time)
