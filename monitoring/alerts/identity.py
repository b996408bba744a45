"""Whether a finding is new, or belongs to an alert that is already open.

Merging may cut notifications, but never news: a finding that is later, larger or elsewhere than
what people were told gets an alert of its own.
"""

from ..records.state import Alert, Finding, State

GROWN = 2.0
"""How many times its size when it was last told makes a finding news again."""


def same_place(a: Finding, b: Finding) -> bool:
    """Whether two findings are one thing, perhaps a sensor or two apart or under another name."""
    if not (a.reach and b.reach):
        return (a.kind, a.sensors) == (b.kind, b.sensors)
    if a.kind == b.kind == "local_anomaly":
        # Wild readings are common, so only a peak that keeps its sign and its place counts as one.
        adjacent = _touches(a, b) or _touches(b, a)
        return adjacent and (a.size or 0.0) * (b.size or 0.0) > 0
    if a.kind == b.kind == "zone":
        # Their neighbours can cover half a deck, so it is their own outlines that must overlap.
        return 2 * len(set(a.sensors) & set(b.sensors)) >= min(len(a.sensors), len(b.sensors))
    near = [not set(a.sensors).isdisjoint(b.reach), not set(b.sensors).isdisjoint(a.reach)]
    return any(near) if a.kind == b.kind else all(near)


def _touches(a: Finding, b: Finding) -> bool:
    return a.sensors[0] in b.reach[: len(b.sensors) + 2]


def subject(finding: Finding) -> object:
    """A key that equal findings share, so that not every pair of findings need be compared."""
    if finding.structural and not finding.watched:
        return "the member"
    return finding.key or (finding.kind, finding.sensors)


def continues(alert: Alert, finding: Finding, state: State) -> bool:
    old = alert.finding
    if not finding.structural or (finding.key and finding.key == old.key):
        return True
    # What the snapshot showed from the start is in the baseline. A change at the same place is
    # therefore a further one, and gets an alert of its own.
    built_in = old.source == "snapshot" and alert.since <= (state.baseline.time or 0.0)
    if built_in and finding.source != "snapshot":
        return False
    if alert.fired is None:
        return same_place(old, finding) and not old.key
    if finding.kind != old.kind and abs(finding.size or 0.0) >= GROWN * abs(alert.told or 0.0) > 0:
        return False
    if finding.key:
        # The history rule may need longer than the spatial rule to be sure of the same event.
        earlier = (finding.since or 0.0) <= alert.fired and not _followed(old, state)
        vague = not old.key and (finding.kind == "deformation" or not old.reach)
        return earlier and (vague or same_place(old, finding))
    return same_place(old, finding)


def _followed(finding: Finding, state: State) -> bool:
    return state.history is not None and finding.key in state.history.keys
