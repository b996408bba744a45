"""An array's own past, by sensor id: feeding it each snapshot, and keeping it through edits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...estimation.history.edits import accepted, rearranged
from ...estimation.history.expectation import expectation
from ...estimation.history.sensitivity import sensitivity, surprise
from ...estimation.history.shapes import Shapes, shapes_of
from ...estimation.history.tracking import Watch, advance, begin
from ..records.array import Floats, WatchedArray
from ..records.state import Baseline, Health, History, Relearning, Values
from ..sensors.resolution import last_digit
from ..sensors.snapshot import calibration
from .baseline import scaled

_LAGS = (1, 4, 16)
"""A member follows the weather with a delay, so a covariate counts as its mean over each of these
numbers of cycles."""

_DAY = 86_400.0
_BUDGET = 200  # false alerts a year from Gaussian noise, for each unit of `alert_level`
# The past explains a snapshot whose scores stay under this share of their thresholds: 0.15 at
# first, and all of them from 150 cycles on. Set by simulation; `python -m benchmarks.alerts`
# measures the result.
_LEAST_BAR, _GROWN = 0.15, 150
_FEWEST_TO_EXPLAIN = 6  # cycles


@dataclass(frozen=True)
class View:
    """What the past makes of this cycle.

    `unexplained` holds the sensors at which the snapshot is unusual, or of which the past knows too
    little. `sensitivity` is by kind. Each enabled sensor was `expected` to read so much, give or
    take its `margin`. All are on the scale of change.
    """

    unexplained: frozenset[str]
    sensitivity: dict[str, float | None] | None = None
    observed: bool = True
    expected: Floats | None = None
    margin: Floats | None = None


def basis(array: WatchedArray) -> str:
    """The settings that a past is learnt under. When they change, it must be learnt again."""
    settings = array.settings
    return repr((bool(settings.transform), settings.every.total_seconds(), settings.covariates))


def new_history(array: WatchedArray) -> History:
    covariates = len(array.settings.covariates)
    columns = len(array.enabled) + len(_LAGS) * covariates
    past = begin(columns, array.settings.every.total_seconds())
    return History(basis(array), array.enabled, past, np.zeros((0, covariates)))


def unlearnt(array: WatchedArray) -> History:
    return replace(new_history(array), relearning=Relearning())


def shapes_for(array: WatchedArray) -> Shapes:
    watched = [array.index[sensor] for sensor in array.enabled]
    return shapes_of(array.coordinates[watched], len(_LAGS) * len(array.settings.covariates))


def renewed(array: WatchedArray, history: History, sensors: Collection[str] = ()) -> History:
    """Fitted to the array's present sensors, and without the past of these."""
    if history.sensors == array.enabled and set(sensors).isdisjoint(array.enabled):
        return history
    old = {sensor: i for i, sensor in enumerate(history.sensors) if sensor not in sensors}
    covariates = range(len(history.sensors), len(history.past.digits))
    sources = [*map(old.get, array.enabled), *covariates]
    if all(source is None for source in sources[: len(array.enabled)]):
        return replace(new_history(array), relearning=history.relearning)
    return replace(history, sensors=array.enabled, past=rearranged(history.past, sources))


def with_present_accepted(array: WatchedArray, history: History) -> History:
    history = renewed(array, history)
    return replace(history, past=accepted(shapes_for(array), history.past))


def observe(
    array: WatchedArray,
    history: History,
    values: Values,
    covariates: Mapping[str, float],
    health: Health,
    baseline: Baseline,
    time: float,
) -> tuple[History, View]:
    """Test a snapshot against the past, once there is a baseline, and learn from it."""
    settings, shapes = array.settings, shapes_for(array)
    own = scaled(array, values)[[array.index[sensor] for sensor in array.enabled]]
    now = [covariates.get(name, np.nan) for name in settings.covariates]
    # The weather before an outage must not pass for that of the last few cycles.
    last = (history.past.horizons[0].times or (time,))[-1]
    missed = int(np.clip(round((time - last) / settings.every.total_seconds()) - 1, 0, max(_LAGS)))
    unknown = np.full((missed, len(now)), np.nan)
    recent = np.vstack([history.covariates, unknown, now])[-max(_LAGS) :]
    row = np.concatenate([own, *(_mean_of_last(recent, cycles) for cycles in _LAGS)])

    digit = min(history.digit, _digit_as_sent(array, health, values))
    digits = np.zeros(len(row))
    digits[: len(own)] = np.maximum(_digits(array, digit, own), baseline.resolution)
    digits = np.where(np.isnan(digits), history.past.digits, digits)
    watch = Watch(
        settings.every.total_seconds(),
        armed=history.armed or baseline.time is not None,
        budget=_BUDGET * settings.alert_level,
        resolved_after=settings.resolve_after,
        day=_day(settings.baseline.total_seconds()),
    )
    past, scored = advance(shapes, history.past, row, digits, time, watch)
    history = replace(history, past=past, covariates=recent, digit=digit, armed=watch.armed)

    model = past.horizons[0].model
    if not (model and scored):
        return history, View(frozenset(array.enabled))
    bar = np.clip(model.rows / _GROWN, _LEAST_BAR, 1.0)
    explained = (surprise(shapes, model, scored) < bar) & (model.rows >= _FEWEST_TO_EXPLAIN)
    explained |= np.isnan(own)
    sizes = {
        "local": sensitivity(shapes, model, scored, ("sensor",)),
        "step": sensitivity(shapes, model, scored, ("step", "edge")),
    }
    unexplained = frozenset(
        s for s, known in zip(array.enabled, explained, strict=True) if not known
    )
    expected, margin = expectation(shapes, past, row)
    return history, View(unexplained, sizes if sizes["local"] else None, True, expected, margin)


def _day(baseline: float) -> float:
    """A baseline of under a day says that this is a test rig, whose week is as long as that."""
    return _DAY if baseline >= _DAY else baseline / 7


def _mean_of_last(table: Floats, rows: int) -> Floats:
    """NaN unless the last row, and three quarters of them all, have the value."""
    seen = np.isfinite(table[-rows:])
    total = np.sum(table[-rows:], axis=0, where=seen)
    enough = seen[-1] & (seen.sum(axis=0) >= 0.75 * rows)
    return np.where(enough, total / np.maximum(seen.sum(axis=0), 1), np.nan)


def _digit_as_sent(array: WatchedArray, health: Health, values: Values) -> float:
    def as_sent(sensor: str) -> float:
        scale, offset = calibration(array.settings, sensor)
        return ((health.sensors[sensor].value or 0.0) - offset) / scale

    return last_digit(float(f"{as_sent(sensor):.12g}") for sensor in values)


def _digits(array: WatchedArray, digit: float, own: Floats) -> Floats:
    """Each sensor's last digit on the scale of change."""
    scales = np.abs([calibration(array.settings, sensor)[0] for sensor in array.enabled])
    return digit * scales / (np.exp(own) if array.settings.transform else 1.0)
