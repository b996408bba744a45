"""The reference snapshot: learning it, giving latecomers a place in it, and differences from it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...config.watch import WatchSettings
from ..records.array import Floats, WatchedArray
from ..records.state import Baseline, Snapshot, Values

_SAMPLES = 32  # kept of the baseline's stretch, evenly spaced, so that the state stays small


def scaled(array: WatchedArray, values: Values) -> Floats:
    """On the scale where change adds up: the log, for a quantity that needs a transform."""
    vector = array.vector(values)
    return np.log(np.where(vector > 0, vector, np.nan)) if array.settings.transform else vector


def _unscaled(array: WatchedArray, value: float) -> float:
    return float(np.exp(value) if array.settings.transform else value)


def difference(array: WatchedArray, baseline: Baseline, values: Values) -> Floats:
    return scaled(array, values) - scaled(array, baseline.values)


def dithered(change: Floats, digit: Floats | float, time: float) -> Floats:
    """The difference with the readings' rounding error put back, the same way in every replay.

    A still member's difference takes only a few values, and by itself cannot tell a flip of the
    logger's last `digit` from a step.
    """
    digit = np.maximum(digit, 1e-6 * np.nan_to_num(np.abs(change)).max())
    noise = np.random.default_rng(abs(round(1000 * time))).standard_normal(len(change))
    return change + noise * digit / 3


def typical(array: WatchedArray, samples: Sequence[Snapshot]) -> Values:
    """Each sensor's median, for those present in at least half of the samples.

    What all sensors share in a sample is taken out first (a median polish). Otherwise a sensor
    that missed the warm hours would get a colder reference than its neighbours.
    """
    table = np.array([scaled(array, sample.values) for sample in samples])
    counts = np.isfinite(table).sum(axis=0)
    kept = np.flatnonzero((counts > 0) & (2 * counts >= counts.max()))
    if not kept.size:
        return {}
    table = table[:, kept]
    table = table[np.isfinite(table).any(axis=1)]
    own = np.nanmedian(table, axis=0)
    for _ in range(3):
        shared = np.nanmedian(table - own, axis=1, keepdims=True)
        own = np.nanmedian(table - shared + np.median(shared), axis=0)
    return {array.sensors[i]: _unscaled(array, value) for i, value in zip(kept, own, strict=True)}


def without(values: Values, sensors: Collection[str]) -> Values:
    return {sensor: value for sensor, value in values.items() if sensor not in sensors}


def samples_without(samples: Sequence[Snapshot], sensors: Collection[str]) -> tuple[Snapshot, ...]:
    return tuple(Snapshot(sample.time, without(sample.values, sensors)) for sample in samples)


def shifted(array: WatchedArray, baseline: Baseline, by: Values) -> Baseline:
    """As if it had always had this change, but for the limits, which count from where they did."""
    old = {sensor: baseline.values[sensor] for sensor in by if sensor in baseline.values}
    ratios = bool(array.settings.transform)
    new = {s: one * math.exp(by[s]) if ratios else one + by[s] for s, one in old.items()}
    return replace(baseline, values=baseline.values | new, zeros=old | baseline.zeros)


def forget(array: WatchedArray, baseline: Baseline, sensors: Collection[str]) -> Baseline:
    """Drop these sensors' references. Where too few remain to compare with, start afresh."""
    values = without(baseline.values, sensors)
    remaining = sum(sensor in values for sensor in array.enabled)
    if baseline.time is not None and remaining < min(array.fewest, len(array.enabled)):
        return Baseline()
    return replace(
        baseline,
        values=values,
        samples=samples_without(baseline.samples, sensors),
        joining={s: series for s, series in baseline.joining.items() if s not in sensors},
        zeros=without(baseline.zeros, sensors),
    )


def learn(array: WatchedArray, baseline: Baseline, sample: Snapshot) -> Baseline:
    if baseline.time is not None:
        return _join(array, baseline, sample)
    # Samples from the future were taken before the clock was put right.
    samples = tuple(old for old in baseline.samples if old.time < sample.time)
    if not samples or _due(array.settings, samples[-1].time, sample.time):
        samples = (*samples, sample)
    if not _complete(array.settings, [old.time for old in samples], sample.time):
        return replace(baseline, samples=samples)
    values, resolution = typical(array, samples), _resolution(array, samples)
    return Baseline(sample.time, values, joined=baseline.joined, resolution=resolution)


def _resolution(array: WatchedArray, samples: Sequence[Snapshot]) -> float:
    """The usual smallest move of the sensors that both repeat values and move."""
    table = np.array([scaled(array, sample.values) for sample in samples])
    gaps = np.diff(np.sort(table, axis=0), axis=0).T
    moves = [own[own > 0].min() for own in gaps if (own == 0).any() and (own > 0).any()]
    return float(np.median(moves)) if moves else 0.0


def _due(settings: WatchSettings, last: float, time: float) -> bool:
    return time - last >= settings.baseline.total_seconds() / _SAMPLES


def _complete(settings: WatchSettings, times: Sequence[float], time: float) -> bool:
    """Whether snapshots at these times cover a baseline. An outage counts for a sixth at most."""
    baseline, every = settings.baseline.total_seconds(), settings.every.total_seconds()
    gaps = np.minimum(np.diff([*times, time]), max(baseline / 6, 1.5 * every))
    # Half a cycle of slack keeps the count of cycles the same on a clock that jitters.
    enough = min(3, settings.baseline // settings.every)
    return gaps.sum() + 1.5 * every >= baseline and len(times) >= enough


def _join(array: WatchedArray, baseline: Baseline, sample: Snapshot) -> Baseline:
    """Learn what each latecomer would have read at the time of the baseline.

    That is its value less the change that its neighbours have seen since.
    """
    late = [sensor for sensor in sample.values if sensor not in baseline.values]
    if not late:
        return baseline
    now, change = scaled(array, sample.values), difference(array, baseline, sample.values)
    values, joining, joined = dict(baseline.values), dict(baseline.joining), set(baseline.joined)
    for sensor in late:
        neighbours = array.nearest(array.position_of(sensor), change, 3)
        series = tuple(old for old in joining.get(sensor, ()) if old[0] < sample.time)
        if not neighbours or (series and not _due(array.settings, series[-1][0], sample.time)):
            continue
        then = float(now[array.index[sensor]] - np.median(change[neighbours]))
        joining[sensor] = series = (*series, (sample.time, then))
        if _complete(array.settings, [old[0] for old in series], sample.time):
            values[sensor] = _unscaled(array, float(np.median(joining.pop(sensor), axis=0)[1]))
            joined.add(sensor)
    return replace(baseline, values=values, joining=joining, joined=tuple(sorted(joined)))
