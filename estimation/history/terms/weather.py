"""The weather that the sensors show together: a factor model of their moves from row to row."""

import numpy as np

from ...arrays import Floats
from ...tables import mean_of, median_of, regressed, zeroed
from ..memory import LASTING, Rows, Weather

_MOST_FACTORS = 24  # bounds a cycle's time; a girder has four or five
_ROUNDS = 16  # with two sensors, each round only halves the error in their own variances
_SPANS = ((1, 1), (2, 1), (8, 8))
"""Rows apart, and rows in each mean. The last shows what the sensors share slowly."""


def find_weather(
    rows: Rows,
    kinds: int,
    known: Floats,
    eras: np.ndarray,
    heard: np.ndarray,
    voting: np.ndarray,
    digits: Floats,
) -> Weather:
    """With the gains of so many `kinds` of own covariates, fitted by turns with the factors."""
    gains, pushes = np.zeros((kinds, len(digits))), _moves(known, eras[:, :1] * 0)
    offsets = _offsets(rows, gains)

    def fitted() -> tuple[Weather, Floats]:
        moves = _moves(rows.values - (offsets * gains).sum(axis=1), eras)
        return _weather(rows.values, moves, pushes, heard, voting, digits, gains)

    for _ in range(2 * LASTING - 1 if kinds else 0):
        for i, rest in enumerate(fitted()[1].T):
            own = _moves(offsets[:, :, i], eras[:, :1] * 0)
            gains[:, i] += regressed(own, rest[:, None])[0][:, 0]
    return fitted()[0]


def _offsets(rows: Rows, gains: Floats) -> Floats:
    return rows.covariates[:, rows.covariates.shape[1] - gains.size :].reshape(
        len(rows.times), *gains.shape
    )


def _weather(
    values: Floats,
    moves: Floats,
    pushes: Floats,
    heard: np.ndarray,
    voting: np.ndarray,
    digits: Floats,
    gains: Floats,
) -> tuple[Weather, Floats]:
    """From what the `pushes` of the regressors leave of the `moves`, and what is left of them then.

    The sensors that are `heard` say what factors there are. Only the `voting` ones among them say
    how strong each is in a row.
    """
    counts = np.isfinite(moves).sum(axis=0)
    floor = np.maximum(digits, 1e-9 * zeroed(median_of(abs(values)))) + 1e-20
    unit = np.fmax(np.sqrt(mean_of(moves**2)), floor)
    moves, floor = moves / unit, (floor / unit) ** 2 / 2 + 1e-10
    heard = heard & (counts >= max(counts.max() / 4, LASTING))
    # The iteration would not converge for a sensor with far more gaps than the others.
    heard &= 4 * counts >= 3 * np.median(counts[heard] if heard.any() else 0)
    # A regression on so few rows would take their noise for the regressors' work.
    pushes = pushes[:, : pushes.shape[1] * (len(values) > LASTING * pushes.shape[1])]
    left = regressed(pushes, moves)[1][:, heard]

    most = min(heard.sum() // 2, len(values) // 4, _MOST_FACTORS)
    loadings, own = _factors(left, most, floor[heard])
    count, weights = loadings.shape[1], np.zeros((loadings.shape[1], len(unit)))
    scale = voting[heard] / own**0.5
    weights[:, heard] = np.linalg.pinv(loadings * scale[:, None]) * scale
    design = np.hstack([_completed(left, loadings, own) @ weights[:, heard].T, pushes])
    fits, rest = regressed(design, moves)
    noise = zeroed(rest**2).sum(axis=0) / np.maximum(counts - len(_SPANS) * design.shape[1], 1)
    votes = heard & voting
    fits[:count, votes], noise[votes] = loadings[voting[heard]].T, own[voting[heard]]
    noise = np.sqrt(np.maximum(noise, floor) / 2)
    factors = (fits[:count] / noise).T, weights * noise
    return Weather(zeroed(median_of(values)), unit * noise, *factors, gains), rest * unit


def _moves(table: Floats, eras: np.ndarray) -> Floats:
    """Differences of means of rows in one era, scaled so that noise is as large in each."""
    moves = []
    for lag, count in _SPANS:
        ends = np.arange(lag + count - 1, len(table))
        sums = sum(table[ends - back] - table[ends - back - lag] for back in range(count))
        whole = eras[ends] == eras[ends - lag - count + 1]
        moves.append(np.where(whole, sums / count**0.5, np.nan))
    return np.vstack(moves)


def _factors(table: Floats, most: int, floor: Floats) -> tuple[Floats, Floats]:
    """The loadings and each column's own variance, by Lawley's iteration for maximum likelihood.

    A factor counts if it stands well above the largest that noise alone would give.
    """
    (rows, columns), there = table.shape, np.isfinite(table)
    own, loadings = np.fmax(mean_of(table**2), floor), np.zeros((columns, 0))
    independent = rows / len(_SPANS)
    edge = (1 + np.sqrt(2 * columns / independent)) ** 2
    basis = np.random.default_rng(0).standard_normal((columns, min(most + 4, columns)))
    for _ in range(_ROUNDS if most else 0):
        scaled = _completed(table, loadings, own) / np.sqrt(own)
        basis = np.linalg.qr(scaled.T @ (scaled @ basis))[0]
        strengths, turn = np.linalg.eigh((scaled @ basis).T @ (scaled @ basis) / rows)
        strengths, basis = strengths[::-1], basis @ turn[:, ::-1]
        strengths /= 1 if loadings.size else there.mean()  # Nothing fills the gaps yet.
        count = min(int((strengths > edge).sum()), most)
        shown = basis[:, :count]
        loadings = shown * np.sqrt(np.outer(own, strengths[:count] - 1))
        left = mean_of(np.where(there, scaled - scaled @ shown @ shown.T, np.nan) ** 2)
        own = np.maximum(own * (left / (1 - count / independent) + (shown**2).sum(axis=1)), floor)
    return loadings, own


def _precisions(there: np.ndarray, loadings: Floats) -> Floats:
    """Of the factors in each row, from the columns that are there and a prior of one."""
    count = loadings.shape[1]
    each = (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), count**2)
    return (there @ each).reshape(len(there), count, count) + np.eye(count)


