"""The spatial rule: what in one snapshot's assessment is worth an alert."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from ...config.watch import Kind
from ...estimation import Assessment, Changepoint, OddPoint, Zone, assess
from ..records.array import Floats, WatchedArray
from ..records.outcome import Record
from ..records.state import SPATIAL_FAILS, Alert, Finding, Source, Standing, State
from ..records.wording import amount, clause, listed, moment, place
from ..reference.baseline import difference, dithered, scaled
from ..sensors.health import just_returned
from .history import known_changes
from .layout import layout_findings, layout_is_due, layout_standing
from .persistence import pattern_standing, shape_of, share_present
from .places import large, reach_of, tidy
from .seen import Seen, Verdict

_OF_DIFFERENCE = ("n", "changepoints", "zones", "odd_points", "hypotheses")


@dataclass(frozen=True)
class Examined:
    """An assessment, the `field` it saw (on the scale of change) and the snapshot behind it."""

    array: WatchedArray
    source: Source
    assessment: Assessment
    field: Floats
    snapshot: Floats

    def names(self, position: tuple[float, ...], count: int) -> list[str]:
        return [self.array.sensors[i] for i in self.array.nearest(position, self.field, count)]

    def in_units(self, size: float, position: tuple[float, ...]) -> float:
        """A size on the assessment's scale, in the unit of the readings near that place."""
        if not self.array.settings.transform:
            return size
        near = self.array.nearest(position, self.field, 4)
        level = float(np.median(self.snapshot[near]))
        if self.source == "snapshot" and (fit := self.assessment.fit):
            scale = fit.recipe.scale
            size /= (level / scale.unit) ** scale.power
        return 2 * level * float(np.sinh(np.clip(size / 2, -50, 50)))


def judge(seen: Seen) -> Verdict:
    """Where the past explains the snapshot, it is only examined for its estimates or its layout."""
    array, state, values = seen.array, seen.state, seen.values
    enough = len(values) >= array.fewest_for_spatial
    due = enough and layout_is_due(array, state)
    unusual = seen.sight.unusual if seen.sight else np.ones(len(array.enabled), bool)
    # What was there from the start is in the past too, which must not explain it away untold.
    starting = (a.finding for a in state.alerts if a.fired is None and a.finding.at_start)
    unexplained = frozenset(compress(array.enabled, unusual))
    unexplained = unexplained.union(*(finding.reach or array.enabled for finding in starting))
    findings, examined, record = [], [], no_estimates(seen)
    if array.placed and seen.heard and (seen.estimates or due or (enough and unexplained)):
        examined = examine(seen, compare=seen.estimates or bool(unexplained))
        if enough and unexplained:
            findings = structural_findings(examined, state, unexplained, seen.time)
        record = _estimates(seen, examined) if seen.estimates else {}
    layout = examined[-1].assessment if due and examined else None
    if layout:
        findings += layout_findings(array, layout, state, findings)

    def standing(alert: Alert) -> Standing | None:
        if alert.finding.key == SPATIAL_FAILS:
            return "unknown" if layout is None else "clear"
        if alert.finding.source == "layout":
            return layout_standing(array, layout, alert)
        return pattern_standing(seen, alert) if alert.finding.structural else None

    return Verdict(findings, standing, record)


def no_estimates(seen: Seen) -> Record:
    if not seen.estimates:
        return {}
    return assess(np.zeros(0), np.zeros(0)).to_dict() | {
        "n": len(seen.values),
        "left_out": [],
        "difference": None,
    }


def _estimates(seen: Seen, examined: list[Examined]) -> Record:
    *change, whole = (one.assessment for one in examined)
    compared = None
    if change:
        # The difference's θ describes only the weather, and its intervals would double the cost.
        verdict = {"stationarity": change[0].hypotheses["stationarity"]}
        compared = replace(change[0], fit=None, hypotheses=verdict, regions=()).to_dict()
        compared = {key: compared[key] for key in _OF_DIFFERENCE}
    left_out = [s for s in seen.array.enabled if s in seen.heard and s not in seen.values]
    return whole.to_dict() | {"left_out": left_out, "difference": compared}


