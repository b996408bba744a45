"""What each sensor should have read, going by its past, the other sensors and the covariates."""

import numpy as np

from ..arrays import Floats
from .horizons import testable
from .learning.habits import weather_in
from .memory import Horizon, Model, Past
from .scoring import Scores, score
from .shapes import Shapes

_BAND = 3.0  # standard deviations
_MOST_DISTRUSTED = 4


def expectation(shapes: Shapes, past: Past, row: Floats) -> tuple[Floats, Floats]:
    """Each sensor's expected value in the row that has just been added, and the margin around it.

    No sensor's own reading counts towards its expected value. A change that was found is not
    expected, for as long as it stays.
    """
    n, finest = shapes.sensors, past.horizons[0]
    known, unabsorbed = np.zeros((2, shapes.columns))
    for change in past.changes:
        if not change.gone:
            known += change.size * change.pattern
            unabsorbed += (change.size - change.absorbed) * change.pattern * (change.horizon == 0)
    usual, variance = _predicted(shapes, finest, row - unabsorbed)
    return usual + (unabsorbed - known)[:n], _BAND * np.sqrt(variance)


def _predicted(shapes: Shapes, horizon: Horizon, row: Floats) -> tuple[Floats, Floats]:
    """Each sensor of the newest row as the other columns predict it, and the error's variance."""
    assert horizon.model
    model, n = horizon.model, shapes.sensors
    tested, doubt = (table[-1:] for table in testable(shapes, horizon))
    departure = row - horizon.expected[-1]
    departure[n:] = tested[0, n:]
    scored = first = score(shapes, model, departure[None], doubt)
    # A sensor that has just jumped would drag the others' predictions along with it.
    for _ in range(min(_MOST_DISTRUSTED, (n - 1) // 2)):
        if (beyond := _beyond(model, scored, n)).max() < 1:
            break
        departure = np.where(np.arange(len(row)) == beyond.argmax(), np.nan, departure)
        scored = score(shapes, model, departure[None], doubt)
    information = scored.information[0, :n]
    usual = scored.completed[0, :n] - np.nan_to_num(scored.scores[0, :n] / np.sqrt(information))
    if n > 2 and _beyond(model, scored, n).max() >= 1:
        # So much of the array has moved that neighbours would vouch for each other.
        usual = weather_in(shapes, model.habits, first.completed[0])[:n]
    information = np.where(np.isnan(information), model.information[:n], information)
    return horizon.expected[-1, :n] + usual, np.maximum(model.scales[0, :n] ** 2, 1) / information


def _beyond(model: Model, scored: Scores, sensors: int) -> Floats:
    """Each sensor's departure, in units of twice its margin."""
    scales = 2 * _BAND * np.maximum(model.scales[0, :sensors], 1)
    return np.nan_to_num(abs(scored.scores[0, :sensors]) / scales)
