"""From alerts that fired or resolved to their records, and to as few notifications as will do."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from ...config.watch import SEVERITIES, SUBJECTS, Severity, rank
from ..records.outcome import Notification, Outcome, Record, iso
from ..records.state import Alert, News
from ..records.wording import called, listed, repeated_message, resolved_message
from .lifecycle import Update

_MOST_LINES = 12


def alert_record(member: str, alert: Alert, time: float, state: str, message: str) -> Record:
    finding = alert.finding
    position, answer = finding.position, alert.acknowledged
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
        "name": finding.name,
        "action": finding.action or None,
        "acknowledged": answer and {"time": iso(answer.time), "by": answer.by},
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

    again = [
        (alert, repeated_message(alert, update.repeated[alert.id]))
        for alert in alerts
        if alert.id in update.repeated
    ]
    now = {alert.id: alert for alert in alerts}
    told = [news_of(now[alert.id], time, "fired", alert.message) for alert in news]
    told += [news_of(alert, time, update.repeated[alert.id], text) for alert, text in again]
    told += [
        news_of(now[one.id], time, "pending", f"Also seen, not yet confirmed: {one.finding.what}.")
        for one in followers
    ]
    # Whoever heard of any alert of the incident hears that it is over.
    told += [
        news_of(replace(a, severity=max(a.severity, a.heard_by, key=rank)), time, "resolved", text)
        for a, text in over
    ]
    events = [open_alert_record(member, alert) for alert in fired]
    events += [
        alert_record(member, alert, time, "firing", text) | {"repeat": update.repeated[alert.id]}
        for alert, text in again
    ]
    events += [alert_record(member, alert, time, "resolved", text) for alert, text in ended]
    return Outcome(
        member, time, state, assessment, tuple(events), composed(member, told), news=tuple(told)
    )


def news_of(alert: Alert, time: float, why: str, text: str) -> News:
    finding = alert.finding
    label = finding.kind.replace("_", " ") + f" {finding.name}" * bool(finding.name)
    told = time, alert.id, why, alert.severity, finding.kind, label, finding.sensors, text
    record = alert_record("", alert, time, "", "") | {"what": finding.what}
    return News(*told, alert.incident, finding.key, record)


def _with_audience(alerts: tuple[Alert, ...]) -> tuple[Alert, ...]:
    highest: dict[int, Severity] = {}
    for alert in alerts:
        incident = alert.incident or alert.id
        own = alert.severity if alert.fired is not None else "info"
        highest[incident] = max(highest.get(incident, own), own, alert.heard_by, key=rank)
    return tuple(replace(alert, heard_by=highest[alert.incident or alert.id]) for alert in alerts)


def composed(member: str, news: Sequence[News]) -> tuple[Notification, ...]:
    """Of one cycle, a notification of what fires and one of what has ended. Those of several cycles
    are told as one, in their order.

    Those that page nobody stay apart, so that they do not fill the others' message.
    """
    groups = groupby(news, key=lambda one: (one.time, one.why == "resolved"))
    notifications = tuple(_notification(member, list(group)) for _, group in groups)
    if len({one.time for one in news}) < 2:
        return notifications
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


def _notification(member: str, news: Sequence[News]) -> Notification:
    told = sorted(
        news,
        key=lambda one: (
            one.why == "pending",
            -rank(one.severity),
            one.kind not in SUBJECTS["structure"],
        ),
    )
    named, lead = [one for one in told if one.why != "pending"] or told, told[0]
    lines = [one.text + f" (Alert {one.alert})" * (one.why != "pending") for one in told]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"And {len(lines) - _MOST_LINES} more: see `spanwatch status`."]
    kinds = listed(list(dict.fromkeys(one.label for one in named)))
    word = "resolved" if lead.why == "resolved" else lead.severity
    title = f"[{word}] {called(member)}: {kinds}"
    return Notification(lead.severity, title, "\n\n".join(lines), tuple(one.alert for one in named))
