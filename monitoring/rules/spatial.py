"""The spatial rule: what in one snapshot's assessment is worth an alert."""

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...config.watch import Kind
from ..array import Floats, WatchedArray
from ..reference.baseline import scaled
from ..state import Finding, Source, State
from ..wording import amount, clause, listed, moment, place
from .persistence import shape_of, share_present

if TYPE_CHECKING:
    from ...estimation import Assessment, Changepoint, OddPoint, Zone


@dataclass(frozen=True)
class Examined:
    """An assessment, the `field` it saw (on the scale of change) and the snapshot behind it."""

    array: WatchedArray
    source: Source
    assessment: "Assessment"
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


def structural_findings(examined: list[Examined], state: State, time: float) -> list[Finding]:
    """The difference's findings, then the snapshot's, each with the surest first."""
    findings: list[Finding] = []
    explained = {a.finding.source for a in state.firing if a.finding.reach}
    for one in examined:
        located = sorted(_located(one, state, time), key=lambda finding: finding.p_value or 0.0)
        if located:
            explained.add(one.source)
        # A step also breaks stationarity and normality. It is told once, as the step.
        if not explained & {"difference", one.source}:
            located += _general(one)
        smallest = one.array.settings.min_change
        for finding in located:
            large = finding.size is None or abs(finding.size) >= smallest
            if large and not _known(one.array, finding, state):
                findings.append(_dated(finding, state))
    return findings


def _observation(reason: str) -> str:
    """A verdict's reason without its advice, which is for someone who is fitting a survey."""
    return clause(re.split(r"\. |, which ", reason)[0])


def _tidy(coordinate: float) -> float:
    return float(f"{coordinate:.12g}")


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
    around = 5 if one.array.is_line else 9
    near = [s for sensor in sensors for s in one.names(one.array.position_of(sensor), around)]
    reach = tuple(dict.fromkeys(sensors + near))
    shape = shape_of(one.array, one.field, reach)
    return Finding(kind, one.source, what, position, tuple(sensors), reach, size, p_value, shape)


def _changepoint(one: Examined, change: "Changepoint") -> Finding:
    array, position = one.array, (_tidy(change.position),)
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


def _zone(one: Examined, zone: "Zone") -> Finding:
    position = (_tidy(zone.peak[0]), _tidy(zone.peak[1]))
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


def _odd_point(one: Examined, point: "OddPoint", state: State, time: float) -> Finding:
    array, settings = one.array, one.array.settings
    sensor = array.sensors[point.index]
    position = array.position_of(sensor)
    size = one.in_units(point.residual, position)
    others = [name for name in one.names(position, 3) if name != sensor][:2]
    what = (
        f"{sensor} ({place(array, position)}) stands {amount(abs(size), settings.unit)} "
        f"{'above' if size > 0 else 'below'} its neighbours {listed(others)}"
    )
    returned = state.health.sensors[sensor].returned
    recently = 3 * settings.fire_after * settings.every.total_seconds()
    shifted = returned is not None and 0 <= time - returned <= recently
    if shifted:
        what = f"back from a fault, {what}"
    kind = "sensor_shifted" if shifted else "local_anomaly"
    return _finding(one, kind, what, position, [sensor], size, point.p_value)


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
    """Whether the snapshot shows only what an engineer has accepted, or a new sensor's own zero."""
    baseline = state.baseline
    if finding.source != "snapshot":
        return False
    late = baseline.time is not None and not set(finding.sensors) <= baseline.values.keys()
    if late or not set(finding.sensors).isdisjoint(baseline.joined):
        return True
    if not baseline.accepted:
        return False
    share = share_present(array, finding.shape, scaled(array, baseline.values))
    return not finding.reach or share is None or share >= 0.5


def _dated(finding: Finding, state: State) -> Finding:
    if finding.source != "difference" or state.baseline.time is None:
        return finding
    against = f"against the baseline of {moment(state.baseline.time)[:10]}"
    return replace(finding, what=f"{against}, {finding.what}")
