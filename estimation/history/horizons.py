"""One horizon's rows: taking one in, and settling the oldest into the reference and the past.

The constants were set by simulation; `python -m benchmarks.history` measures the result.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .memory import LASTING, Horizon, Stretch
from .scoring import Scores
from .shapes import Shapes
from .windows import median

WAITING = 12
"""The most rows that are tested before they settle. It keeps damage out of its own reference."""

MEMORY = 16  # rows, of the reference's moving average
_MOST_STALE = 16 * MEMORY
_STRETCH = 24  # rows
_MOST_STRETCHES = 24
_KEPT_WHOLE = 4  # of the latest stretches
OLDEST = 400 * 86_400.0
_FEWEST_VALUES = 3  # of a column, before it is tested
_WILD = 1.5  # times a sensor's threshold, for one reading to be left out
_FAR_ROUGHER = 9.0  # than the past, as a square, for a whole row to be drawn in
_WILD_COVARIATE = 8.0  # times its usual departure


class Settled(NamedTuple):
    """A row without its gaps and wild readings, which of its values were `seen`, and how far it
    `moved` the reference."""

    time: float
    values: Floats
    seen: np.ndarray
    moved: Floats


def empty(columns: int) -> Horizon:
    none = np.zeros((0, columns))
    unknown = np.full(columns, np.nan)
    return Horizon((), none, none, none, unknown, np.zeros(columns), np.zeros((2, columns)))


def learnt_rows(horizon: Horizon) -> int:
    return sum(len(stretch.departures) for stretch in horizon.stretches)


def waiting_rows(horizon: Horizon) -> int:
    """How many rows should wait. A short past cannot spare many."""
    return int(np.clip(learnt_rows(horizon) // 4, LASTING + 1, WAITING))


def receive(horizon: Horizon, row: Floats, time: float) -> Horizon:
    steps = np.diff([*horizon.times, time])
    outage = steps[-1] / max(np.median(steps), 1e-3) - WAITING if len(steps) > 2 else 0.0
    absent = np.isnan(horizon.values).all(axis=0) & np.isnan(row) & (len(horizon.values) > 1)
    stale = np.minimum(horizon.stale + max(outage, 0.0) + absent, _MOST_STALE)
    horizon = replace(
        horizon,
        times=(*horizon.times, time)[-WAITING - 1 :],
        values=np.vstack([horizon.values, row]),
        expected=np.vstack([horizon.expected, horizon.reference]),
        doubt=np.vstack([horizon.doubt, np.maximum(stale / MEMORY - 1, 0).round(1)]),
        stale=stale,
    )
    return (
        horizon if horizon.averaged or len(horizon.values) < LASTING else _first_reference(horizon)
    )


def restarted(horizon: Horizon, kept: int) -> Horizon:
    """With its habits, but with a new reference that starts from its last `kept` rows."""
    fresh = replace(empty(len(horizon.reference)), stretches=horizon.stretches, model=horizon.model)
    rows = horizon.values[len(horizon.values) - min(kept, len(horizon.values)) :]
    for row, time in zip(rows, horizon.times[len(horizon.times) - len(rows) :], strict=True):
        fresh = receive(fresh, row, time)
    return fresh


def _first_reference(horizon: Horizon) -> Horizon:
    """The mean of the first three rows, without any value that lies far from the other two."""
    rows = horizon.values
    away = abs(rows - median(rows))
    usual = np.fmax(median(away), np.median(away[away > 0]) if (away > 0).any() else 0.0)
    rows = np.where(away > 30 * usual, np.nan, rows)
    seen = np.isfinite(rows)
    shared = np.nan_to_num(median((rows - median(rows)).T))[:, None] * ~seen.all(axis=0)
    shared -= shared.mean(axis=0)
    total = np.where(seen, rows - shared, 0).sum(axis=0)
    reference = np.where(seen.any(axis=0), total / np.maximum(seen.sum(axis=0), 1), np.nan)
    departures = np.where(seen.sum(axis=0) > 1, np.sqrt(2) * (rows - reference), np.nan)
    first = (Stretch(horizon.times[-1], _single(departures)),)
    return replace(
        horizon,
        values=rows[:0],
        expected=rows[:0],
        doubt=rows[:0],
        reference=reference,
        # A mean of three rows is less sure than the references that the habits were learnt with.
        stale=np.full(len(reference), 4.0 * MEMORY if horizon.model else 0.0),
        averaged=len(rows),
        unlearnt=horizon.unlearnt if horizon.stretches else len(rows),
        stretches=horizon.stretches or first,
    )


def testable(shapes: Shapes, horizon: Horizon) -> tuple[Floats, Floats]:
    """The waiting rows' departures, without the columns that are not known yet, and their doubt."""
    assert horizon.model
    model, departures = horizon.model, horizon.values - horizon.expected
    departures[:, model.counts < _FEWEST_VALUES] = np.nan
    wild = abs(departures) > _WILD_COVARIATE * model.spread * np.sqrt(1 + horizon.doubt)
    wild[:, : shapes.sensors] = False
    departures[wild] = np.nan
    newer = (2 * model.counts < model.rows) * (2 * WAITING / np.maximum(model.counts, 1)) ** 2
    return departures, horizon.doubt + np.minimum(newer, 15).round(1)


