"""The layout rule: whether the sensors' number and spacing can give θ."""

from typing import TYPE_CHECKING

from ...config.watch import Kind
from ..array import WatchedArray
from ..state import Finding, State
from ..wording import clause

if TYPE_CHECKING:
    from ...estimation import Assessment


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
    if any(finding.reach for finding in others + firing):
        return [finding for finding in findings if finding.kind in {old.kind for old in firing}]
    return findings
