"""Testing every shape against a horizon's latest departures, and naming what is found.

The constants were set by simulation and on real records. `python -m benchmarks.history` measures
the false alerts and the changes found.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..arrays import Floats
from .learning.habits import weather_strength
from .memory import LASTING, Model
from .scoring import Scores, score
from .shapes import Shapes
from .windows import SPELL, WINDOWS, Window, median, summed

# A departure this many times rougher than any that lasted before is reported whatever its shape.
# A short past needs 1 + 24 / rows times as much.
_OVERWHELMING, _SHORT = 200.0, 24
_MOST_PARTS, _SENSORS_PER_PART = 16, 3
# In squared score, the lead of a step or a lean over a peak, and of one sensor over both. One
# sensor also wins where it explains within 2 % as much.
_SIMPLER, _NEARLY = 4.0, 1.02
_FAR_BETTER = 1.3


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
    unseen = shapes.dot(np.isnan(departures[-LASTING:]).astype(float).min(axis=0, keepdims=True))[0]
    lead = _SIMPLER * (plain + 2 * (shapes.kinds == "sensor")) - np.minimum(unseen, _SIMPLER) / 4
    most = min(_MOST_PARTS, 1 + shapes.sensors // _SENSORS_PER_PART)
    while ratios[:, allowed].max() >= 1 and len(chosen) < most:
        which = int(ratios[:, allowed].max(axis=1).argmax())
        lasted = summed(scored.scores, WINDOWS[which])[1]
        merit = _explained(scored, WINDOWS[which]) / np.median(model.scales[which]) ** 2
        merit = merit * np.where(shapes.kinds == "sensor", _NEARLY, 1.0) + lead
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
