"""A sensor's movement against its neighbours', which needs no forecast of the season."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..tables import median_of
from .departures import Departures, forecast, of_series
from .gate import RECENT, WILD
from .memory import LASTING, Bank, Change, Model, Past, Rows, Watch
from .scan import AS_WELL, Part, part_at
from .shapes import Shapes
from .terms.weather import factors_of, series_of, standardised

FEWEST = 9
"""Sensors. Beside the weather, fewer leave too few to say how far they usually drift apart."""


def creeping(shapes: Shapes, past: Past, watch: Watch) -> tuple[Part, float] | None:
    """A sensor that has moved far more than the others, ever or lately, and its onset.

    Such growth began too early or too gently for the scan, which takes it for the trend or season.
    """
    model, rows, n = past.model, past.rows, shapes.sensors
    if model is None or len(rows.times) < 4 * RECENT or n < FEWEST:
        return None
    table = standardised(model.weather, rows)
    factors = factors_of(model.weather, rows.times, table)
    series = series_of(model.weather, table, factors, np.isfinite(table))
    variances = np.append(1 / model.variances[:n], np.full(factors.shape[1], np.inf))
    followed = np.any([np.zeros(n), *(change.pattern for change in past.changes)], axis=0)
    for first in sorted({0, max(len(series) - 10 * RECENT, 0)}):
        ends = RECENT if first else min(len(series) // 4, 2 * RECENT)
        moves = median_of(series[-ends:]) - median_of(series[first : first + ends])
        freed = [shock.sensors for shock in past.shocks if shock.time >= rows.times[first]]
        moves[:n][np.any([followed, *freed], axis=0)] = np.nan
        found = of_series(model, model.bank, moves[None], variances[None])
        enough = (found.own < np.inf).sum() >= FEWEST
        if enough and (part := _apart(shapes, model, found, watch, lately=first > 0)):
            each = of_series(model, model.bank, series, np.tile(variances, (len(series), 1)))
            path = np.where(each.own < np.inf, each.scores / np.sqrt(each.information()), np.nan)
            return part, _knee(rows.times, path[:, part.shape])
    return None


def _apart(
    shapes: Shapes, model: Model, found: Departures, watch: Watch, lately: bool
) -> Part | None:
    """Of sensors that explain the moves equally well, the one that asks least of the weather."""
    n, scores, information = shapes.sensors, found.scores[0], found.information()[0]
    best = np.argsort(-abs(scores))[:LASTING].tolist()
    best = [one for one in best if scores[one] ** 2 >= AS_WELL * scores[best[0]] ** 2]
    rest = {one: found.without(np.arange(n) == one) for one in best}
    sensor = min(rest, key=lambda one: np.nansum(rest[one].weather ** 2 / model.variances[n:]))
    # Where the weather that it feels is mostly its own, the others say little of it.
    known = min(WILD * information[sensor] * model.weather.unit[sensor] ** 2, 1)
    # Two that have both moved lately may feel a weather that is new, so they wait.
    second = lately * abs(rest[sensor].scores).max() / 2
    score = abs(scores[sensor]) / max(_spread(rest[sensor]), second) * known**0.5
    size = scores[sensor] / np.sqrt(information[sensor])
    if min(score, abs(size) / model.scatters[sensor]) < watch.needed():
        return None
    return part_at(shapes, sensor, float(size), float(score))


def _spread(found: Departures) -> float:
    """A generous standard deviation of the one row's scores."""
    scores = abs(found.scores[found.own < np.inf])
    return max(2 * np.quantile(scores, 0.75).item(), 1) if len(scores) >= FEWEST - 1 else np.inf


def _knee(times: Floats, path: Floats) -> float:
    """The time from which a straight rise after a rest fits the path best."""
    onsets, there = times[2 * LASTING : -RECENT], np.isfinite(path)
    ramps = np.maximum(times[there] - onsets[:, None], 0)
    ramps -= ramps.mean(axis=1, keepdims=True)
    return float(onsets[((ramps @ path[there]) ** 2 / ((ramps**2).sum(axis=1) + 1e-300)).argmax()])


def since(
    model: Model, reference: Bank, row: Rows, held: np.ndarray, patterns: Floats
) -> tuple[Departures, float]:
    """The moves since the reference, in any weather, and the spread of those outside `patterns`."""
    then, weather = replace(row, times=np.array([reference.time])), model.weather
    moves = forecast(model, reference, then, np.ones(1)).departures.without(held)
    own = np.where(moves.own < np.inf, weather.unit**2, np.inf)
    loadings = weather.loadings * weather.unit[:, None]
    found = Departures(moves.sizes, own, np.full(moves.shared.shape, 1e12), loadings)
    return found, _spread(found.without(np.any(patterns, axis=0)))


def twin(model: Model, change: Change) -> tuple[int, float] | None:
    """Another sensor, and the move of it that would look the same as this one sensor's change.

    The two feel a weather that no other does, and it could have made up the difference.
    """
    if np.count_nonzero(change.pattern) > 1:
        return None
    weather, sensor = model.weather, int(change.pattern.argmax())
    basis, each = np.linalg.qr(weather.loadings)[0], np.arange(len(weather.unit))
    shared, free = -basis @ basis[sensor], np.maximum(1 - (basis**2).sum(axis=1), 1e-9)
    alike = np.where(each == sensor, 0, shared**2 / free / free[sensor])
    if alike[other := int(alike.argmax())] < AS_WELL:
        return None
    ones = np.ones((1, len(model.variances)))
    alone = of_series(model, model.bank, ones, ones, 1.0).without(each == other)
    if change.nature != "creep" and change.size**2 * alone.information()[0, sensor] > WILD**2:
        return None
    return other, float(shared[other] / free[other] * weather.unit[other] / weather.unit[sensor])
