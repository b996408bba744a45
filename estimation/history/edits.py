"""What becomes of a past when sensors come and go, or its changes are accepted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .horizons import restarted, testable
from .memory import LASTING, Horizon, Past, Stretch, Table
from .scoring import score
from .shapes import Shapes


def rearranged(past: Past, sources: Sequence[int | None]) -> Past:
    """The past with new columns: each the old one at that index, or None for one without a past.

    A change is dropped if the columns that held most of it have gone.
    """
    known = np.array([source is not None for source in sources])
    indices = [source or 0 for source in sources]

    def moved(table: Table, fill: float = np.nan) -> Table:
        return np.where(known, table[..., indices], fill).astype(table.dtype)

    def horizon(old: Horizon) -> Horizon:
        return replace(
            old,
            values=moved(old.values),
            expected=moved(old.expected),
            doubt=moved(old.doubt, 0.0),
            reference=moved(old.reference),
            stale=moved(old.stale, 0.0),
            arriving=moved(old.arriving),
            stretches=tuple(Stretch(one.time, moved(one.departures)) for one in old.stretches),
            model=None,
        )

    changes = tuple(
        replace(change, pattern=moved(change.pattern, 0.0))
        for change in past.changes
        if abs(moved(change.pattern, 0.0)).max() > 0.5
    )
    horizons = tuple(map(horizon, past.horizons))
    return replace(past, horizons=horizons, digits=moved(past.digits, 0.0), changes=changes)


def accepted(shapes: Shapes, past: Past) -> Past:
    """The present becomes the reference, and the changes are forgotten. The habits stay.

    A sensor that is silent now is taken to have followed the others, so that a change of its own
    is still found when it returns.
    """
    finest, *slower = past.horizons
    if finest.model and len(finest.values):
        predicted = (
            finest.expected + score(shapes, finest.model, *testable(shapes, finest)).completed
        )
        finest = replace(finest, values=np.where(np.isnan(finest.values), predicted, finest.values))
    horizons = (restarted(finest, LASTING), *(restarted(one, 0) for one in slower))
    return replace(past, horizons=horizons, changes=())
