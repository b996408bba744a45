"""Testing every shape against a horizon's latest departures, and naming what is found.

The constants were set by simulation and on real records. `python -m benchmarks.history` measures
the false alerts and the changes found.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..arrays import Floats
from .habits import weather_strength, weigh, whiten
from .memory import LASTING, Model
from .shapes import Shapes
from .windows import SPELL, WINDOWS, Window, median, summed

_VISIBLE = 1e-5  # the share of a shape's information that a row must have to count
# A departure this many times rougher than any that lasted before is reported whatever its shape.
# A short past needs 1 + 24 / rows times as much.
_OVERWHELMING, _SHORT = 200.0, 24
_MOST_PARTS, _SENSORS_PER_PART = 16, 3
_SIMPLER = (
    4.0  # in squared score: the lead of a step or lean over a peak, and of one sensor over both
)
_DISTINCT = 0.02  # and of that, the share that the fitted vectors must leave it
_WEATHER_FOR_NOISE = 8.0
_FAR_BETTER = 1.3
_MOST_DOUBT = 4.0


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


@dataclass(frozen=True)
class Found:
    """Shapes that together explain a change, the clearest first.

    `sizes` has a row for each departure and a column for each shape. `regular` is False if a
    significant part of the change is left over.
    """

    shapes: list[int]
    sizes: Floats
    window: Window
    p_value: float
    regular: bool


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


def _ratios(model: Model, scores: Floats, least: float = 0.5) -> Floats:
    """Each window's and shape's lasting score over its threshold, or 0 if it cannot be `least`."""
    ratios = np.zeros(model.thresholds.shape)
    highest, lowest = np.fmax.reduce(scores), np.fmin.reduce(scores)
    for i, window in enumerate(WINDOWS):
        bound = highest - lowest if window.before else np.maximum(highest, -lowest)
        near = bound >= least * model.thresholds[i]
        if len(scores) >= window.span and near.any():
            ratios[i, near] = summed(scores[:, near], window)[1] / model.thresholds[i, near]
    return ratios


def _stands_out(
    shapes: Shapes, model: Model, ratios: Floats, window: Window, after: Scores, chosen: list[int]
) -> bool:
    """Whether any shape passes its threshold even when that is widened for the present: for the
    roughness that is left `after` the chosen shapes, and for weather stronger than usual."""
    rough = np.median(after.roughness[-window.length :]) / model.roughness
    left = after.completed - np.nan_to_num(after.sizes) @ shapes.vectors(chosen)
    strength = weather_strength(shapes, model.habits, left[-max(window.length, SPELL) :]).mean()
    stormy = 1 + model.shares * max(strength / model.weather - 1, 0)
    return bool((ratios**2 >= np.maximum(rough, stormy)).any())


def search(
    shapes: Shapes, model: Model, departures: Floats, doubt: Floats, scored: Scores
) -> Found | None:
    """The fewest shapes that explain what is significant in the departures, if anything is."""
    if _ratios(model, scored.scores, 1.0).max() < 1:
        return None
    ratios = _ratios(model, scored.scores)
    explain = partial(_explanation, shapes, model, departures, doubt, scored, ratios)
    found = explain(np.full(len(shapes.kinds), True))
    if found is None or len(found.shapes) > 1:
        # The shape that fits two cracks best is often neither of them.
        simple = explain(shapes.kinds == "sensor")
        if simple and simple.regular and (not found or len(simple.shapes) <= len(found.shapes)):
            return simple
    return found


def _explanation(
    shapes: Shapes,
    model: Model,
    departures: Floats,
    doubt: Floats,
    scored: Scores,
    ratios: Floats,
    allowed: np.ndarray,
) -> Found | None:
    """Add the best `allowed` shape for as long as what remains is significant.

    The explanation then ends with its last shape that stands out from what is left after it. So a
    storm that shakes every sensor raises nothing, and two cracks do not hide each other.
    """
    window = WINDOWS[ratios.max(axis=1).argmax()]
    lasting = scored.roughness[-LASTING:].min()
    overwhelming = lasting > _OVERWHELMING * (1 + _SHORT / model.rows) * model.roughest
    chosen, p_value, found = [], 1.0, None
    plain = np.isin(shapes.kinds, ("step", "edge", "shift", "lean", "sag"))
    # Of shapes that differ only at sensors that are missing, the one that claims least is best.
    unseen = shapes.dot(np.isnan(departures[-LASTING:]).all(axis=0)[None] * 1.0)[0]
    lead = _SIMPLER * (plain + 2 * (shapes.kinds == "sensor")) - np.minimum(unseen, _SIMPLER) / 4
    most = min(_MOST_PARTS, 1 + shapes.sensors // _SENSORS_PER_PART)
    while ratios[:, allowed].max() >= 1 and len(chosen) < most:
        which = int(ratios[:, allowed].max(axis=1).argmax())
        lasted = summed(scored.scores, WINDOWS[which])[1]
        merit = _explained(scored, WINDOWS[which]) / np.median(model.scales[which]) ** 2
        merit = merit * np.where(shapes.kinds == "sensor", 1.02, 1.0) + lead
        best = int(np.where(allowed & (ratios[which] >= 0.5), merit, -1).argmax())
        if not chosen:
            # Where a shape that is only two rows old fits far better, the next row will decide.
            young = (lasted == 0) & (abs(scored.scores[-2:]).min(axis=0) > model.thresholds[which])
            if (merit[young] > _FAR_BETTER * merit[best]).any():
                return None
            p_value = 2 * float(special.ndtr(-lasted[best] / model.scales[which, best]))
        chosen.append(best)
        scored = score(shapes, model, departures, doubt, shapes.vectors(chosen))
        stands_out = _stands_out(shapes, model, ratios[which], WINDOWS[which], scored, chosen)
        ratios = _ratios(model, scored.scores)
        if stands_out or (overwhelming and not found):
            found = Found(list(chosen), scored.sizes, window, p_value, ratios.max() < 1)
    return found and _pruned(shapes, model, departures, doubt, found)


def _explained(scored: Scores, window: Window) -> Floats:
    """The mean squared score that each shape explains in the window, at one size for all rows."""
    sizes = scored.scores / np.sqrt(scored.information)
    level = median(sizes[-window.span : -window.length]) if window.before else 0.0
    sizes = sizes[-window.length :] - level
    weights = np.where(np.isfinite(sizes), scored.weights[-window.length :], 0.0)
    total = (weights * np.nan_to_num(sizes)).sum(axis=0)
    return total**2 / np.maximum(weights.sum(axis=0), 1e-300) / window.length


def _pruned(shapes: Shapes, model: Model, departures: Floats, doubt: Floats, found: Found) -> Found:
    """Without the shapes that later ones have made needless."""
    window = found.window
    before = median(found.sizes[-window.span : -window.length]) if window.before else 0.0
    sizes = np.nan_to_num(median(found.sizes[-window.length :]) - before)
    needed = model.thresholds[:, found.shapes].min(axis=0) / np.sqrt(
        model.information[found.shapes]
    )
    clear = abs(sizes) >= min(0.5, (abs(sizes) / needed).max()) * needed * 0.999
    kept = [shape for shape, keep in zip(found.shapes, clear, strict=True) if keep]
    if len(kept) == len(found.shapes):
        return found
    sizes = score(shapes, model, departures, doubt, shapes.vectors(kept)).sizes
    return replace(found, shapes=kept, sizes=sizes)
