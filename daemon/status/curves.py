"""A period of the journal's traces, thinned to the columns of a picture. Extremes are kept."""

import math
from collections.abc import Sequence

import numpy as np

from ...monitoring.records.array import WatchedArray
from ...report.evidence import Curves, Excluded
from ..store import traces
from ..store.arrays import exclusions
from ..store.database import Database
from ..store.extremes import Labels, relabelled

_COLUMNS = 240
_ROUND = (1, 2, 5, 10, 20, 60, 120, 300, 600, 1200, 3600, 7200, 10_800, 21_600, 43_200, 86_400)


def read_curves(
    journal: Database,
    array: WatchedArray,
    period: tuple[float, float],
    channels: Sequence[str],
    ids: Sequence[str],
) -> Curves:
    """The cycles with since ≤ time < until."""
    (since, until), every = period, array.settings.every.total_seconds()
    least = (until - since) / (_COLUMNS - 1)
    level = sum(width <= 2 * least for width in traces.WIDTHS) - 1
    unit = max(traces.WIDTHS[level], every)
    # Whole days, or even parts of one, so that the daily cycle makes no false pattern.
    even = (step for step in _ROUND if step >= least and step % unit == 0 and least > unit)
    step = next(even, max(math.ceil(least / unit), 1) * unit)
    start = math.floor(since / unit + 1e-6) * unit

    def column(time: float) -> int:
        return max(math.floor((time - start) / step + 1e-6), 0)

    labels, count = Labels(tuple(channels), tuple(ids)), column(until - every / 100) + 1
    low, high = np.full((2, count, len(channels), len(ids)), np.nan)
    heard = np.zeros((count, len(ids)))
    with journal.reading() as db:
        db.execute("BEGIN")
        for one in traces.read(db, array.name, since, until, level):
            one, first = relabelled(one, labels), min(column(one.first), count - 1)
            longer = one.every - every if one.every > step else 0.0
            columns = slice(first, column(one.last + longer) + 1)
            np.fmin(low[columns], one.low, out=low[columns])
            np.fmax(high[columns], one.high, out=high[columns])
            heard[columns] += one.heard / len(heard[columns])
    low_of, high_of = (dict(zip(channels, t.swapaxes(0, 1), strict=True)) for t in (low, high))
    bad = (one for one in exclusions(journal, array) if one.since < until and one.until > since)
    excluded = [Excluded(one.since, one.until, one.sensors) for one in bad]
    return Curves(start, step, every, labels.ids, low_of, high_of, heard, excluded)