def settle(shapes: Shapes, horizon: Horizon, scored: Scores | None) -> tuple[Horizon, Settled]:
    """Settle the oldest waiting row. `scored` holds its scores first, if there is a model."""
    value, expected, doubt = horizon.values[0], horizon.expected[0], horizon.doubt[0]
    time, departure = horizon.times[-len(horizon.values)], value - expected
    if horizon.model and scored:
        departure, completed = _cleaned(shapes, horizon, scored)
    else:
        own = departure[: shapes.sensors]
        shared = np.median(own[np.isfinite(own)]) if np.isfinite(own).any() else 0.0
        guess = np.where(np.arange(len(value)) < shapes.sensors, shared, 0.0)
        completed = np.where(np.isnan(departure), guess, departure)
    seen, averaged = np.isfinite(departure), min(horizon.averaged + 1, MEMORY)
    values = expected + completed
    moved = np.nan_to_num(values - horizon.reference) / averaged
    # A new column's reference is what it would have read when the others read theirs.
    reference = np.where(np.isnan(horizon.reference), value - completed, horizon.reference + moved)
    lesson = np.where(doubt > 1, np.nan, departure)
    learns = bool(np.isfinite(lesson[: shapes.sensors]).any())
    horizon = replace(
        horizon,
        values=horizon.values[1:],
        expected=horizon.expected[1:],
        doubt=horizon.doubt[1:],
        reference=reference,
        stale=horizon.stale * np.where(seen, 1 - 1 / averaged, 1.0),
        averaged=averaged,
        unlearnt=horizon.unlearnt + learns,
        stretches=_with(horizon.stretches, lesson, time) if learns else horizon.stretches,
    )
    return horizon, Settled(time, values, seen, moved)


def _cleaned(shapes: Shapes, horizon: Horizon, scored: Scores) -> tuple[Floats, Floats]:
    """The oldest departure, drawn in if it alone is far rougher than the past; and the same with
    predictions in its gaps."""
    assert horizon.model
    model, tested = horizon.model, testable(shapes, horizon)[0]
    lasting = scored.roughness[:LASTING].min() if len(tested) >= LASTING else 0.0
    most = _FAR_ROUGHER * max(model.roughest, lasting)
    shrink = np.sqrt(most / max(scored.roughness[0], most))
    raw = horizon.values[0] - horizon.expected[0]
    departure = np.where(model.counts < _FEWEST_VALUES, raw, shrink * tested[0])
    return departure, np.where(np.isnan(departure), shrink * scored.completed[0], departure)


def weeded(shapes: Shapes, horizon: Horizon, scored: Scores, leaving: int) -> Horizon | None:
    """The horizon without the wildest reading of each row that has one. None if no row has.

    A reading is wild if it is far out and does not last. What lasts and is not reported as a change
    is the array's own behaviour, and is learnt. The first `leaving` rows are about to settle, and
    cannot wait for later ones to decide.
    """
    assert horizon.model
    scores, values = scored.scores[:, : shapes.sensors], horizon.values.copy()
    sizes = np.nan_to_num(abs(scores))
    worst, wild = sizes.argmax(axis=1), False
    for row in np.flatnonzero(sizes.max(axis=1) > _WILD * horizon.model.thresholds[0, worst]):
        column = scores[:, worst[row]]
        seen = np.flatnonzero(np.isfinite(column))
        high, at = column[seen] / column[row] > 1 / 4, np.searchsorted(seen, row)
        later, earlier = (int(np.cumprod(side).sum()) for side in (high[at:], high[:at][::-1]))
        # A sensor that falls silent, or is left out as stuck, will not confirm it.
        silent = len(seen) > 1 and len(column) - seen[-1] > np.diff(seen).max() + 1
        if later + earlier < LASTING and (at + later < len(seen) or silent or row < leaving):
            values[row, worst[row]], wild = np.nan, True
    return replace(horizon, values=values) if wild else None


def _with(stretches: tuple[Stretch, ...], departure: Floats, time: float) -> tuple[Stretch, ...]:
    """Add a departure. Beyond the bound, the oldest stretch goes if it is over 400 days old, and
    otherwise the one closest to its neighbours, so that the rest cover the year evenly."""
    row = _single(departure)[None]
    if stretches and len(stretches[-1].departures) < _STRETCH:
        return (*stretches[:-1], Stretch(time, np.vstack([stretches[-1].departures, row])))
    if len(stretches) >= _MOST_STRETCHES:
        times = np.array([stretch.time for stretch in stretches[:-_KEPT_WHOLE]])
        gone = 0 if time - times[0] > OLDEST else 1 + int((times[2:] - times[:-2]).argmin())
        stretches = (*stretches[:gone], *stretches[gone + 1 :])
    return (*stretches, Stretch(time, row))


def _single(departures: Floats) -> np.ndarray:
    return np.clip(departures, -1e18, 1e18).astype(np.float32)
