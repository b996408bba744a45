"""The rows that the model is learnt from, as series for the filters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats
from ..tables import median_of
from .departures import design_of
from .gate import RECENT, WILD
from .memory import LASTING, Bank, Past, Rows, Scales, Shock, Weather
from .terms import filters
from .terms.drivers import present, regressors, scales_of
from .terms.weather import factors_of, find_weather, series_of, standardised

MOST_ROWS = 480
"""Bounds the state, and the time that learning takes."""

LOST = 2 * RECENT
"""Rows without a reading, after which a sensor has no say in the weather: all that stay dense."""


@dataclass(frozen=True, eq=False)
class Lesson:
    """A row of `design` and of `series` for each of the `times`.

    `shocks` has the row, the series, and how they
    are freed. `sound` marks the values from before an open change, and `calm` those that have the
    present noise. Each shock starts a new one of a series' `eras`.
    """

    weather: Weather
    scales: Scales
    times: Floats
    design: Floats
    series: Floats
    shocks: list[tuple[int, np.ndarray, Shock]]
    sound: np.ndarray
    calm: np.ndarray
    eras: np.ndarray

    def run(self, bank: Bank, signatures: Floats) -> Iterator[tuple[Bank, Floats, Floats, Floats]]:
        """The results of `filters.updated` for each row."""
        for row, time in enumerate(self.times.tolist()):
            bank = filters.moved(bank, time)
            for at, series, shock in self.shocks:
                bank = filters.freed(bank, series, shock) if at == row else bank
            results = filters.updated(bank, self.design[row], self.series[row], signatures[row])
            bank = results[0]
            yield results


def thinned(rows: Rows, step: float) -> Rows:
    """Dense near the present, and spread over all hours and seasons before it."""
    if len(rows.times) <= MOST_ROWS:
        return rows
    ages = (rows.times[-1] - rows.times) / step
    luck = (np.round(rows.times / step) * (5**0.5 - 1) / 2) % 1
    luck[-2 * RECENT :] = luck[:LASTING] = 0
    return rows[np.sort(np.argsort(luck * ages**0.75, kind="stable")[:MOST_ROWS])]


def usable(past: Past) -> np.ndarray:
    """The covariates that are there now, and have been for a good part of the past."""
    there = present(past.lags, past.rows)
    now = 4 * there[-RECENT:].sum(axis=0) >= 3 * len(there[-RECENT:])
    return now & there[-2:].any(axis=0) & (4 * there.sum(axis=0) >= len(there))


def alone(pattern: Floats) -> bool:
    """Whether a change is at one sensor, which the others can do without in judging the weather."""
    return np.count_nonzero(pattern) == 1 and len(pattern) >= 2 * LASTING


def lesson_of(past: Past, step: float) -> Lesson | None:
    """Of the rows that have the covariates in use. None if those are too few."""
    used, rows = usable(past), past.rows
    rows = rows[present(past.lags, rows)[:, used].all(axis=1)]
    if np.isfinite(rows.values).any(axis=1).sum() < 2 * LASTING:
        return None
    scales = scales_of(past.lags, rows, used, step)
    lesson = _lesson(past, rows, scales)
    # The first rows came before the gate could judge them.
    n, early = len(past.digits), lesson.series[: 2 * RECENT + 2, : len(past.digits)]
    windows = sliding_window_view(np.vstack([early[3:5], early]), 5, axis=0)
    left = abs(early[:-2] - np.median(windows, axis=2))
    usual = np.fmax(
        median_of(abs(np.diff(lesson.series[:, :n], axis=0))), past.digits / lesson.weather.unit
    )
    if not (spikes := (left > 2 * WILD * usual) & (usual > 0)).any():
        return lesson
    values = rows.values.copy()
    values[: len(spikes)][spikes] = np.nan
    return _lesson(past, replace(rows, values=values), scales)


def _lesson(past: Past, rows: Rows, scales: Scales) -> Lesson:
    times, n = rows.times, len(past.digits)
    eras = np.zeros((len(times), n), int)
    sound, calm, voting, alike = np.ones((4, len(times), n), bool)
    for shock in past.shocks:
        eras += np.outer(times >= shock.time, shock.sensors)
        if shock.sensors.sum() == 1:  # Its jump must not leak into the factors.
            voting[times < shock.time] &= ~shock.sensors
    for change in past.changes:
        if np.count_nonzero(change.pattern) == 1:
            sensor, later = change.pattern.argmax(), times >= change.since
            voting[:, sensor] &= not alone(change.pattern)
            sound[later, sensor] &= change.nature == "creep"
            alike[later, sensor] &= change.nature in ("creep", "step")  # It moves as it did.
            calm[~later, sensor] &= change.nature != "noise"
    # Factors that only lost sensors showed would leave the others unable to judge anything.
    heard = np.isfinite(rows.values[-LOST:]).sum(axis=0) > 0
    voting &= heard
    known = len(past.lags.offsets), regressors(rows, scales)
    healthy = np.where(alike | (alike.sum(axis=0) < 2 * LASTING) | voting[-1], rows.values, np.nan)
    weather = find_weather(
        replace(rows, values=healthy), *known, eras, heard, voting.sum(axis=0) > 0, past.digits
    )
    table = standardised(weather, rows)
    factors = factors_of(weather, times, np.where(voting, table, np.nan))
    series = series_of(weather, table, factors, voting & np.isfinite(table))
    design, count = design_of(rows, scales, factors), factors.shape[1]
    shocks = [
        (row, np.append(one.sensors, [one.sensors.sum() > 1] * count) > 0, one)
        for one, row in zip(
            past.shocks, np.searchsorted(times, [s.time for s in past.shocks]), strict=True
        )
    ]
    sound, calm = (np.pad(one, ((0, 0), (0, count)), constant_values=True) for one in (sound, calm))
    eras = np.hstack([eras, np.repeat(eras.min(axis=1, keepdims=True), count, axis=1)])
    return Lesson(weather, scales, times, design, series, shocks, sound, calm, eras)
