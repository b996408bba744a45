"""What an edit of the site file does to an array's state.

A reference says what it was learnt under. When that changes, the reference is converted or learnt
again, and a note says so. It is never silently wrong, or silently gone.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...config.fields import format_duration
from ..records.array import Floats, WatchedArray
from ..records.outcome import Outcome, edit_record
from ..records.state import Alert, Health, Sensor, Setup, Snapshot, State, Streak, Trail, Values
from ..records.wording import few
from ..sensors.health import setup_of
from ..sensors.snapshot import calibration
from .baseline import samples_without
from .history import basis, unlearnt
from .trail import trail_without


@dataclass(frozen=True)
class Edited:
    """The state as the present site file needs it, what was done, and the `sensors` whose
    references the next cycle will drop."""

    state: State
    notes: tuple[str, ...] = ()
    sensors: tuple[str, ...] = ()


def adapt(array: WatchedArray, state: State, time: float) -> Outcome:
    """The state as the present site file needs it, with an event if that changes anything."""
    edit = edited(array, state)
    events = (
        [edit_record(array.name, time, "; ".join(edit.notes), edit.sensors)] if edit.notes else []
    )
    return Outcome(array.name, time, edit.state, events=tuple(events))


def edited(array: WatchedArray, state: State) -> Edited:
    settings = array.settings
    setup = Setup(bool(settings.transform), settings.every.total_seconds(), array.fingerprints)
    before, state = state.setup or setup, replace(state, setup=setup)
    known = {
        s: one.setup for s in array.enabled if (one := state.health.sensors.get(s)) and one.setup
    }
    altered = {s: old for s, old in known.items() if old != setup_of(array, s)}
    history = state.history
    outdated = history is not None and history.basis != basis(array)
    if not state.health.cycles or not (altered or outdated or before != setup):
        return Edited(state)

    notes = []
    if before.every != setup.every:
        state = replace(state, health=_rescaled(state.health, before.every / setup.every))
        notes.append(f"cycles are now {format_duration(settings.every)} apart")
    state, kept = _repositioned(array, state, known)
    if kept:
        notes.append(f"the positions of {few(kept)} have changed, and their references are kept")
    recalibrated = [s for s, old in known.items() if old[-2:] != calibration(settings, s)]
    # A new calibration of most sensors is a new unit. Of a few, it comes with a new sensor.
    converted = {s: known[s][-2:] for s in recalibrated if 2 * len(recalibrated) > len(known) > 1}
    if converted or before.logarithmic != setup.logarithmic:
        state, outdated = _converted(array, state, converted, before.logarithmic), True
        scale = "as ratios" if setup.logarithmic else "as differences"
        what = "the calibration has changed" if converted else f"changes are now judged {scale}"
        notes.append(f"{what}, and the baseline and the alerts are converted")
        lost = [s for s, value in state.baseline.values.items() if value <= 0 and setup.logarithmic]
        if lost:
            notes.append(f"{few(lost)} cannot be watched, as a transform needs values above zero")
    if stale := [s for s in known if before.fingerprints.get(s) != setup.fingerprints.get(s)]:
        state = _unconverted(array, state, stale)
        notes.append(
            f"the formula of {few(stale)} has changed, and the baseline is worked out again"
        )
    if outdated:
        state = replace(state, history=unlearnt(array), sensitivity=None)
        notes.append("the array's past is learnt again from the journal")
    renewed = tuple(s for s in known if state.health.sensors[s].setup != setup_of(array, s))
    if renewed:
        # An empty set-up marks them as told of, and differs from any that the next cycle finds.
        unknown = {name: Sensor() for name in renewed}
        state = replace(state, health=replace(state.health, sensors=state.health.sensors | unknown))
        notes.append(f"a new reference is learnt for {few(renewed)}, as moved or recalibrated")
    return Edited(state, tuple(notes), renewed)


def _unconverted(array: WatchedArray, state: State, sensors: list[str]) -> State:
    """Without the values that these sensors' former formulas gave."""
    baseline, health = state.baseline, state.health
    stale, samples = tuple({*baseline.stale, *sensors}), samples_without(baseline.samples, sensors)
    blank = {name: replace(health.sensors[name], value=None, extremes=None) for name in sensors}
    return replace(
        state,
        baseline=replace(baseline, stale=stale, samples=samples, joining={}, resolution=0.0),
        recent=samples_without(state.recent, sensors),
        trail=trail_without(array, state.trail, sensors),
        health=replace(health, sensors=health.sensors | blank),
    )


def _rescaled(health: Health, ratio: float) -> Health:
    """The pauses that were learnt as usual, counted in the new cycles."""

    def streak(old: Streak) -> Streak:
        return replace(old, usual=old.usual * ratio, length=math.ceil(old.length * ratio))

    sensors = {
        name: replace(one, silent=streak(one.silent), stuck=streak(one.stuck))
        for name, one in health.sensors.items()
    }
    return replace(health, sensors=sensors, too_few=streak(health.too_few))