def examine(seen: Seen, compare: bool) -> list[Examined]:
    """The difference from the baseline, if there is one to `compare` with, then the snapshot."""
    array, state, values, settings = seen.array, seen.state, seen.values, seen.array.settings
    snapshot = array.vector(values)
    shared = partial(
        assess,
        array.positions,
        trend=settings.trend,
        estimator=settings.estimator,
        level=settings.alert_level,
    )
    whole = shared(
        snapshot,
        model=settings.model,
        nu=settings.nu,
        nugget=settings.nugget,
        transform=settings.transform,
        anisotropic=settings.anisotropic,
        epsilon=settings.epsilon,
        rule=settings.rule,
        adaptive=seen.estimates or settings.epsilon is not None,
    )
    examined = [Examined(array, "snapshot", whole, scaled(array, values), snapshot)]
    if compare and state.baseline.time is not None:
        # The site file's model describes the concrete, which cancels here. What is left is weather
        # and sensor noise, so it gets the plainest model, and always a nugget.
        change = difference(array, state.baseline, values)
        noisy = dithered(change, _digits(array, state), seen.time)
        found = shared(noisy, nugget=True, adaptive=False)
        examined.insert(0, Examined(array, "difference", found, change, snapshot))
    return examined


def _digits(array: WatchedArray, state: State) -> Floats | float:
    if state.history is None or state.history.relearning:
        return state.baseline.resolution
    digits = dict(zip(state.history.sensors, state.history.past.digits.tolist(), strict=False))
    return np.nan_to_num(array.vector(digits))


def structural_findings(
    examined: list[Examined], state: State, unexplained: frozenset[str], time: float
) -> list[Finding]:
    """The difference's findings, then the snapshot's, each with the surest first.

    A finding counts only where the array's past leaves a sensor `unexplained`. Elsewhere it is a
    pattern that the array is known to have, such as the season's.
    """
    findings: list[Finding] = []
    explained = {a.finding.source for a in state.firing if a.finding.reach and a.severity != "info"}
    for one in examined:
        array = one.array
        if one.assessment.n < array.fewest_for_spatial:
            continue
        located = sorted(_located(one, state, time), key=lambda finding: finding.p_value or 0.0)
        located = [finding for finding in located if large(array, finding)]
        if any(array.settings.severity(finding.kind) not in ("off", "info") for finding in located):
            explained.add(one.source)
        # A step also breaks stationarity and normality. It is told once, as the step.
        if not explained & {"difference", one.source}:
            located += [finding for finding in _general(one) if large(array, finding)]
        for finding in located:
            unusual = not unexplained.isdisjoint(finding.reach or array.sensors)
            if unusual and not _known(array, finding, state):
                findings.append(_dated(array, finding, state))
    return findings


def _observation(reason: str) -> str:
    """A verdict's reason without its advice, which is for someone who is fitting a survey."""
    return clause(re.split(r"\. |, which ", reason)[0])


def _located(one: Examined, state: State, time: float) -> list[Finding]:
    found = one.assessment
    return [
        *(_changepoint(one, changepoint) for changepoint in found.changepoints),
        *(_zone(one, zone) for zone in found.zones),
        *(_odd_point(one, point, state, time) for point in found.odd_points),
    ]


def _finding(
    one: Examined,
    kind: Kind,
    what: str,
    position: tuple[float, ...],
    sensors: list[str],
    size: float,
    p_value: float,
) -> Finding:
    reach = reach_of(one.array, sensors, one.field)
    shape = shape_of(one.array, one.field, reach)
    return Finding(kind, one.source, what, position, tuple(sensors), reach, size, p_value, shape)


def _changepoint(one: Examined, change: Changepoint) -> Finding:
    array, position = one.array, tidy([change.position])
    unit = array.settings.unit
    sensors = [one.names((x,), 1)[0] for x in change.between]
    size = one.in_units(change.size, position)
    does = f"steps {'up' if size > 0 else 'down'} by {amount(abs(size), unit)}"
    if change.kind == "slope":
        does = f"changes its slope by {amount(size, unit)} per {array.settings.length_unit}"
        # What min_change is held against: how far the bend carries the shorter side.
        size *= float(np.abs(np.sort(array.coordinates[:, 0])[[0, -1]] - position).min())
    what = f"the mean {does} between {listed(sensors)} ({place(array, position)})"
    finding = _finding(one, "changepoint", what, position, sensors, size, change.p_value)
    low, high = change.interval
    possible = [s for s in array.sensors if low <= array.position_of(s)[0] <= high]
    return replace(finding, reach=tuple(dict.fromkeys([*finding.reach, *possible])))


def _zone(one: Examined, zone: Zone) -> Finding:
    position = tidy(zone.peak)
    near = one.names(position, 3)
    edge = [one.names(tuple(point), 1)[0] for ring in zone.outline for point in ring]
    size = one.in_units(zone.size, position)
    by = amount(abs(size), one.array.settings.unit)
    does = {
        "edge": f"the mean steps by {by} across an edge",
        "patch": f"a patch differs by {by} from its surroundings, with its rim",
        "gradient": f"the mean changes steeply, by {by},",
    }[zone.kind]
    what = f"{does} near {listed(near)} ({place(one.array, position)})"
    sensors = list(dict.fromkeys(near + edge))
    return _finding(one, "zone", what, position, sensors, size, zone.p_value)


