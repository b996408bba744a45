"""The history rule: where, when and by how much the array has left its own habits."""

import numpy as np

from ...config.watch import Kind
from ...estimation.history.memory import Change
from ..records.array import Floats, WatchedArray
from ..records.state import Finding, History, State
from ..records.wording import amount, listed, place
from ..sensors.health import just_returned
from .places import in_units, reach_of, tidy

_MOST_NAMED = 3


def history_findings(array: WatchedArray, state: State) -> list[Finding]:
    """One for each change that is present, the largest first."""
    history = state.history
    if history is None:
        return []
    present = [change for change in history.past.changes if not (change.gone or change.waits)]
    findings = [_finding(array, state, history, change) for change in present]
    findings = [one for one in findings if abs(one.size or 0.0) >= array.settings.min_change]
    return sorted(findings, key=lambda finding: -abs(finding.size or 0.0))


def known_changes(array: WatchedArray, history: History | None) -> Floats:
    """What the changes that are being followed add to each sensor, on the scale of change."""
    if history is None or not history.past.changes:
        return np.zeros(len(array.sensors))
    total = np.sum([change.size * change.pattern for change in history.past.changes], axis=0)
    return array.vector(dict(zip(history.sensors, total.tolist(), strict=False)))


def _finding(array: WatchedArray, state: State, history: History, change: Change) -> Finding:
    pattern = array.vector(dict(zip(history.sensors, change.pattern.tolist(), strict=False)))
    position = tidy(change.position)
    size = in_units(array, change.size, position, array.vector(state.baseline.values))
    if change.kind in ("step", "bend", "edge"):
        kind, sensors, what, size = _of_a_border(array, change.kind, position, pattern, size)
    else:
        kind, sensors, what = _of_a_part(array, change.kind, position, pattern, size)
    if len(sensors) == 1 and just_returned(array, state.health, sensors[0], change.since):
        kind, what = "sensor_shifted", f"back from a fault, {what}"
    reach = reach_of(array, sensors, pattern)
    shape = {sensor: change.size * float(pattern[array.index[sensor]]) for sensor in reach}
    return Finding(
        kind,
        "history",
        f"against its own past, {what}",
        position,
        tuple(sensors),
        reach,
        size,
        change.p_value,
        shape,
        since=change.since,
        key=change.key,
        jumps=change.jumps,
        quiet=change.since <= history.quiet_until,
    )


def _of_a_border(
    array: WatchedArray, shape: str, position: tuple[float, ...], pattern: Floats, size: float
) -> tuple[Kind, list[str], str, float]:
    """A step or an edge, between a part that has moved and one that has not; or a bend."""
    unit, where = array.settings.unit, place(array, position)
    if shape == "edge":
        sensors = [array.sensors[i] for i in array.nearest(position, pattern, 3)]
        what = f"the mean steps by {amount(abs(size), unit)} across an edge"
        return "zone", sensors, f"{what} near {listed(sensors)} ({where})", size
    beyond = array.coordinates[:, 0] > position[0]
    sides = [np.where(side, pattern, np.nan) for side in (~beyond, beyond)]
    sensors = [array.sensors[i] for side in sides for i in array.nearest(position, side, 1)]
    forward = np.nansum(abs(sides[1])) / max(beyond.sum(), 1) >= np.nanmean(abs(pattern))
    if shape == "bend":
        end = f"the end at {'larger' if forward else 'smaller'} x"
        what = f"the profile bends near {listed(sensors)} ({where}), and {end} {_moved(size, unit)}"
        return "changepoint", sensors, what, size
    size = size if forward else -size
    does = f"steps {'up' if size > 0 else 'down'} by {amount(abs(size), unit)}"
    return "changepoint", sensors, f"the mean {does} between {listed(sensors)} ({where})", size


def _of_a_part(
    array: WatchedArray, shape: str, position: tuple[float, ...], pattern: Floats, size: float
) -> tuple[Kind, list[str], str]:
    """Some sensors have moved: those that show at least half of the change are named."""
    moved, where = _moved(size, array.settings.unit), place(array, position)
    members = np.where(abs(pattern) >= min(0.5, np.nanmax(abs(pattern))), pattern, np.nan)
    indices = array.nearest(position, members, len(members))
    sensors = [array.sensors[i] for i in indices]
    if shape in ("sensor", "peak") and len(sensors) == 1:
        return "local_anomaly", sensors, f"{sensors[0]} ({where}) {moved}"
    count = f"{len(sensors)} of {len(array.enabled)} sensors"
    named = listed(sensors) if len(sensors) <= _MOST_NAMED else f"{count} around {sensors[0]}"
    width = np.ptp(array.coordinates[indices], axis=0).max()
    across = amount(float(width), array.settings.length_unit)
    if shape in ("sensor", "peak"):
        what = f"a peak at {named} ({where}) {moved}, and is {across} wide at half its height"
        return "local_anomaly", sensors, what
    if shape == "patch":
        what = (
            f"a {'stretch' if array.is_line else 'patch'} {across} across, at {named} ({where}), "
        )
        narrow = len(sensors) <= max(len(array.enabled) / 3, _MOST_NAMED)
        kind = ("local_anomaly" if narrow else "deformation") if array.is_line else "zone"
        return kind, sensors, what + moved
    if shape == "shift":
        return "deformation", sensors, f"the whole array {moved}"
    does = {"lean": "leans", "sag": "bows", "bulge": "bows"}.get(shape, "has changed its shape")
    what = f"the array {does}: {sensors[0]} ({where}) {moved}, and {count} by half as much or more"
    return "deformation", sensors, what


def _moved(size: float, unit: str) -> str:
    return f"has {'risen' if size > 0 else 'fallen'} by {amount(abs(size), unit)}"
