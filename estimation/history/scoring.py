"""The score of every shape in some departures, using the columns that each has."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .learning.habits import weigh, whiten
from .memory import Model
from .shapes import Shapes

_VISIBLE = 1e-5  # the share of a shape's information that a row's gaps must leave it
_DISTINCT = 0.02  # and of that, the share that the fitted vectors must leave it
_MOST_DOUBT = 4.0  # how many times wider a threshold can be after an outage
# A shape that loses all its information to gaps has 1 + 8 times the variance. Set by simulation;
# `python -m benchmarks.history covariates` measures the false alerts while a covariate is lost.
_WEATHER_FOR_NOISE = 8.0


@dataclass(frozen=True)
class Scores:
    """Some rows' departures, measured in every shape.

    `scores` and `information` have a row for each departure and a column for each shape; a shape's
    size is its score over the root of its information. `weights` is the information before any
    allowance for doubt. `roughness` is d′Σ⁻¹d. `completed` are the departures with each gap filled
    by its prediction, and `sizes` are those of the `fitted` vectors.
    """

    scores: Floats
    information: Floats
    weights: Floats
    roughness: Floats
    completed: Floats
    sizes: Floats


def score(
    shapes: Shapes, model: Model, departures: Floats, doubt: Floats, fitted: Floats | None = None
) -> Scores:
    """Score each departure, after taking out whatever multiple of the `fitted` vectors it holds.

    `doubt` says how much less sure than usual each entry's reference is, as a ratio of variances
    less one.
    """
    fitted = np.zeros((0, shapes.columns)) if fitted is None else fitted
    missing = np.isnan(departures)
    if not (len(fitted) or missing.any() or doubt.any()):
        weighed = weigh(shapes, model.habits, departures)
        scores = shapes.dot(weighed) / np.sqrt(model.information)
        information = np.broadcast_to(model.information, scores.shape)
        return Scores(
            scores,
            information,
            information,
            (weighed * departures).sum(axis=1),
            departures,
            departures[:, :0],
        )
    shared = np.where(missing, np.inf, doubt)[:, : shapes.sensors].min(axis=1, keepdims=True)
    shared = np.where(np.isfinite(shared), shared, 0.0)
    own = np.where(missing, np.inf, np.maximum(doubt - shared, 0))
    completed = np.where(missing, 0.0, departures)
    left = completed.copy()
    information = np.tile(model.information, (len(left), 1))
    by_gaps, sizes = information.copy(), np.zeros((len(left), len(fitted)))
    penalty, unseen = np.zeros(len(left)), np.zeros(sizes.shape, bool)

    alike: dict[bytes, list[int]] = {}
    for row, unsure in enumerate(own):
        if len(fitted) or unsure.any():
            alike.setdefault(unsure.tobytes(), []).append(row)
    for rows in alike.values():
        columns = np.flatnonzero(own[rows[0]])
        free = np.zeros((len(columns) + len(fitted), shapes.columns))
        free[np.arange(len(columns)), columns], free[len(columns) :] = 1.0, fitted
        weighed = weigh(shapes, model.habits, free)
        gram = weighed @ free.T
        prior = np.zeros(len(free))
        prior[: len(columns)] = np.diag(gram)[: len(columns)] / own[rows[0], columns]
        # Rounding errs in proportion to a vector's size before the weather is taken out of it.
        plain = (whiten(shapes, model.habits, free) ** 2).sum(axis=1)
        gram += np.diag(prior + 1e-9 * np.diag(gram) + 1e-13 * plain + 1e-300)
        root = np.linalg.inv(np.linalg.cholesky(gram))
        reduced = root @ weighed
        amounts = left[rows] @ reduced.T @ root
        left[rows] -= amounts @ free
        penalty[rows] = amounts**2 @ prior
        shown = _shown(gram, len(columns))
        sizes[rows] = amounts[:, len(columns) :]
        unseen[rows] = ~shown
        taken = shapes.dot(reduced) ** 2
        information[rows] -= taken.sum(axis=0)
        by_gaps[rows] -= taken[: len(columns)].sum(axis=0)
    completed = np.where(missing, left + sizes @ fitted, completed)

    weighed = weigh(shapes, model.habits, left)
    inflation = np.minimum(1 + shared, _MOST_DOUBT**2)
    roughness = ((weighed * left).sum(axis=1) + penalty) / inflation[:, 0]
    # What a shape loses with a missing column comes back as weather, which averages out slowly.
    lost = 1 - by_gaps / model.information
    inflation = inflation * (1 + _WEATHER_FOR_NOISE * lost**4)
    visible = (by_gaps > _VISIBLE * model.information) & (information > _DISTINCT * by_gaps)
    information = np.where(visible, information, np.nan)
    scores = shapes.dot(weighed) / np.sqrt(information * inflation)
    return Scores(
        scores,
        information / inflation,
        information,
        roughness,
        completed,
        np.where(unseen, np.nan, sizes),
    )


def _shown(gram: Floats, gaps: int) -> np.ndarray:
    """Which of the vectors after the first `gaps` can still be seen despite those."""
    own, across = np.diag(gram)[gaps:], gram[:gaps, gaps:]
    if not (gaps and len(own)):
        return np.ones(len(own), bool)
    lost = (across * np.linalg.solve(gram[:gaps, :gaps], across)).sum(axis=0)
    return own - lost > _VISIBLE * own
