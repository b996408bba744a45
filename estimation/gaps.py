"""Filling the gaps in a table of correlated columns, so that it can be learnt from as a whole."""

import numpy as np

from .arrays import Floats

_MOST_FACTORS = 10
_ROUNDS = 10


def filled(table: Floats, floor: Floats) -> Floats:
    """Each NaN replaced by a draw from what a factor model of the other entries allows.

    A draw, and not the best guess, so that a sensor that is often missing does not seem quieter
    than it is. A new sensor's draws scatter most in weather that it has not yet seen. `floor` is
    each column's least noise. The same table always gives the same result.
    """
    seen = np.isfinite(table)
    if seen.all():
        return table
    counts = seen.sum(axis=0)
    known = np.where(seen, table, 0.0)
    unit = np.maximum(np.sqrt((known**2).sum(axis=0) / np.maximum(counts, 1)), floor)
    unit = np.where(counts < 3, np.maximum(unit, np.median(unit)), unit)
    known, weights = known / unit, seen.astype(float)
    rows, columns = table.shape
    k = max(1, min(_MOST_FACTORS, columns - 1, rows // 4))

    random = np.random.default_rng(0)
    factors = random.standard_normal((rows, k))
    for _ in range(2):
        factors = np.linalg.qr(known @ (known.T @ factors))[0] * np.sqrt(rows)
    loadings, noise = known.T @ factors / np.maximum(counts, 1)[:, None], np.full(columns, 0.3)
    inverse = np.zeros((columns, k, k))
    for _ in range(_ROUNDS):
        factors, unsure = _factors(known, weights, loadings, noise)
        grams = _summed(weights.T, _outer(factors) + unsure)
        inverse = np.linalg.inv(grams + k * noise[:, None, None] * np.eye(k))
        loadings = np.einsum("cij,cj->ci", inverse, known.T @ factors)
        misfit = (weights * (known - factors @ loadings.T) ** 2).sum(axis=0)
        hidden = (_outer(loadings) * _summed(weights.T, unsure)).sum(axis=(1, 2))
        freedom = np.maximum(counts - np.einsum("cij,cji->c", inverse, grams), 1)
        noise = np.maximum((misfit + hidden) / freedom, np.maximum((floor / unit) ** 2, 1e-10))

    factors, unsure = _factors(known, weights, loadings, noise)
    spread, axes = np.linalg.eigh(unsure)
    draws = np.sqrt(np.maximum(spread, 0)) * random.standard_normal((rows, k))
    factors += np.einsum("tij,tj->ti", axes, draws)
    leverage = np.maximum(_outer(factors).reshape(rows, -1) @ inverse.reshape(columns, -1).T, 0)
    scatter = np.sqrt(noise * (1 + leverage)) * random.standard_normal(table.shape)
    return np.where(seen, table, unit * (factors @ loadings.T + scatter))


def _factors(
    known: Floats, weights: Floats, loadings: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """Each row's factors, from the entries that it has, and their covariance."""
    unsure = np.linalg.inv(_summed(weights / noise, _outer(loadings)) + np.eye(loadings.shape[1]))
    return np.einsum("tij,tj->ti", unsure, (known / noise) @ loadings), unsure.astype(float)


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]


def _summed(weights: Floats, matrices: Floats) -> Floats:
    """For each row of weights, the weighted sum of the matrices."""
    return (weights @ matrices.reshape(len(matrices), -1)).reshape(-1, *matrices.shape[1:])
