"""Whether a finding is new, or belongs to an alert that is already open."""

from ..state import Alert, Finding, State


def same(a: Finding, b: Finding) -> bool:
    """Whether two findings are one thing, perhaps a sensor or two apart or under another name."""
    if not (a.reach and b.reach):
        return subject(a) == subject(b)
    if a.kind == b.kind == "local_anomaly":
        # Wild readings are common, so only a peak that keeps its sign and its place counts as one.
        adjacent = a.sensors[0] in b.reach[:3] or b.sensors[0] in a.reach[:3]
        return adjacent and (a.size or 0.0) * (b.size or 0.0) > 0
    near = [not set(a.sensors).isdisjoint(b.reach), not set(b.sensors).isdisjoint(a.reach)]
    return any(near) if a.kind == b.kind else all(near)


def subject(finding: Finding) -> object:
    """A key that equal findings share, so that not every pair of findings need be compared."""
    return "a place" if finding.reach else (finding.kind, finding.sensors)


def continues(alert: Alert, finding: Finding, state: State) -> bool:
    # What the snapshot showed from the start is in the baseline. A difference from the baseline
    # at the same place is therefore a further change, and gets an alert of its own.
    built_in = alert.finding.source == "snapshot" and alert.since <= (state.baseline.time or 0.0)
    return same(alert.finding, finding) and not (built_in and finding.source == "difference")
