"""How small a change would be found now, and how unusual the latest row is at each sensor."""

import numpy as np
from scipy import special

from ..arrays import Floats
from .memory import Model
from .scoring import Scores
from .shapes import Shapes

_FOUND = 0.9
_MOST_PLACES = 100


def sensitivity(
    shapes: Shapes, model: Model, scored: Scores, kinds: tuple[str, ...]
) -> float | None:
    """The size of these kinds of shape that is found nine times in ten, over the places now seen.

    None if the layout has no such shape, or the waiting rows cannot show any.
    """
    places = np.flatnonzero(np.isin(shapes.kinds, kinds))
    places = places[:: len(places) // _MOST_PLACES + 1]
    information = np.nan_to_num(scored.information[:, places]).mean(axis=0)
    places, root = places[information > 0], np.sqrt(information[information > 0])
    if not len(places):
        return None
    thresholds, scales = model.thresholds[:, places] / root, model.scales[:, places] / root
    needed = (thresholds + special.ndtri(_FOUND) * scales).min(axis=0)
    sizes = np.geomspace(needed.min(), needed.max(), 24)
    found = special.ndtr((sizes[:, None, None] - thresholds) / scales).max(axis=1).mean(axis=1)
    return float(np.exp(np.interp(_FOUND, found, np.log(sizes))))


def surprise(shapes: Shapes, model: Model, scored: Scores) -> Floats:
    """For each sensor, the latest row's largest score there, as a share of its threshold.

    NaN for a sensor of which the past can say nothing yet.
    """
    ratios = abs(scored.scores[-1]) / model.thresholds[0]
    found = np.zeros(shapes.sensors)
    np.fmax.at(found, shapes.nearest, ratios)
    return np.where(2 * model.counts[: shapes.sensors] < min(model.rows, 48), np.nan, found)
