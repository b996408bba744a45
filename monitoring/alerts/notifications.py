"""From alerts that fired or resolved to their records, and to as few notifications as will do."""

from collections.abc import Sequence
from dataclasses import replace

from ...config.watch import SEVERITIES, Severity, rank
from ..records.outcome import Notification, Outcome, Record, iso
from ..records.state import Alert
from ..records.wording import listed, repeated_message, resolved_message
from .lifecycle import Update

_MOST_LINES = 12


def alert_record(member: str, alert: Alert, time: float, state: str, message: str) -> Record:
    finding = alert.finding
    position = finding.position
    return {
        "type": "alert",
        "array": member,
        "time": iso(time),
        "id": alert.id,
        "kind": finding.kind,
        "state": state,
        "severity": alert.severity,
        "position": position and (position[0] if len(position) == 1 else list(position)),
        "sensor": finding.sensors[0] if len(finding.sensors) == 1 else None,
        "sensors": list(finding.sensors),
        "source": finding.source,
        "size": finding.size,
        "rate": finding.rate,
        "p_value": finding.p_value,
        "since": iso(alert.since),
        "at_start": finding.at_start,
        "message": message,
    }


def open_alert_record(member: str, alert: Alert) -> Record:
    """An alert as it stands now, pending or firing."""
    if alert.fired is None:
        return alert_record(
            member, alert, alert.since, "pending", f"{member}: {alert.finding.what}."
        )
    return alert_record(member, alert, alert.fired, "firing", alert.message)


def announce(member: str, update: Update, time: float, assessment: Record | None = None) -> Outcome:
    """One notification for all that fired in this cycle, and one for all that ended.

    Structural alerts that are still pending are named in it and join its incident, so the second
    edge of a patch does not page again a cycle later. An incident ends with its last alert.
    """
    alerts, just_fired = update.state.alerts, set(update.fired)
    fired = [alert for alert in alerts if alert.id in just_fired]
    news = [alert for alert in fired if alert.incident is None and not alert.finding.quiet]
    leaders = [a for a in news if a.finding.structural and not a.finding.watched]
    followers: list[Alert] = []
    if leaders:
        followers = [
            alert
            for alert in alerts
            if alert.fired is None and alert.incident is None and alert.finding.structural
            if not alert.finding.watched
            if _rank(alert) <= max(map(_rank, leaders))
        ]
        joined = {alert.id for alert in leaders + followers if _rank(alert)}
        alerts = tuple(
            replace(a, incident=leaders[0].id, told=a.finding.size) if a.id in joined else a
            for a in alerts
        )
    alerts = _with_audience(alerts)
    state = replace(update.state, alerts=alerts)

    ended = [(alert, resolved_message(member, alert, why)) for alert, why in update.resolved]
    going_on = {alert.incident for alert in state.firing} - {None}
    over = [(alert, message) for alert, message in ended if alert.incident not in going_on]

    notifications = []
    again = [
        (alert, repeated_message(alert, update.repeated[alert.id]))
        for alert in alerts
        if alert.id in update.repeated
    ]
    if news or again:
        also = [f"Also seen, not yet confirmed: {alert.finding.what}." for alert in followers]
        notifications.append(
            _notification(member, [(a, a.message) for a in news] + again, "", also)
        )
    if over:
        # Whoever heard of any alert of the incident hears that it is over.
        audience = SEVERITIES[max(max(_rank(a), rank(a.heard_by)) for a, _ in over)]
        notifications.append(_notification(member, over, "resolved")._replace(severity=audience))
    events = [open_alert_record(member, alert) for alert in fired]
    events += [
        alert_record(member, alert, time, "firing", text) | {"repeat": update.repeated[alert.id]}
        for alert, text in again
    ]
    events += [alert_record(member, alert, time, "resolved", text) for alert, text in ended]
    return Outcome(member, time, state, assessment, tuple(events), tuple(notifications))


def _with_audience(alerts: tuple[Alert, ...]) -> tuple[Alert, ...]:
    highest: dict[int, Severity] = {}
    for alert in alerts:
        incident = alert.incident or alert.id
        own = alert.severity if alert.fired is not None else "info"
        highest[incident] = max(highest.get(incident, own), own, alert.heard_by, key=rank)
    return tuple(replace(alert, heard_by=highest[alert.incident or alert.id]) for alert in alerts)


def as_one(notifications: Sequence[Notification]) -> tuple[Notification, ...]:
    """The notifications of several cycles that are told at once, in their order.

    Those that page nobody stay apart, so that they do not fill the others' message.
    """
    merged = []
    for loud in (True, False):
        group = [one for one in notifications if bool(rank(one.severity)) == loud]
        if group:
            lead = max(
                group, key=lambda one: (not one.title.startswith("[resolved]"), rank(one.severity))
            )
            severity = SEVERITIES[max(rank(one.severity) for one in group)]
            body = "\n\n".join(one.body for one in group)
            alerts = tuple(id_ for one in group for id_ in one.alerts)
            merged.append(Notification(severity, lead.title, body, alerts))
    return tuple(merged)


def _rank(alert: Alert) -> int:
    return rank(alert.severity)


def _notification(
    member: str, told: list[tuple[Alert, str]], label: str, more: Sequence[str] = ()
) -> Notification:
    told = sorted(told, key=lambda pair: (-_rank(pair[0]), not pair[0].finding.structural))
    severity = told[0][0].severity
    kinds = dict.fromkeys(alert.finding.kind.replace("_", " ") for alert, _ in told)
    lines = [*(message for _, message in told), *more]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"And {len(lines) - _MOST_LINES} more: see `spanwatch status`."]
    title = f"[{label or severity}] {member}: {listed(list(kinds))}"
    return Notification(severity, title, "\n\n".join(lines), tuple(alert.id for alert, _ in told))
