"""Summing up a table of readings, as a daemon would have done row by row. Times are in days."""

import numpy as np
from scipy import ndimage

from ..arrays import Floats
from ..history.gate import WILD
from ..history.memory import LASTING, Rows
from ..history.terms.drivers import TERMS, lagged, no_lags


def rows_of(times: Floats, values: Floats, shared: Floats, own: Floats) -> Rows:
    """With the covariates' lags, and without spikes or stuck readings.

    Each table has a row for each time. That of the sensors' `own` covariates holds a table, with a
    row for each kind.
    """
    lags = no_lags(shared.shape[1], *own.shape[1:])
    covariates = np.zeros((len(times), lags.means.size + lags.offsets.size))
    if covariates.size:
        usual = np.hstack([shared, own[:, :, 0]])
        # An absurd value of a covariate is one far outside the range of nearly all of them.
        ends = [
            np.quantile(one[one == one] if (one == one).any() else [np.nan], (0.02, 0.98))
            for one in usual.T
        ]
        known = Rows(times[:2], values[:2], np.transpose(ends).repeat(TERMS, axis=1))
        for row, time in enumerate(times.tolist()):
            lags, covariates[row] = lagged(lags, known, time, shared[row], own[row])
    return Rows(times, np.column_stack([calm(_moving(one)) for one in values.T]), covariates)


def _moving(values: Floats) -> Floats:
    """Without the runs of one value that are too long for chance, where the sensor was stuck."""
    there = np.flatnonzero(np.isfinite(values))
    lengths = np.diff(np.flatnonzero(np.diff(values[there], prepend=np.nan, append=np.nan) != 0))
    repeats = ((lengths > 1).sum() + 1) / (len(lengths) + 2)
    stuck = (lengths - 1) * -np.log(repeats) > WILD**2
    kept = values.copy()
    kept[there[stuck.repeat(lengths) & (2 * lengths[stuck].sum() < len(there))]] = np.nan
    return kept


def calm(values: Floats) -> Floats:
    """Without the readings that are wild and do not last, as in the history rule's gate."""
    there = np.isfinite(values)
    own, kept = values[there].clip(-1e18, 1e18), np.full(len(values), np.nan)
    moves = abs(np.diff(own))
    if not moves.any():
        return values
    away = abs(own - ndimage.median_filter(own, 4 * LASTING - 1, mode="nearest"))
    # The first and the last reading are their own medians, so each is held against its neighbour.
    away[[0, -1]] = np.maximum(moves[[0, -1]] - WILD * np.r_[0, moves, 0][[2, -3]], 0)
    kept[there] = np.where(away > 2 * WILD * np.median(moves[moves > 0]), np.nan, own)
    return kept
