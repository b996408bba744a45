"""Tables with gaps. Each function works down the columns, and takes NaN as missing."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]  # as in `arrays`, which needs scipy


def zeroed(table: Floats) -> Floats:
    return np.where(table == table, table, 0.0)


def mean_of(table: Floats) -> Floats:
    counts = np.isfinite(table).sum(axis=0)
    return zeroed(table).sum(axis=0) / np.where(counts, counts, np.nan)


def median_of(table: Floats) -> Floats:
    if not len(table):
        return np.full(table.shape[1], np.nan)
    ordered, counts = np.sort(table, axis=0), (table == table).sum(axis=0)
    columns = np.arange(table.shape[1])
    return (ordered[np.maximum(counts - 1, 0) // 2, columns] + ordered[counts // 2, columns]) / 2


def regressed(design: Floats, table: Floats) -> tuple[Floats, Floats]:
    """Each column's coefficients by least squares, and what they leave."""
    there, ridge = table == table, 1e-6 * np.diag((design**2).sum(axis=0) + 1e-9)
    sums = design.T @ zeroed(table)
    fits = np.asarray(np.linalg.solve(design.T @ design + ridge, sums), float)
    for column in np.flatnonzero(~there.all(axis=0)):
        own = design[there[:, column]]
        fits[:, column] = np.linalg.solve(own.T @ own + ridge, sums[:, column])
    return fits, table - design @ fits
