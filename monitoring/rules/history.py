"""The history rule: where, when and by how much the array has left its own habits."""

import math
from dataclasses import replace

import numpy as np

from ...config.watch import Kind
from ...estimation.history.memory import YEAR, Change
from ...estimation.history.neighbours import twin
from ...estimation.history.scan import Part
from ..records.array import DAY, Floats, WatchedArray
from ..records.state import HISTORY_FAILS, Alert, Finding, History, Standing, State
from ..records.wording import amount, few, listed, located, not_watched, place
from ..sensors.health import just_returned
from .places import in_units, large, reach_of, tidy
from .seen import Seen, Verdict

_MOST_NAMED = 3
_BLIND, _WATCH = "lost sensitivity", "watch "


def judge(seen: Seen) -> Verdict:
    array, history, sight = seen.array, seen.state.history, seen.sight
    if seen.failure:
        return Verdict([not_watched(HISTORY_FAILS, seen.failure)])
    findings = history_findings(array, seen.state) if sight else []
    if history and history.armed and sight:
        findings += [_watched(seen, history, part) for part in sight.nearly]
        findings += _blind(seen, history)
    findings = [one for one in findings if not one.structural or large(array, one)]

    def standing(alert: Alert) -> Standing | None:
        finding = alert.finding
        if finding.key in (HISTORY_FAILS, _BLIND):
            return "clear" if seen.values and (sight or finding.key != _BLIND) else "unknown"
        if finding.source != "history" and finding.kind != "sensor_noisy":
            return None
        if finding.sensors and seen.checkup.changed.issuperset(finding.sensors):
            return "unwatched"
        if history is None or history.relearning or finding.key in history.keys or not sight:
            return "unknown"
        if finding.key in (change.key for change in sight.ended):
            return "gone"
        if not finding.watched and finding.source == "history":
            return None  # It was found by a past that has been learnt again since.
        others = (one for one in findings if one.structural and not one.watched)
        return "replaced" if any({*one.sensors} & {*finding.sensors} for one in others) else "clear"

    return Verdict(findings, standing)


def history_findings(array: WatchedArray, state: State) -> list[Finding]:
    """One for each change that shows, the largest first."""
    history = state.history
    if history is None or not history.armed:
        return []
    present = (change for change in history.past.changes if not change.gone)
    findings = [_of_a_change(array, state, history, change) for change in present]
    return sorted(findings, key=lambda finding: -abs(finding.size or 0.0))


def known_changes(array: WatchedArray, history: History | None) -> Floats:
    """What the changes that are being followed add to each sensor, on the scale of change."""
    if history is None or not history.past.changes:
        return np.zeros(len(array.sensors))
    total = np.sum([change.size * change.pattern for change in history.past.changes], axis=0)
    return array.vector(dict(zip(history.sensors, total.tolist(), strict=False)))


def _blind(seen: Seen, history: History) -> list[Finding]:
    """Of the sensors that have lost most of their sensitivity, but for those told as noisy."""
    sensors, lasting = seen.state.health.sensors, seen.array.settings.baseline.total_seconds()
    lost = zip(history.sensors, history.usual[1].tolist(), strict=True)
    lost = {s: since for s, since in lost if seen.time - since > lasting and not sensors[s].noisy}
    if not lost:
        return []
    what = f"at {few(list(lost))} a change must now be several times as large as usual to be found"
    since = min(lost.values())
    return [Finding("not_watched", "monitor", what, None, tuple(lost), since=since, key=_BLIND)]


def _watched(seen: Seen, history: History, part: Part) -> Finding:
    finding = _finding(seen.array, seen.state, history, part)
    what = f"it is not yet certain, but {finding.what}"
    return replace(finding, what=what, reach=(), key=_WATCH + finding.sensors[0], severity="info")


def _of_a_change(array: WatchedArray, state: State, history: History, change: Change) -> Finding:
    found, unit = _finding(array, state, history, change), array.settings.unit
    since, size, sensor = round(change.since * array.day, 3), found.size or 0.0, found.sensors[0]
    found, what = replace(found, since=since, key=change.key), found.what
    if change.nature == "noise":
        what = f"{located(array, sensor)} scatters by {amount(size, unit, 2)}, far more than it did"
        return replace(found, kind="sensor_noisy", source="sensors", what=what, size=None, reach=())
    if change.nature == "response":
        found = replace(found, kind="response")
        what = (
            f"{located(array, sensor)} moves {abs(change.gain):.0%} "
            f"{'more' if change.gain > 0 else 'less'} with the weather or the load, and is now "
            f"{amount(abs(size), unit)} {'above' if size > 0 else 'below'} what was expected"
        )
    elif change.rate and change.size:
        found = replace(found, rate=change.rate / change.size * size * DAY / array.day)
        does = "growing" if change.rate * change.size > 0 else "shrinking"
        per, times = ("year", 1) if array.day == DAY else ("minute", YEAR * DAY / 60)
        rate = amount(abs(found.rate or 0) / times, unit, 2)
        what += f", and the change has been {does} by {rate} a {per}"
    what = f"against its {'neighbours' if change.nature == 'creep' else 'own past'}, {what}"
    # A sensor's return explains one jump, and no later one.
    once = len(found.sensors) == 1 and not change.jumps
    if once and just_returned(array, state.health, sensor, since):
        found, what = replace(found, kind="sensor_shifted"), f"back from a fault, {what}"
    other = history.past.model and change.nature != "response" and twin(history.past.model, change)
    if other and (name := history.sensors[other[0]]) in array.index:
        what += f", or else {located(array, name)} {_moved(size * other[1], unit)}"
    p_value, quiet = max(math.erfc(change.score / 2**0.5), 1e-300), since <= history.quiet_until
    return replace(found, what=what, p_value=p_value, jumps=change.jumps, quiet=quiet)


def _finding(array: WatchedArray, state: State, history: History, change: Change | Part) -> Finding:
    pattern = array.vector(dict(zip(history.sensors, change.pattern.tolist(), strict=False)))
    position = tidy(change.position)
    size = in_units(array, change.size, position, array.vector(state.baseline.values))
    if change.kind in ("step", "bend", "edge"):
        kind, sensors, what, size = _of_a_border(array, change.kind, position, pattern, size)
    else:
        kind, sensors, what = _of_a_part(array, change.kind, position, pattern, size)
    if change.kind == "irregular" or (
        kind == "deformation" and change.kind != "shift" and not array.covariates
    ):
        what += ", relative to the rest"
    position = array.position_of(sensors[0]) if len(sensors) == 1 else position
    reach = reach_of(array, sensors, pattern)
    shape = {sensor: change.size * float(pattern[array.index[sensor]]) for sensor in reach}
    return Finding(kind, "history", what, position, tuple(sensors), reach, size, shape=shape)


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
    members = np.where(pattern >= min(0.5, np.nanmax(pattern)), pattern, np.nan)
    indices = sorted(
        array.nearest(position, members, len(members)),
        key=lambda i: -pattern[i] * (shape != "patch"),
    )
    sensors = [array.sensors[i] for i in indices]
    if shape in ("sensor", "peak", "patch") and len(sensors) == 1:
        return "local_anomaly", sensors, f"{located(array, sensors[0])} {moved}"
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
    most = f"{located(array, sensors[0])} {moved}, and {count} by half as much or more"
    return "deformation", sensors, f"the array {does}: {most}"


def _moved(size: float, unit: str) -> str:
    return f"has {'risen' if size > 0 else 'fallen'} by {amount(abs(size), unit)}"
