"""An array's own past, by sensor id: feeding it each snapshot, and keeping it through edits."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...estimation.history.edits import accepted, rearranged, without
from ...estimation.history.gate import RECENT
from ...estimation.history.memory import LASTING, YEAR, Watch
from ...estimation.history.shapes import shapes_of
from ...estimation.history.tracking import Sight, advance, begin
from ...estimation.trends import means
from ..records.array import Floats, WatchedArray
from ..records.state import History, Relearning, State, Values
from ..sensors.resolution import last_digit
from ..sensors.snapshot import calibration
from .baseline import scaled

_BLIND = 4.0  # times its usual sensitivity, from which a sensor has lost most of it


def basis(array: WatchedArray) -> str:
    """The settings that a past is learnt under. When they change, it must be learnt again."""
    settings = array.settings
    every = settings.every.total_seconds()
    formulas = f" {sum(array.fingerprints.values())}" if array.conversions else ""
    return repr((bool(settings.transform), every, settings.covariates, array.day)) + formulas


def new_history(array: WatchedArray) -> History:
    past = begin(len(array.enabled), len(array.shared_covariates), len(array.own_covariates))
    return History(basis(array), array.enabled, past, np.full((2, len(array.enabled)), np.nan))


def unlearnt(array: WatchedArray) -> History:
    return replace(new_history(array), relearning=Relearning())


def renewed(array: WatchedArray, history: History, sensors: Collection[str] = ()) -> History:
    """Fitted to the array's present sensors, and without the past of these."""
    if history.sensors == array.enabled and set(sensors).isdisjoint(array.enabled):
        return history
    old = {sensor: i for i, sensor in enumerate(history.sensors) if sensor not in sensors}
    sources = np.array([old.get(sensor, -1) for sensor in array.enabled], int)
    if (sources < 0).all():
        kept = {"relearning": history.relearning, "quiet_until": history.quiet_until}
        return replace(new_history(array), **kept)
    usual = np.where(sources < 0, np.nan, history.usual[:, sources])
    past = rearranged(history.past, sources)
    kinds = len(history.past.lags.offsets)
    summed = history.means and means.rearranged(history.means, sources, kinds)
    return replace(history, sensors=array.enabled, past=past, usual=usual, means=summed)


def with_present_accepted(array: WatchedArray, history: History) -> History:
    history = renewed(array, history)
    return replace(history, past=accepted(history.past))


def with_change_accepted(history: History, pattern: Values) -> History:
    """Without the change that has about this pattern, if there is one. A past that is learnt again
    finds it under another key, and perhaps a little differently."""
    wanted = np.array([pattern.get(sensor, 0.0) for sensor in history.sensors])
    for change in sorted(history.past.changes, key=lambda one: abs(one.pattern - wanted).sum()):
        if 2 * (change.pattern @ wanted) ** 2 > (change.pattern**2).sum() * (wanted**2).sum():
            return replace(history, past=without(history.past, change))
    return history


def observe(
    array: WatchedArray, state: State, values: Values, time: float
) -> tuple[History, Sight | None]:
    """Test the sensors' and covariates' values against the past, and learn from them."""
    settings, history = array.settings, state.history
    if history is None or history.basis != basis(array):
        history = new_history(array)
    own = scaled(array, values)[array.watched]
    if np.isfinite(own).sum() < array.fewest_for_history or history.relearning:
        return history, None
    past, digit = history.past, history.digit
    if len(past.new.times) < LASTING:  # The digits count only when the past is learnt.
        digit = min(digit, _digit_as_sent(array, state, values))
        scales = np.abs([calibration(settings, sensor)[0] for sensor in array.enabled])
        digits = digit * scales / (np.exp(own) if settings.transform else 1.0)
        digits = np.maximum(digits, state.baseline.resolution)
        past = replace(past, digits=np.where(np.isnan(digits), past.digits, digits))
    start, day = min(history.start, time), array.day
    watch = Watch(
        settings.every.total_seconds() / day,
        settings.alert_level / len(own),
        settings.resolve_after,
        quiet_until=(start + settings.baseline.total_seconds() / 2) / day,
        fresh=min(settings.every / settings.span, 1.0),
    )
    shared = np.array([values.get(name, np.nan) for name in array.shared_covariates])
    each = [[values.get(name, np.nan) for name in names] for names in array.own_covariates]
    shapes = shapes_of(array.coordinates[array.watched], array.placed)
    covariates = shared, np.reshape(each, (len(each), len(own)))
    past, sight = advance(shapes, past, time / day, own, *covariates, watch)
    armed = history.armed or state.baseline.time is not None
    grown = sight and past.model and past.model.counts.max() > 4 * RECENT
    usual = _usual(history.usual, sight, own, time, watch) if sight and grown else history.usual
    history = replace(history, past=past, usual=usual, digit=digit, start=start, armed=armed)
    return replace(history, means=summed_up(array, history, RECENT)), sight


def summed_up(array: WatchedArray, history: History, open_: int = 0) -> means.Means | None:
    """Its means with the rows since, but for the last so many, which the gate may still admit.

    They are added in batches, before the past's sample can have dropped any.
    """
    past, old = history.past, history.means
    times = np.concatenate([past.kept.times, past.new.times])
    if old and len(times) and old.until > times[-1]:  # The clock has been put back.
        old = old[old.times < times[-1] - old.width]
        old = replace(old, until=float(old.times[-1]) + old.width / 2) if len(old.times) else None
    new = np.flatnonzero(times > (old.until if old else -np.inf))
    if len(new) < max(2 * open_ - 1, 1):
        return old
    rows = past.rows[new[: len(new) - open_]]
    values = np.exp(np.minimum(rows.values, 40)) if array.settings.transform else rows.values
    return means.added(old, replace(rows, values=values))


def _usual(usual: Floats, sight: Sight, own: Floats, time: float, watch: Watch) -> Floats:
    """A sensor's usual sensitivity follows the present one: down in a month, and up in a year.

    One that was lost is back once it is halfway there.
    """
    size, since = usual
    lost = ~(sight.local <= size * _BLIND / (1 + np.isfinite(since))) & np.isfinite(size)
    pace = min(watch.step / YEAR, 1 / 12) * np.where(sight.local < size, 12, 1)
    slowly = np.where(np.isnan(size), sight.local, size * np.fmax(sight.local / size, 1e-3) ** pace)
    since = np.where(np.isnan(own), since, np.where(lost, np.fmin(since, time), np.nan))
    return np.array([np.where(lost, size, slowly), since])


def _digit_as_sent(array: WatchedArray, state: State, values: Values) -> float:
    def as_sent(sensor: str) -> float:
        scale, offset = calibration(array.settings, sensor)
        return ((state.health.sensors[sensor].value or 0.0) - offset) / scale

    return last_digit(float(f"{as_sent(s):.12g}") for s in array.enabled if s in values)
