"""Advance an array's past by one row: test it, learn from it, and follow what has changed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..threads import one_thread
from .changes import record
from .following import absorb, follow
from .horizons import (
    OLDEST,
    WAITING,
    Settled,
    empty,
    learnt_rows,
    receive,
    settle,
    testable,
    waiting_rows,
    weeded,
)
from .learning.calibration import FEWEST_ROWS, Terms, calibrate
from .memory import Change, Horizon, Past
from .scan import search
from .scoring import Scores, score
from .shapes import Shapes

BLOCK = 8
"""The rows of one horizon that make one row of the next."""

_SLOWEST = 20 * 86_400.0  # seconds that the slowest horizon's waiting rows span, at least
_FEWEST_SLOW_ROWS = 24
_LARGEST = 1e18  # Beyond it a value is a logger's code, whose square would overflow.
_REFIT = 48  # rows, at most
_REMEMBERED = 400  # cycles for which a change that has gone is kept


@dataclass(frozen=True)
class Watch:
    """`every` is the seconds between cycles, and `budget` the false alerts a year that Gaussian
    noise may cause. Nothing is looked for until `armed`. A change that has been gone for
    `resolved_after` cycles is over. The weather takes a `day` of so many seconds to change."""

    every: float
    armed: bool = True
    budget: float = 0.2
    resolved_after: int = 6
    day: float = 86_400.0


def begin(columns: int, every: float) -> Past:
    """With enough horizons that the slowest sees growth over weeks, however short the cycle."""
    count = 1 + max(1, math.ceil(math.log(_SLOWEST / (WAITING * every), BLOCK)))
    return Past((empty(columns),) * count, np.zeros(columns))


@one_thread()
def advance(
    shapes: Shapes, past: Past, row: Floats, digits: Floats, time: float, watch: Watch
) -> tuple[Past, Scores | None]:
    """The past with this row, and the scores of the finest horizon's waiting rows if it is watched.

    `digits` is the resolution of each column.
    """
    if (digits < past.digits / 3).any():
        past = replace(past, horizons=tuple(replace(one, model=None) for one in past.horizons))
    past, row = replace(past, digits=digits), np.where(abs(row) < _LARGEST, row, np.nan)
    past, latest, settled = _step(shapes, past, 0, row, time, watch)
    queue = [(1, one) for one in settled]
    while queue:
        level, one = queue.pop(0)
        if level == len(past.horizons):
            continue
        horizon = past.horizons[level]
        arriving, arrived = horizon.arriving + np.array([one.values, one.seen]), horizon.arrived + 1
        if arrived < BLOCK:
            past = _with(past, level, replace(horizon, arriving=arriving, arrived=arrived))
            continue
        past = _with(past, level, replace(horizon, arriving=np.zeros_like(arriving), arrived=0))
        mean = np.where(arriving[1] > 0, arriving[0] / BLOCK, np.nan)
        past, _, settled = _step(shapes, past, level, mean, one.time, watch)
        queue += [(level + 1, one) for one in settled]
    return replace(past, changes=_aged(past.changes, watch.resolved_after)), latest


def _aged(changes: tuple[Change, ...], resolved_after: int) -> tuple[Change, ...]:
    """Count the cycles for which each has been gone. One that is over cannot drift back."""

    def gone(change: Change) -> int:
        absent = change.gone >= resolved_after or abs(change.size) < change.least
        return change.gone + 1 if absent else 0

    aged = (
        replace(change, gone=gone(change), waits=max(change.waits - 1, 0)) for change in changes
    )
    return tuple(change for change in aged if change.gone < _REMEMBERED + resolved_after)


def _with(past: Past, level: int, horizon: Horizon) -> Past:
    return replace(past, horizons=(*past.horizons[:level], horizon, *past.horizons[level + 1 :]))


def _step(
    shapes: Shapes, past: Past, level: int, row: Floats, time: float, watch: Watch
) -> tuple[Past, Scores | None, list[Settled]]:
    if past.horizons[level].model is None:
        past = _refitted(shapes, past, level, watch)
    horizon, settled = receive(past.horizons[level], row, time), []
    # Until it is watched, a short past is better spent on learning.
    hurried = not horizon.model or not (watch.armed or learnt_rows(horizon) >= WAITING)
    waiting = 0 if hurried else waiting_rows(horizon) - 1
    scored = _scores(shapes, horizon)
    for _ in range(1 + shapes.sensors // 4):
        cleaner = scored and weeded(shapes, horizon, scored, len(horizon.values) - waiting)
        if not cleaner:
            break
        horizon, scored = cleaner, _scores(shapes, cleaner)
    past = _with(past, level, horizon)
    latest = scored if watch.armed else None
    if latest and horizon.model:
        if found := search(shapes, horizon.model, *testable(shapes, horizon), latest):
            past = record(shapes, past, level, latest, found, watch.resolved_after)
            horizon = past.horizons[level]
            latest = scored = _scores(shapes, horizon)
        past = follow(shapes, past, level)
    while horizon.averaged and len(horizon.values) > waiting:
        horizon, one = settle(shapes, horizon, _scores(shapes, horizon) if settled else scored)
        past = absorb(shapes, _with(past, level, horizon), level, one.moved)
        settled.append(one)
    return _refitted(shapes, past, level, watch), latest, settled


def _refitted(shapes: Shapes, past: Past, level: int, watch: Watch) -> Past:
    horizon = past.horizons[level]
    if not _due(horizon, level):
        return past
    before = horizon.model.habits if horizon.model else None
    step, floor = watch.every * BLOCK**level, _floor(past, horizon)
    changes = (
        sum(horizon.times[-1] - since < OLDEST for since in past.found) if horizon.times else 0
    )
    finest = past.horizons[0].model
    restless = finest.restless if level and finest else 1.0
    terms = Terms(floor, step, watch.day, watch.budget, changes, before, restless)
    model = calibrate(shapes, horizon.stretches, terms)
    return _with(past, level, replace(horizon, model=model, unlearnt=0))


def _scores(shapes: Shapes, horizon: Horizon) -> Scores | None:
    if not (horizon.model and horizon.averaged and len(horizon.values)):
        return None
    return score(shapes, horizon.model, *testable(shapes, horizon))


def _due(horizon: Horizon, level: int) -> bool:
    """Whether to fit the model again: whenever the past of any column has grown by an eighth."""
    rows = learnt_rows(horizon)
    if rows < (_FEWEST_SLOW_ROWS if level else FEWEST_ROWS):
        return False
    if horizon.model is None:
        return True
    learning = np.isfinite(horizon.stretches[-1].departures[-1])
    fewest = max(int(horizon.model.counts[learning].min(initial=rows)), min(rows, 32))
    return horizon.unlearnt >= np.clip(fewest // 8, 1, _REFIT)


def _floor(past: Past, horizon: Horizon) -> Floats:
    """The least noise that each column is believed to have. A flip of the last digit is no news."""
    size = np.nan_to_num(abs(horizon.reference))
    return np.maximum(past.digits / 2, 1e-6 * np.maximum(size, np.median(size)) + 1e-30)
