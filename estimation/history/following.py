"""The size of each change that was found, from one cycle to the next."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .horizons import testable
from .learning.habits import weigh
from .memory import LASTING, Change, Model, Past
from .scoring import score
from .shapes import Shapes

FREE = 96
"""The rows after its last move for which a change's size is followed freely. Over months, creep and
the season leak into it, so it is then held within a tenth of what the scans have detected. That
way no drift can end an alert."""


_LATEST = 2 * LASTING - 1  # rows, so that another change is found before it can sway their median


def _amounts(
    shapes: Shapes, model: Model, changes: list[Change], table: Floats, doubt: Floats
) -> Floats:
    """How much of each change each row holds, or NaN where the row lacks its sensors."""
    patterns = np.array([change.pattern for change in changes])
    present = [i for i, change in enumerate(changes) if not change.gone]
    sizes = np.empty((len(table), len(changes)))
    for i in [i for i in range(len(changes)) if i not in present]:
        sizes[:, i] = score(shapes, model, table, doubt, patterns[[*present, i]]).sizes[:, -1]
    if present:
        sizes[:, present] = score(shapes, model, table, doubt, patterns[present]).sizes
    return sizes


def absorb(shapes: Shapes, past: Past, level: int, moved: Floats) -> Past:
    """Note how much of each change this horizon's reference has just taken in."""
    model = past.horizons[level].model
    own = [change for change in past.changes if change.horizon == level]
    if not own or not model:
        return past
    amounts = np.nan_to_num(_amounts(shapes, model, own, moved[None], 0 * moved[None])[0])
    more = {change.id: float(amount) for change, amount in zip(own, amounts, strict=True)}
    return replace(
        past, changes=tuple(_absorbed(c, more[c.id]) if c.id in more else c for c in past.changes)
    )


def _absorbed(change: Change, more: float) -> Change:
    absorbed = change.absorbed + more
    if change.idle > FREE and not change.gone:
        leeway = abs(change.detected) / 10
        absorbed = min(max(absorbed, change.detected - leeway), change.detected + leeway)
    return replace(change, absorbed=absorbed, idle=change.idle + 1)


def follow(shapes: Shapes, past: Past, level: int) -> Past:
    """Measure the changes that this horizon follows. One that it cannot see keeps its size."""
    horizon = past.horizons[level]
    own = [change for change in past.changes if change.horizon == level]
    if not own or not horizon.model or not len(horizon.values):
        return past
    departures, doubt = testable(shapes, horizon)
    departures += np.nan_to_num(horizon.expected - horizon.reference)
    amounts = _amounts(shapes, horizon.model, own, departures, 0 * doubt)
    patterns = np.array([change.pattern for change in own])
    noise = 1 / np.sqrt((weigh(shapes, horizon.model.habits, patterns) * patterns).sum(axis=1))
    sizes = {}
    for change, column, unsure in zip(own, amounts.T, noise, strict=True):
        rows = column[np.isfinite(column)][-_LATEST if change.least > 3 * unsure else 0 :]
        if len(rows) >= 2:
            sizes[change.id] = change.absorbed + float(np.median(rows))
    changes = (replace(c, size=sizes.get(c.id, c.size)) for c in past.changes)
    return replace(past, changes=tuple(changes))