def _odd_point(one: Examined, point: OddPoint, state: State, time: float) -> Finding:
    array, settings = one.array, one.array.settings
    sensor = array.sensors[point.index]
    position = array.position_of(sensor)
    size = one.in_units(point.residual, position)
    if len(wide := _at_half_height(one, point)) > 1:
        sensors = [array.sensors[i] for i in wide]
        width = amount(float(np.ptp(array.coordinates[wide], axis=0).max()), settings.length_unit)
        what = (
            f"a {'peak' if size > 0 else 'trough'} at {sensor} ({place(array, position)}) stands "
            f"{amount(abs(size), settings.unit)} {'above' if size > 0 else 'below'} its foot, and "
            f"is {width} wide at half its height"
        )
        return _finding(one, "local_anomaly", what, position, sensors, size, point.p_value)
    others = [name for name in one.names(position, 3) if name != sensor][:2]
    what = (
        f"{sensor} ({place(array, position)}) stands {amount(abs(size), settings.unit)} "
        f"{'above' if size > 0 else 'below'} its neighbours {listed(others)}"
    )
    shifted = just_returned(array, state.health, sensor, time)
    if shifted:
        what = f"back from a fault, {what}"
    kind = "sensor_shifted" if shifted else "local_anomaly"
    return _finding(one, kind, what, position, [sensor], size, point.p_value)


def _at_half_height(one: Examined, point: OddPoint) -> list[int]:
    """The sensor and those around it, outwards, that stand out by half as much or more."""
    array, field = one.array, one.field
    position = array.position_of(array.sensors[point.index])
    height = one.in_units(point.residual, position)
    near = array.nearest(position, field, len(field) // 3)
    levels = (
        one.snapshot[point.index] * np.expm1(field[near] - field[point.index])
        if array.settings.transform
        else field[near] - field[point.index]
    )
    high = levels / height > -0.5
    # On a line the two sides alternate, so the peak ends where two in a row are low.
    ends = np.flatnonzero(~high[:-1] & ~high[1:])
    return [i for i, kept in zip(near[: ends[0]], high, strict=False) if kept] if ends.size else []


def _general(one: Examined) -> list[Finding]:
    values = one.field[np.isfinite(one.field)]
    middle = tuple(one.array.coordinates.mean(axis=0).tolist())
    size = float(np.ptp(one.snapshot[np.isfinite(one.snapshot)]))
    if one.source == "difference":
        size = one.in_units(float(np.ptp(values)), middle)
    spread = amount(size, one.array.settings.unit)
    # The difference mixes weather with sensor noise, and nothing rests on its being normal.
    kinds: list[Kind] = ["stationarity"]
    if one.source == "snapshot":
        kinds.append("gaussianity")
    return [
        Finding(
            kind,
            one.source,
            f"{_observation(verdict.reason)}; the values span {spread}",
            size=size,
            p_value=verdict.p_value,
            shape=shape_of(one.array, one.field, one.array.sensors),
        )
        for kind in kinds
        if one.array.settings.severity(kind) != "off"
        if (verdict := one.assessment.hypotheses[kind]).verdict == "broken"
    ]


def _known(array: WatchedArray, finding: Finding, state: State) -> bool:
    """Whether the history rule reports it already, or it is in the baseline, or it is only a new
    sensor's own zero."""
    baseline = state.baseline
    if (share_present(array, finding.shape, known_changes(array, state.history)) or 0.0) >= 0.5:
        return True
    if finding.source != "snapshot" or baseline.time is None:
        return False
    late = not set(finding.sensors) <= baseline.values.keys()
    if late or not set(finding.sensors).isdisjoint(baseline.joined):
        return True
    if any(alert.fired is None and alert.finding.at_start for alert in state.alerts):
        return False
    share = share_present(array, finding.shape, scaled(array, baseline.values))
    return not finding.reach or share is None or share >= 0.5


def _dated(array: WatchedArray, finding: Finding, state: State) -> Finding:
    time = state.baseline.time
    if finding.source == "difference" and time is not None:
        return replace(finding, what=f"against the baseline of {moment(time)[:10]}, {finding.what}")
    built_in = share_present(array, finding.shape, scaled(array, state.baseline.values))
    if time is None or (built_in or 0.0) >= 0.5:
        return replace(finding, what=f"found at the start, {finding.what}", at_start=True)
    return finding
