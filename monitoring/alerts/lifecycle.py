"""Following findings over time: pending, firing, resolved."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from ...config.watch import Severity, WatchSettings, rank
from ...estimation.history.memory import LASTING
from ..records.state import FURTHEST, Alert, Finding, Standing, State
from ..records.wording import firing_message
from .identity import GROWN, continues, subject

_REMEMBERED = 200  # alerts that have ended, so that late readings do not tell them again

_ENDINGS: dict[Standing, str] = {
    "gone": "back to normal",
    "replaced": "another alert now tells of this",
    "unwatched": "this is no longer watched, as the site file has changed",
}

Repeat = Literal["grown", "changed", "severity", "reminder", "undone"]
"""Why people are told again of an alert that is firing."""


@dataclass(frozen=True)
class Update:
    """The new state, the ids of the alerts that just fired, those that ended, with why, and those
    that are to be told again."""

    state: State
    fired: tuple[int, ...] = ()
    resolved: tuple[tuple[Alert, str], ...] = ()
    repeated: Mapping[int, Repeat] = field(default_factory=dict)


def severity_of(settings: WatchSettings, finding: Finding) -> Severity | Literal["off"]:
    of_kind = settings.severity(finding.kind)
    return of_kind if of_kind == "off" else finding.severity or of_kind


def update_alerts(
    member: str,
    settings: WatchSettings,
    state: State,
    findings: Sequence[Finding],
    standing: Callable[[Alert], Standing],
    time: float,
    novelty: float = 1.0,
) -> Update:
    """Advance every alert by one cycle."""
    alerts, matched = _match(settings, state, findings, time)
    next_id = state.next_id + len(alerts) - len(state.alerts)
    kept, fired, resolved, repeated = [], [], [], {}
    for alert in alerts:
        severity = severity_of(settings, alert.finding)
        found = alert.id in matched and not matched[alert.id].inside
        now = "present" if found else standing(alert)
        if alert.ended is not None:
            # It is being found again in cycles that are run again, and has been told in full.
            if time < alert.ended:
                kept.append(alert)
            else:
                state = replace(state, ended=(*state.ended, alert))
        elif alert.ahead and time <= (alert.fired or 0.0):
            kept.append(alert)
        elif severity == "off" or now in _ENDINGS:
            if alert.fired is not None:
                resolved.append((alert, _ENDINGS.get(now, _ENDINGS["unwatched"])))
        elif alert.fired is not None:
            new = _refresh(member, alert, matched.get(alert.id), severity, now)
            if new.clear >= _cycles_to_resolve(settings, alert.finding):
                why = "off the watch list" if new.finding.watched else _ENDINGS["gone"]
                resolved.append((new, why))
                continue
            why = _repeat(settings, alert, new, time)
            if why and alert.accepted:
                continue  # It is no longer what was accepted, and is found anew.
            if why:
                repeated[alert.id], grown = why, new.grown + (why == "grown" and new.larger > 0)
                new = replace(told(new, time), grown=grown)
            kept.append(new)
        elif alert.id in matched:
            alert = _build_up(settings, alert, matched[alert.id], novelty)
            if _proven(settings, alert):
                if abs(alert.finding.size or 0.0) >= GROWN * abs(alert.told or 0.0) > 0:
                    # It has outgrown the mention that it got with another alert.
                    alert = replace(alert, incident=None)
                alert = firing(member, alert, time)
                fired.append(alert.id)
            kept.append(alert)
        elif now == "unknown":
            kept.append(alert)
    resolved = [(alert, why) for alert, why in resolved if not alert.accepted]
    ended = [alert for alert in state.ended if time - (alert.ended or 0.0) < 2 * FURTHEST]
    ended = (*ended, *(replace(alert, ended=time) for alert, _ in resolved))[-_REMEMBERED:]
    state = replace(state, time=time, alerts=tuple(kept), next_id=next_id, ended=ended)
    return Update(state, tuple(fired), tuple(resolved), repeated)


def firing(member: str, alert: Alert, time: float) -> Alert:
    return replace(told(alert, time), fired=time, message=firing_message(member, alert))


def told(alert: Alert, time: float) -> Alert:
    finding = alert.finding
    known = {"told": finding.size, "quote": finding.what, "jumps": finding.jumps}
    return replace(alert, told_at=time, larger=0, acknowledged=None, **known)


def _match(
    settings: WatchSettings, state: State, findings: Sequence[Finding], time: float
) -> tuple[list[Alert], dict[int, Finding]]:
    """The alerts, with a new one for each finding that continues none, and each one's finding.

    Of duplicate findings, the first is reported. One never joins an alert of a lower severity,
    and two with keys of their own never share one.
    """
    alerts, matched = list(state.alerts), {}
    by_subject: dict[object, list[Alert]] = defaultdict(list)
    for alert in alerts:
        by_subject[subject(alert.finding)].append(alert)
    for finding in findings:
        severity = severity_of(settings, finding)
        if severity == "off":
            continue
        candidates = by_subject[subject(finding)]
        owners = [
            alert
            for alert in candidates
            if alert.finding.kind == finding.kind or rank(alert.severity) >= rank(severity)
            if not (finding.key and alert.id in matched and matched[alert.id].key)
            if continues(alert, finding, state)
        ]
        if not owners and finding.inside:
            continue
        if not owners:
            since = time if finding.since is None else finding.since
            owners = [
                Alert(state.next_id + len(alerts) - len(state.alerts), finding, severity, since)
            ]
            alerts += owners
            candidates += owners
        owner = min(owners, key=lambda alert: alert.finding.key != finding.key)
        matched.setdefault(owner.id, finding)
    return alerts, matched


def _repeat(settings: WatchSettings, old: Alert, new: Alert, time: float) -> Repeat | None:
    if rank(new.severity) > rank(old.severity):
        return "severity"
    if new.larger >= (1 if new.finding.source == "limits" else settings.fire_after):
        return "grown"
    if new.finding.jumps > new.jumps:
        return "grown" if (new.finding.size or 0.0) / (new.told or math.inf) > 1 else "changed"
    pause = settings.remind_after
    due = pause and time - (new.told_at or new.fired or time) >= pause.total_seconds()
    answered = new.acknowledged or new.accepted
    return "reminder" if due and rank(new.severity) and not (new.clear or answered) else None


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
    severity = severity_of(settings, finding)
    assert severity != "off"
    since = alert.since if finding.since is None else min(alert.since, finding.since)
    seen, evidence = alert.seen + 1, alert.evidence + worth
    return replace(
        alert, finding=finding, severity=severity, since=since, seen=seen, evidence=evidence
    )


def _proven(settings: WatchSettings, alert: Alert) -> bool:
    if alert.finding.source == "history" and not alert.finding.watched:
        # Its first finding already rests on several cycles.
        return alert.seen + LASTING - 1 >= settings.fire_after
    return alert.finding.since is not None or min(alert.seen, alert.evidence) >= settings.fire_after


def _refresh(
    member: str, alert: Alert, finding: Finding | None, severity: Severity, now: Standing
) -> Alert:
    """A firing alert takes the latest size. It keeps the shape that raised it, and its kind unless
    it turns out to be a changed response.

    It passes to the history rule once that has found it too, since that rule follows it best.
    """
    old = alert.finding
    alert = replace(alert, ahead=False, told=old.size if alert.told is None else alert.told)
    if finding and finding.key and (finding.key == old.key or finding.kind == old.kind):
        shape = old.shape if old.source == "difference" else finding.shape
        turned = finding.kind == "response" or (old.kind == "sensor_shifted" and finding.jumps)
        kind = finding.kind if turned else old.kind
        jumps = alert.jumps if finding.key == old.key else finding.jumps
        alert = replace(alert, finding=replace(finding, kind=kind, shape=shape), jumps=jumps)
    elif finding and (finding.kind, finding.source) == (old.kind, old.source):
        alert = replace(alert, finding=replace(finding, shape=old.shape))
    clear = {"present": 0, "clear": alert.clear + 1}.get(now, alert.clear)
    # Steady growth is told when it has doubled, then tripled, and so on. A response's size follows
    # the weather, so its rule says when it has grown.
    factor = GROWN + alert.grown * (old.source == "history")
    grown = (alert.finding.size or 0.0) / (alert.told or math.inf) >= factor
    grown &= alert.finding.kind != "response" and not (old.watched or alert.finding.inside)
    larger = (alert.larger + bool(finding)) * grown
    return replace(
        alert, severity=severity, clear=clear, larger=larger, message=firing_message(member, alert)
    )


def _cycles_to_resolve(settings: WatchSettings, finding: Finding) -> int:
    # A layout that is barely good enough passes and fails with the weather.
    if finding.source == "layout":
        return max(settings.resolve_after, settings.baseline // settings.every)
    return settings.resolve_after
