"""What moves the sensors and is known: the season, the time of day and the covariates."""

import numpy as np

from ...arrays import Floats
from ...tables import mean_of, zeroed
from ..memory import LASTING, YEAR, Lags, Rows, Scales

MEMORIES = np.array([0.5, 3.0, 15.0, 60.0])
"""Days by which a member may lag a covariate: from a thin deck to a dam, in steps of about five."""

AGEING = np.array([YEAR / 4, 1.5 * YEAR])
"""Days in which creep and shrinkage fade. Together they follow the design codes' curves."""

_RATES = np.array([1 / YEAR, 2 / YEAR, 3 / YEAR, 1, 2])  # cycles a day
_SIZES = np.array([1, 1 / 4, 1 / 9, 1, 1 / 4])  # as in any smooth cycle, by the order squared
_POWERS = np.array([2, 3, 4])  # the dam engineers' quartic
_ABSURD = 5.0  # times all that a covariate has ranged over: no weather or reservoir leaps so far
TERMS = 1 + len(MEMORIES)


def no_lags(shared: int, own: int, sensors: int) -> Lags:
    count = shared + own
    shapes = (count, TERMS), (count, LASTING + 1), (count, LASTING), (own, sensors), (count,)
    return Lags(*(np.full(shape, np.nan) for shape in shapes))


def lagged(lags: Lags, rows: Rows, time: float, shared: Floats, own: Floats) -> tuple[Lags, Floats]:
    """With these values of the covariates, and the row that they make.

    The sensors' `own` covariates, a row for each kind, count as their mean, which has lags, and
    each one's offset from it. One that is missing keeps its offset. A covariate that comes less
    often than the readings keeps its value until the next is due.
    """
    if not len(lags.means):
        return lags, np.zeros(0)
    middle = mean_of((own - zeroed(lags.offsets)).T)
    offsets = np.where(np.isnan(own), lags.offsets, own - middle[:, None])
    values, doubted = _believed(lags, rows, np.append(shared, middle))
    came, gaps = np.isfinite(values), time - lags.times[:, -1]
    usual = np.diff(lags.times).min(axis=1)
    means = values[:, None] + zeroed(
        np.exp(-gaps[:, None] / MEMORIES) * (lags.means[:, 1:] - values[:, None])
    )
    means = np.where(came[:, None], np.column_stack([values, means]), lags.means)
    times = np.column_stack([lags.times[:, 1:], np.full(len(came), time)])
    times = np.where(came[:, None], times, lags.times)
    # After an outage the short lags are unknown, until they have been filled again.
    outage = came & (gaps > 2 * LASTING * usual) & (usual < MEMORIES[0])
    until = np.where(outage, time + np.minimum(gaps, MEMORIES[1]), lags.unknown_until)
    known = (came | (gaps < 0.999 * usual)) & ~(time < until)
    row = np.append(np.where(known[:, None], means, np.nan), zeroed(offsets))
    return Lags(means, times, doubted, offsets, until), row


def _believed(lags: Lags, rows: Rows, values: Floats) -> tuple[Floats, Floats]:
    """An absurd value is doubted until it has lasted, moving as a real quantity does."""
    past = rows.covariates[:, : lags.means.size : TERMS]
    low, high = (extreme.reduce(past, initial=np.nan) for extreme in (np.fmin, np.fmax))
    leap = abs(values - lags.means[:, 0])
    absurd = (leap > _ABSURD * (high - low)) & (high > low)
    doubted = np.column_stack([lags.doubted[:, 1:], values])
    moves = abs(np.diff(doubted))
    absurd &= ~((moves > 0) & (2 * moves < leap[:, None])).all(axis=1)
    doubted = np.where(
        absurd[:, None], doubted, np.where(np.isnan(values)[:, None], lags.doubted, np.nan)
    )
    return np.where(absurd, np.nan, values), doubted


def present(lags: Lags, rows: Rows) -> np.ndarray:
    """Which covariates each row has."""
    return np.isfinite(rows.covariates[:, : lags.means.size : TERMS])


def scales_of(lags: Lags, rows: Rows, used: np.ndarray, step: float) -> Scales:
    values = rows.covariates[:, : lags.means.size : TERMS]
    centres = np.where(used, mean_of(values), np.nan)
    spreads = mean_of((values - centres) ** 2)
    spreads = np.where(spreads > 0, spreads**0.5, np.inf)
    known = tuple((one.min().item(), one.max().item()) for one in zeroed(values).T)
    return Scales(float(rows.times[0]), step, centres, spreads, known)


def regressors(rows: Rows, scales: Scales) -> Floats:
    """The annual harmonics come first, and the ageing last. Each is scaled by its likely size."""
    count, shown = len(rows.times), max(0.5 / scales.step, 1 / YEAR) >= _RATES
    angles = rows.times[:, None, None] * (2 * np.pi * _RATES[shown, None]) + (0, np.pi / 2)
    shared = [(np.sin(angles) * _SIZES[shown, None]).reshape(count, -1)]
    used, lags = np.isfinite(scales.centres), np.append(True, scales.step < 2 * MEMORIES)
    for i in np.flatnonzero(used):
        terms = rows.covariates[:, i * TERMS : (i + 1) * TERMS] - scales.centres[i]
        terms = np.clip(terms / scales.spreads[i], -1e3, 1e3)
        shared += [terms[:, lags], (terms[:, :1] / 3) ** _POWERS]
        if scales.known:  # Beyond what it has been, the curve may go anywhere.
            low, high = (np.array(scales.known[i]) - scales.centres[i]) / scales.spreads[i]
            shared.append(((terms[:, :1] - terms[:, :1].clip(low, high)) / 3) ** 2)
    if used.any():  # What the covariates did before the start is unknown.
        shared.append(np.exp((scales.start - rows.times[:, None]) / MEMORIES[2:]))
    return np.hstack([*shared, np.expm1((scales.start - rows.times[:, None]) / AGEING)])


def annual(scales: Scales) -> int:
    """How many of the regressors are annual harmonics."""
    return 2 * int((max(0.5 / scales.step, 1 / YEAR) >= _RATES[_RATES < 1]).sum())
