"""Following findings over time: pending, firing, resolved."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ...config.watch import Severity, WatchSettings
from ..state import Alert, Finding, State
from ..wording import firing_message
from .identity import continues, subject

Standing = Literal["present", "clear", "unknown", "unwatched"]
"""What a cycle says of an alert that none of its findings matches."""


@dataclass(frozen=True)
class Update:
    """The new state, the ids of the alerts that just fired, and those that ended, with why."""

    state: State
    fired: tuple[int, ...] = ()
    resolved: tuple[tuple[Alert, str], ...] = ()


def update_alerts(
    member: str,
    settings: WatchSettings,
    state: State,
    findings: Sequence[Finding],
    standing: Callable[[Alert], Standing],
    time: float,
    novelty: float = 1.0,
) -> Update:
    """Advance every alert by one cycle. Of duplicate findings, the first is reported."""
    alerts, next_id = list(state.alerts), state.next_id
    matched: dict[int, Finding] = {}
    by_subject: dict[object, list[Alert]] = defaultdict(list)
    for alert in alerts:
        by_subject[subject(alert.finding)].append(alert)
    for finding in findings:
        severity = settings.severity(finding.kind)
        if severity == "off":
            continue
        candidates = by_subject[subject(finding)]
        owners = [alert for alert in candidates if continues(alert, finding, state)]
        if not owners:
            since = time if finding.since is None else finding.since
            owners = [Alert(next_id, finding, severity, since)]
            alerts += owners
            candidates += owners
            next_id += 1
        matched.setdefault(owners[0].id, finding)

    kept, fired, resolved = [], [], []
    for alert in alerts:
        severity = settings.severity(alert.finding.kind)
        now = "present" if alert.id in matched else standing(alert)
        if severity == "off" or now == "unwatched":
            if alert.fired is not None:
                resolved.append((alert, "this is no longer watched, as the site file has changed"))
        elif alert.fired is not None:
            alert = _refresh(member, alert, matched.get(alert.id), severity, now)
            if alert.clear < _cycles_to_resolve(settings, alert.finding):
                kept.append(alert)
            else:
                resolved.append((alert, "back to normal"))
        elif alert.id in matched:
            alert = _build_up(settings, alert, matched[alert.id], novelty)
            if _proven(settings, alert):
                alert = replace(alert, fired=time, message=firing_message(member, alert))
                fired.append(alert.id)
            kept.append(alert)
        elif now == "unknown":
            kept.append(alert)
    state = replace(state, time=time, alerts=tuple(kept), next_id=next_id)
    return Update(state, tuple(fired), tuple(resolved))


def _build_up(settings: WatchSettings, alert: Alert, finding: Finding, novelty: float) -> Alert:
    """Count a rejection. One at exactly the alert level is worth 1, one at its square 2.

    Consecutive cycles are correlated, so on the difference each one after the first counts only
    for the share of the field that is new (`novelty`). This weighting was set by simulation;
    `python -m benchmarks.alerts quiet` measures the false alerts that remain.
    """
    worth = 1.0
    if finding.source == "difference":
        if finding.p_value is not None:
            worth = max(1.0, math.log(max(finding.p_value, 1e-300), settings.alert_level))
        worth *= novelty if alert.seen else 1.0
    severity = settings.severity(finding.kind)
    assert severity != "off"
    evidence = alert.evidence + worth
    return replace(
        alert, finding=finding, severity=severity, seen=alert.seen + 1, evidence=evidence
    )


def _proven(settings: WatchSettings, alert: Alert) -> bool:
    return alert.finding.since is not None or min(alert.seen, alert.evidence) >= settings.fire_after


def _refresh(
    member: str, alert: Alert, finding: Finding | None, severity: Severity, now: Standing
) -> Alert:
    """A firing alert keeps its kind and the shape that raised it, and takes the latest size."""
    old = alert.finding
    if finding and (finding.kind, finding.source) == (old.kind, old.source):
        alert = replace(alert, finding=replace(finding, shape=old.shape))
    clear = {"present": 0, "clear": alert.clear + 1}.get(now, alert.clear)
    return replace(alert, severity=severity, clear=clear, message=firing_message(member, alert))


def _cycles_to_resolve(settings: WatchSettings, finding: Finding) -> int:
    # A layout that is barely good enough passes and fails with the weather.
    if finding.source == "layout":
        return max(settings.resolve_after, settings.baseline // settings.every)
    return settings.resolve_after