def _completed(table: Floats, loadings: Floats, own: Floats | float) -> Floats:
    """With the missing entries that the rest of each row suggests."""
    there, table = np.isfinite(table), zeroed(table)
    rows, root = ~there.all(axis=1), np.reshape(own, (-1, 1)) ** 0.5
    if rows.any():
        pull = table[rows] @ (loadings / root**2)
        factors = np.linalg.solve(_precisions(there[rows], loadings / root), pull[:, :, None])
        table[rows] = np.where(there[rows], table[rows], factors[:, :, 0] @ loadings.T)
    return table


def zeros(weather: Weather, rows: Rows) -> Floats:
    """What each sensor reads when its own series and the factors are zero."""
    return weather.centre + (_offsets(rows, weather.gains) * weather.gains).sum(axis=1)


def standardised(weather: Weather, rows: Rows) -> Floats:
    """Within what squares can hold, whatever a faulty sensor sends."""
    return np.clip((rows.values - zeros(weather, rows)) / weather.unit, -1e12, 1e12)


def factors_of(weather: Weather, times: Floats, table: Floats) -> Floats:
    """In each standardised row. Where a reading is missing, its own series runs straight on."""
    votes = weather.weights.any(axis=0)
    table, loadings, weights = table[:, votes], weather.loadings[votes], weather.weights[:, votes]
    there, own = np.isfinite(table), np.zeros(table.shape)
    gappy, factors = np.flatnonzero(there.any(axis=0) & ~there.all(axis=0)), own @ weights.T
    for _ in range(2 * LASTING if len(gappy) else 1):
        factors = (_completed(table - own, 10 * loadings, 1.0) + own) @ weights.T
        own = zeroed(table - factors @ loadings.T)
        for i in gappy:
            own[:, i] = np.interp(times, times[there[:, i]], own[there[:, i], i])
    return factors


def series_of(weather: Weather, table: Floats, factors: Floats, there: np.ndarray) -> Floats:
    """Each sensor's own series, and then the factors, but for those that the sensors which are
    `there` can only guess at."""
    votes, shown = weather.weights.any(axis=0), factors.copy()
    there = there[:, votes]
    if (rows := ~there.all(axis=1)).any():
        cases = np.vstack([np.ones(there.shape[1]), there[rows]])
        errors = np.linalg.inv(_precisions(cases, 10 * weather.loadings[votes]))
        errors = 100 * errors.diagonal(axis1=1, axis2=2)
        shown[rows] = np.where(errors[1:] > 2 * errors[0] + 0.1, np.nan, factors[rows])
    return np.hstack([table - factors @ weather.loadings.T, shown])