def _repositioned(
    array: WatchedArray, state: State, known: dict[str, tuple[float, ...]]
) -> tuple[State, list[str]]:
    """With the new positions of the sensors that are where they were, and those sensors.

    One has really moved if it went further than half the usual spacing, unless most did: then it is
    the origin, the direction or the unit of length that changed.
    """
    moved = [s for s, old in known.items() if old[:-2] != setup_of(array, s)[:-2]]
    if not moved:
        return state, []
    old = np.array([(*setup[:-2], 0.0)[:2] for setup in known.values()])
    new = np.array([(*array.position_of(sensor), 0.0)[:2] for sensor in known])
    far = np.linalg.norm(new - old - np.median(new - old, axis=0), axis=1) > _spacing(old) / 2
    really = {s for s, went in zip(known, far & (2 * far.sum() <= len(far)), strict=True) if went}
    kept = [sensor for sensor in moved if sensor not in really]
    sensors = dict(state.health.sensors)
    for name in kept:
        sensors[name] = replace(
            sensors[name], setup=(*setup_of(array, name)[:-2], *known[name][-2:])
        )

    def carried(position: tuple[float, ...]) -> tuple[float, ...]:
        """A place keeps its position among its two nearest sensors."""
        distances = np.linalg.norm(old - (*position, 0.0)[:2], axis=1)
        nearest = distances.argsort(kind="stable")[:2]
        weights = 1 / np.maximum(distances[nearest], 1e-12)
        return tuple(
            (weights @ new[nearest] / weights.sum()).round(9)[: array.coordinates.shape[1]].tolist()
        )

    alerts = tuple(
        replace(
            a,
            finding=replace(a.finding, position=a.finding.position and carried(a.finding.position)),
        )
        for a in state.alerts
    )
    if history := state.history:
        past = history.past
        changes = tuple(replace(one, position=carried(one.position)) for one in past.changes)
        history = replace(history, past=replace(past, changes=changes, model=None))
    health = replace(state.health, sensors=sensors)
    return replace(state, health=health, alerts=alerts, history=history), kept


def _spacing(positions: Floats) -> float:
    """The median distance to the nearest sensor, among the first few hundred."""
    distances = np.linalg.norm(positions[:300, None] - positions[None], axis=2)
    return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))


def _converted(
    array: WatchedArray, state: State, calibrations: dict[str, tuple[float, ...]], was_log: bool
) -> State:
    """Every stored value under the present calibration, and every pattern on the present scale."""
    is_log, baseline = bool(array.settings.transform), state.baseline

    def value(sensor: str, old: float) -> float:
        if sensor not in calibrations:
            return old
        (scale, offset), (new_scale, new_offset) = (
            calibrations[sensor],
            calibration(array.settings, sensor),
        )
        return (old - offset) / scale * new_scale + new_offset

    def values(old: Values) -> Values:
        return {sensor: value(sensor, one) for sensor, one in old.items()}

    def snapshots(old: tuple[Snapshot, ...]) -> tuple[Snapshot, ...]:
        return tuple(Snapshot(one.time, values(one.values)) for one in old)

    def rescaled(sensor: str, old: float) -> float:
        new = value(sensor, math.exp(old) if was_log else old)
        return (math.log(new) if new > 0 else math.nan) if is_log else new

    def pattern(alert: Alert, sensor: str, old: float) -> float:
        if alert.finding.source == "snapshot":
            return rescaled(sensor, old)
        zero = baseline.values.get(sensor, math.nan)
        zero = (math.log(zero) if zero > 0 else math.nan) if was_log else zero
        return rescaled(sensor, zero + old) - rescaled(sensor, zero)

    ratio = float(np.median([abs(value(s, 1.0) - value(s, 0.0)) for s in array.enabled]))

    def alert(old: Alert) -> Alert:
        finding = old.finding
        shape = {sensor: pattern(old, sensor, one) for sensor, one in finding.shape.items()}
        shape = {sensor: one for sensor, one in shape.items() if math.isfinite(one)}
        finding = replace(finding, shape=shape, size=finding.size and finding.size * ratio)
        return replace(old, finding=finding, told=old.told and old.told * ratio)

    new = values(baseline.values)
    resolution = baseline.resolution * ratio * (_level(baseline.values) if was_log else 1.0)
    sensors = dict(state.health.sensors)
    for name in calibrations:
        setup = (*sensors[name].setup[:-2], *calibration(array.settings, name))
        last = sensors[name].value
        sensors[name] = replace(
            sensors[name],
            setup=setup,
            value=None if last is None else value(name, last),
            extremes=None,
        )
    return replace(
        state,
        baseline=replace(
            baseline,
            values=new,
            zeros=values(baseline.zeros),
            samples=snapshots(baseline.samples),
            joining={},
            resolution=resolution / _level(new) if is_log else resolution,
        ),
        recent=snapshots(state.recent),
        alerts=tuple(map(alert, state.alerts)),
        health=replace(state.health, sensors=sensors),
        trail=Trail(values(state.trail.first)) if calibrations else state.trail,
    )


def _level(values: Values) -> float:
    return float(np.median(np.abs([*values.values()]))) or 1.0 if values else 1.0
