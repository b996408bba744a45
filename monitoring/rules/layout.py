"""The layout rule: whether the sensors' number and spacing can give θ."""

from typing import TYPE_CHECKING

from ...config.watch import Kind
from ..records.array import WatchedArray
from ..records.state import SPATIAL_FAILS, Alert, Finding, Standing, State
from ..records.wording import clause

if TYPE_CHECKING:
    from ...estimation import Assessment


_STRIDE = 64  # cycles
_FIRST_CYCLES = 48


def layout_is_due(array: WatchedArray, state: State) -> bool:
    """A layout does not change by itself, so where its alerts page nobody, it is looked at in the
    first cycles, while one is starting or ending, and otherwise once in 64 cycles."""
    settings, cycles = array.settings, state.health.cycles
    pages = settings.epsilon is not None or any(
        settings.severity(kind) in ("warning", "critical") for kind in ("ergodicity", "resolution")
    )
    undecided = any(
        alert.finding.key == SPATIAL_FAILS
        or (alert.finding.source == "layout" and (alert.fired is None or alert.clear))
        for alert in state.alerts
    )
    return pages or undecided or cycles <= _FIRST_CYCLES or cycles % _STRIDE == 0


def layout_findings(
    array: WatchedArray, assessment: "Assessment", state: State, others: list[Finding]
) -> list[Finding]:
    """Damage also distorts θ, so while there is any, no new alert about θ starts."""
    kinds: tuple[Kind, ...] = ("ergodicity", "resolution")
    findings = [
        Finding(kind, "layout", clause(assessment.hypotheses[kind].reason))
        for kind in kinds
        if array.settings.severity(kind) != "off"
        if assessment.hypotheses[kind].verdict == "broken"
    ]
    adaptive = assessment.adaptive
    if array.settings.epsilon is not None and adaptive and not adaptive.met:
        what = f"θ is not known to the target precision: {clause(adaptive.advice)}"
        findings.append(Finding("precision", "layout", what))
    firing = [alert.finding for alert in state.firing]
    changed = state.history and state.history.past.changes
    if changed or any(finding.reach for finding in others + firing):
        return [finding for finding in findings if finding.kind in {old.kind for old in firing}]
    return findings


def layout_standing(array: WatchedArray, assessment: "Assessment | None", alert: Alert) -> Standing:
    kind = alert.finding.kind
    if kind == "precision" and array.settings.epsilon is None:
        return "unwatched"
    if assessment is None or assessment.fit is None:
        return "unknown"
    if kind == "precision" or alert.fired is None:
        return "clear"
    return "clear" if assessment.hypotheses[kind].verdict == "holds" else "unknown"
